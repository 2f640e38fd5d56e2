import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, realpathSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { type Moment, type RunSetup, runTraining, type Stop } from './resume.ts';
import { folderWith } from './scratch-files.ts';

/** The logs tell of each process that ran, and the caches hold the times at which the generated audio was written. */
const TIMED = /^(log\.jsonl|report\.html|\.lock|save.(headers|durations)\.tsv)$|_speaker_embeddings\.safetensors$/;

/** Ten stops, each at a random instant of one stretch of the unbroken run, in an order in which all can be reached. */
function chooseStops(moments: Moment[], random: () => number): [string, Stop][] {
  const spans = moments
    .slice(0, -1)
    .map((moment, index) => ({ ...moment, length: moments[index + 1].time - moment.time }));
  /** An instant drawn evenly from the time that the spans take or, `byCall`, from a span drawn evenly. */
  const within = (passes: (span: Moment) => boolean, byCall = false): Stop => {
    const fitting = spans.filter(passes);
    assert.ok(fitting.length > 0, `No moment of the unbroken run passes ${passes}`);
    const weights = fitting.map(({ length }) => (byCall ? 1 : length));
    let point = random() * weights.reduce((sum, weight) => sum + weight);
    const chosen = fitting.find((_, index) => {
      point -= weights[index];
      return point <= 0;
    });
    const { step, writes, length } = chosen ?? fitting[0];
    return { step, writes, delay: random() * length };
  };
  const last = Math.max(...moments.map(({ step }) => step));
  const preparing = ({ step, writes }: Moment) => step < 0 && writes > 0;
  const training = ({ step }: Moment) => step >= 0 && step < last;
  const saving = (moment: Moment) => training(moment) && moment.path?.includes('CKPT+') === true;
  const middle: [string, Stop][] = [
    ['training', within(training)],
    ['training', within(training)],
    ['training', within(training)],
    ['saving', within(saving)],
    ['saving', within(saving, true)],
  ];
  return [
    ['starting', within(({ call }) => call === 'start')],
    ['preparing', within(preparing, true)],
    ['preparing', within(preparing)],
    ...middle.sort(([, a], [, b]) => a.step - b.step || a.writes - b.writes),
    // A run that resumes writes little before its first batch.
    ['resuming', { ...within(preparing), writes: 1 + Math.floor(random() * 12) }],
    ['ending', within(({ step }) => step === last, random() < 0.5)],
  ];
}

/** A digest of each file of a run. An epoch that is run again is logged again, so lines of the train log count once. */
function digestsOf(folder: string): Record<string, string> {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const files = paths.filter((path) => !TIMED.test(path) && statSync(join(folder, path)).isFile());
  const digest = (path: string) => {
    const bytes = readFileSync(join(folder, path));
    const contents = path === 'train_log.txt' ? [...new Set(bytes.toString().split('\n'))].join('\n') : bytes;
    return createHash('sha256').update(contents).digest('hex');
  };
  return Object.fromEntries(files.map((path) => [path, digest(path)]));
}

/**
 * Runs a command once without a break, then with ten SIGKILLs from start-up to the last write, and requires the same
 * files in the run folder, byte for byte. `SBTS_TEST_SEED` repeats the draws, though not the machine's timing.
 */
export async function assertSurvivesKills(t: TestContext, setup: RunSetup): Promise<void> {
  const seed = Number(process.env.SBTS_TEST_SEED ?? Math.floor(Math.random() * 2 ** 31));
  t.diagnostic(`SBTS_TEST_SEED=${seed}`);
  let draws = 0;
  const random = () => createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32LE() / 2 ** 32;

  // Both runs have the same path, since files may hold it.
  const scratch = realpathSync(folderWith());
  const [folder, unbroken] = [join(scratch, 'run'), join(scratch, 'unbroken')];
  const reference = await runTraining(setup, folder);
  assert.equal(reference.status, 0, `The unbroken run failed:\n${reference.stderr}`);
  renameSync(folder, unbroken);

  let story = `SBTS_TEST_SEED=${seed}, killed while:`;
  for (const [stretch, stop] of chooseStops(reference.moments, random)) {
    const { signal, moments, stderr } = await runTraining(setup, folder, stop);
    const { step, stage = 'set-up', call = 'batch', path = '' } = moments.at(-1) ?? {};
    const line = `${stretch}: step ${step}, ${stage}, after ${call} ${path}`;
    t.diagnostic(line);
    story += `\n${line}`;
    assert.equal(signal, 'SIGKILL', `The run ended by itself. ${story}\n${stderr}`);
  }
  const last = await runTraining(setup, folder);
  assert.equal(last.status, 0, `The resumed run failed. ${story}\n${last.stderr}`);
  const [expected, actual] = [digestsOf(unbroken), digestsOf(folder)];
  assert.ok('results.json' in expected && Object.keys(expected).some((path) => path.includes('CKPT+')));
  const differing = Object.keys({ ...expected, ...actual }).filter((path) => expected[path] !== actual[path]);
  assert.deepEqual(differing, [], `These files differ:\n${differing.join('\n')}\n${story}`);
  assert.equal(last.stdout, reference.stdout);
}

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..', '..');

/** A moment in a run: just after a batch, or just before a call that changes a file. */
export interface Moment {
  stage: 'TRAIN' | 'VALID' | 'TEST';
  epoch: number;
  subStage?: string;
  phase?: string;
  /** Batches done in this pass. */
  batch: number;
  /** Training batches since the run began, or -1 before this process's first. */
  step: number;
  writes: number;
  /** Milliseconds since the process began. */
  time: number;
  call?: string;
  /** The file that `call` changes, within the run folder. */
  path?: string;
}

/** When to signal a run: at a moment, or up to `delay` milliseconds after it. */
export type Stop = Pick<Moment, 'step' | 'writes'> & { delay?: number };

export interface RunSetup {
  /** Node's arguments, run from the package root: `['bin/sbts.js', 'train', ...]`. */
  command: (folder: string) => string[];
  /** What starts Node, such as `['mpirun', '-n', '2']`. */
  launcher?: string[];
  /** The rank that is watched and killed. */
  rank?: number;
  signal?: NodeJS.Signals;
  env?: Record<string, string>;
}

export interface Outcome {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
  moments: Moment[];
}

/** Runs a training command in `folder`, and signals it at `stop` if that is given. */
export async function runTraining(setup: RunSetup, folder: string, stop?: Stop) {
  const { command, launcher = [], rank = 0, signal = 'SIGKILL', env } = setup;
  const trace = `${folder}.trace`;
  const hook = new URL('kill-hook.mjs', import.meta.url).href;
  const [program, ...args] = [...launcher, process.execPath, '--import', hook, ...command(folder)];
  rmSync(trace, { force: true });
  const child = spawn(program, args, {
    cwd: root,
    stdio: ['ignore', 'pipe', 'pipe'],
    env: {
      SBTS_THREADS: '1',
      ...process.env,
      ...env,
      SBTS_TEST_KILL: JSON.stringify({ folder, trace, stop, signal, rank }),
    },
  });
  const outcome: Outcome = { status: null, signal: null, stdout: '', stderr: '', moments: [] };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      outcome[stream] += text;
    });
  }
  [outcome.status, outcome.signal] = await new Promise<[number | null, NodeJS.Signals | null]>((resolve, reject) => {
    child.on('error', reject).on('close', (...ending) => resolve(ending));
  });
  const lines = existsSync(trace) ? readFileSync(trace, 'utf8').split('\n').filter(Boolean) : [];
  outcome.moments = lines.map((line) => JSON.parse(line));
  return outcome;
}

/** A digest of every file in the checkpoints under `folder`, with any damaged or half-written ones, by path. */
export function checkpointDigests(folder: string): Record<string, string> {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) =>
    /(CKPT\+|DAMAGED\+|AVERAGE)[^/\\]*[/\\]/.test(path),
  );
  const digest = (path: string) =>
    createHash('sha256')
      .update(readFileSync(join(folder, path)))
      .digest('hex');
  return Object.fromEntries(files.sort().map((path) => [path, digest(path)]));
}

export interface ResumeTest extends RunSetup {
  /** How many kills fall at random moments. Every second one falls inside the writing or pruning of a checkpoint. */
  kills?: number;
  /** One more kill for each test, at a random batch that passes it. */
  killAt?: ((moment: Moment) => boolean)[];
  /** Picks the moments. By default `SBTS_TEST_SEED`, or a new one each time, which a failure prints. */
  seed?: number;
  /** Further checks, given both run folders before they are removed. */
  inspect?: (folders: { unbroken: string; broken: string }) => void | Promise<void>;
}

function chooseMoments(
  moments: Moment[],
  { killAt = [], kills = killAt.length > 0 ? 0 : 3 }: ResumeTest,
  seed: number,
) {
  const pick = (test: (moment: Moment) => boolean, index: number): Moment => {
    const fitting = moments.filter(test);
    assert.ok(fitting.length > 0, `No moment of the unbroken run passes ${test}`);
    return fitting[createHash('sha256').update(`${seed} ${index}`).digest().readUInt32LE() % fitting.length];
  };
  const inBatch = (moment: Moment) => moment.call === undefined && moment.stage !== 'TEST';
  const inSave = (moment: Moment) => moment.path?.includes('CKPT+') === true;
  const tests = [
    ...killAt.map((test) => (moment: Moment) => inBatch(moment) && test(moment)),
    ...Array.from({ length: kills }, (_, index) => (index % 2 === 1 && moments.some(inSave) ? inSave : inBatch)),
  ];
  return tests.map(pick).sort((a, b) => a.step - b.step || a.writes - b.writes);
}

/**
 * Trains once without a break, then again with kills and restarts, and requires the same checkpoint files, byte for
 * byte. Give the command `--ckpt_interval_steps`, so that it resumes inside epochs too.
 */
export async function assertResumesExactly(test: ResumeTest): Promise<void> {
  const seed = test.seed ?? Number(process.env.SBTS_TEST_SEED ?? Math.floor(Math.random() * 2 ** 31));
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'sbts-resume-')));
  const [unbroken, broken] = [join(scratch, 'unbroken'), join(scratch, 'broken')];
  try {
    const reference = await runTraining(test, unbroken);
    assert.equal(reference.status, 0, `The unbroken run failed:\n${reference.stderr}`);
    const expected = checkpointDigests(unbroken);
    assert.ok(Object.keys(expected).length > 0, 'The unbroken run wrote no checkpoint.');

    const stops = chooseMoments(reference.moments, test, seed);
    const story = `SBTS_TEST_SEED=${seed}, stopped at:\n${stops.map((stop) => JSON.stringify(stop)).join('\n')}`;
    for (const [index, stop] of stops.entries()) {
      const { status, moments, stderr } = await runTraining(test, broken, stop);
      // A later stop can find nothing left to do, when the one before it fell after the last save.
      if (index > 0 && status === 0) continue;
      assert.notEqual(status, 0, `The run outlived its signal. ${story}`);
      assert.ok((moments.at(-1)?.step ?? -1) >= stop.step, `The run failed by itself. ${story}\n${stderr}`);
    }
    const last = await runTraining(test, broken);
    assert.equal(last.status, 0, `The resumed run failed. ${story}\n${last.stderr}`);
    const actual = checkpointDigests(broken);
    const differing = Object.keys({ ...expected, ...actual }).filter((path) => expected[path] !== actual[path]);
    assert.deepEqual(differing, [], `These checkpoint files differ:\n${differing.join('\n')}\n${story}`);
    await test.inspect?.({ unbroken, broken });
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

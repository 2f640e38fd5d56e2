import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { generateLJSpeech, Synthesizer } from '../../src/index.ts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { twoWords } from '../helpers/textgrid.ts';

const root = mkdtempSync(join(tmpdir(), 'sbts-ljspeech-'));
after(() => rmSync(root, { recursive: true }));
const corpus = join(root, 'corpus');
generateLJSpeech(corpus, { clips: 14, sampleRate: 8000 });

const command = (recipe, yaml, overrides) => (folder) => [
  ...['bin/sbts.js', 'train', `recipes/${recipe}`, `hparams/${yaml}.yaml`],
  ...Object.entries({ data_folder: corpus, output_folder: folder, batch_size: 4, num_workers: 0, ...overrides }).map(
    ([key, value]) => `--${key}=${value}`,
  ),
];
const tinyVoice = {
  hidden_channels: 16,
  num_layers: 1,
  ffn_dim: 16,
  postnet_embedding_dim: 8,
  progress_samples: false,
};
const tinyVocoder = { residual_layers: 2, residual_channels: 8, segments_per_clip: 1 };
const resumable = { number_of_epochs: 3, ckpt_interval_steps: 2 };

/** Checks that the run learned, and moves it to where it is used as a model. */
const keepAs =
  (name) =>
  ({ broken }) => {
    const losses = [...readFileSync(join(broken, 'train_log.txt'), 'utf8').matchAll(/valid loss: ([\d.e+-]+)/g)].map(
      (match) => Number(match[1]),
    );
    assert.ok(losses.at(-1) < losses[0], `validation losses: ${losses}`);
    cpSync(broken, join(root, name), { recursive: true });
  };

test('FastSpeech2 learns, and resumes exactly after kills', async () => {
  const overrides = { ...tinyVoice, ...resumable, n_warmup_steps: 2 };
  await assertResumesExactly({
    command: command('fastspeech2', 'small', overrides),
    kills: 2,
    inspect: keepAs('voice'),
  });
});

test('DiffWave learns, and resumes exactly after kills', async () => {
  await assertResumesExactly({
    command: command('diffwave', 'small', { ...tinyVocoder, ...resumable }),
    kills: 2,
    inspect: keepAs('vocoder'),
  });
});

test('with TextGrids, the plain model trains, reports a clip that has none, and speaks words', async () => {
  const textgrid = command('fastspeech2', 'textgrid', {
    ...tinyVoice,
    number_of_epochs: 1,
    sample_rate: 8000,
    mel_fmax: 4000,
    hop_length: 128,
  });
  const folder = join(root, 'timed');
  const without = await runTraining({ command: textgrid }, folder);
  assert.deepEqual([without.status, /holds no <id>.TextGrid/.test(without.stderr)], [2, true], without.stderr);

  for (let i = 1; i < 14; i++) writeFileSync(join(corpus, `LJ001-${String(i).padStart(4, '0')}.TextGrid`), twoWords);
  const { status, stderr } = await runTraining({ command: textgrid }, folder);
  assert.equal(status, 0, stderr);
  assert.match(stderr, /has no LJ001-0000.TextGrid/);
  const { samples } = await (await Synthesizer.load(folder)).speak('No, me.');
  assert.ok(samples.length > 0 && samples.every(Number.isFinite));
});

test('an unconditional DiffWave trains, and is refused as a vocoder', async () => {
  const overrides = { ...tinyVocoder, number_of_epochs: 1, unconditional: true };
  const { status, stderr } = await runTraining(
    { command: command('diffwave', 'small', overrides) },
    join(root, 'free'),
  );
  assert.equal(status, 0, stderr);
  await assert.rejects(
    Synthesizer.load(join(root, 'voice'), { vocoder: join(root, 'free') }),
    /unconditional DiffWave/,
  );
});

test('segments longer than every clip are an error, not an epoch of silence', async () => {
  const { status, stderr } = await runTraining(
    { command: command('diffwave', 'small', { segment_size: 64000 }) },
    join(root, 'long'),
  );
  assert.deepEqual([status, /Every clip is shorter than segment_size/.test(stderr)], [2, true], stderr);
});

test('the moved runs speak together with their corpus gone, in either letter case', async () => {
  rmSync(corpus, { recursive: true });
  const voice = await Synthesizer.load(join(root, 'voice'), { vocoder: join(root, 'vocoder') });
  const { samples } = await voice.speak('Mano');
  assert.ok(samples.length > 0 && samples.every(Number.isFinite));
  assert.deepEqual((await voice.speak('MANO')).samples, samples);
  await assert.rejects(voice.speak('mano @'), /Unknown symbol "@"/);
});

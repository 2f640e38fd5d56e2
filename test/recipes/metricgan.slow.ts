import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateCorpus } from '../../recipes/metricgan/demo.ts';
import { readAudio, writeAudio } from '../../src/dataio/index.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const tiny = {
  number_of_epochs: 2,
  number_of_samples: 4,
  generator_samples: 4,
  history_portion: 1,
  hidden_size: 8,
  base_channels: 2,
  Sample_rate: 8000,
  N_fft: 256,
};
const flags = (values) => Object.entries(values).map(([key, value]) => `--${key}=${value}`);
const command = (values) => (output_folder) => [
  ...['bin/sbts.js', 'train', 'recipes/metricgan', 'hparams/demo.yaml'],
  ...flags({ ...tiny, ...values, output_folder }),
];
/** A cache without PESQ, so that the test stage is the same on every machine. */
const env = { SBTS_CACHE: folderWith() };
const results = (folder) => JSON.parse(readFileSync(join(folder, 'results.json'), 'utf8')).test;

/** Four pairs to train on, and four each to validate and to test. */
function corpus() {
  const folder = folderWith();
  generateCorpus({ folder, speakers: 4, recordings: 4, seconds: 0.8 }, 8000);
  return folder;
}

test('killed in each sub-stage, it ends with the checkpoints of an unbroken run', async () => {
  const inside = (subStage, epoch) => (at) => at.subStage === subStage && at.epoch === epoch && at.batch > 1;
  await assertResumesExactly({
    command: command({ data_folder: corpus(), train_N_batch: 1, ckpt_interval_steps: 1 }),
    env,
    killAt: [inside('current', 1), inside('generator', 1), inside('historical', 2), inside('current', 2)],
    inspect: ({ unbroken, broken }) => assert.deepEqual(results(broken), results(unbroken)),
  });
});

test("with the user's metric and a silent reference it trains on, and the moved run enhances as the test did", async () => {
  const data_folder = corpus();
  const silence = { samples: new Float32Array(6400), sampleRate: 8000 };
  for (const name of ['trainset_28spk_wav/p101_002', 'trainset_28spk_wav/p100_003']) {
    writeAudio(join(data_folder, `clean_${name}.wav`), silence);
  }
  const scratch = folderWith({
    'metric.ts': `import { type Audio, stoi } from 'sbts';
      export const halfStoi = (clean: Audio, other: Audio) => stoi(clean.samples, other.samples, clean.sampleRate) / 2;`,
  });
  const target_metric = `!name:${join(scratch, 'metric.ts')}#halfStoi`;
  const run = join(scratch, 'run');
  const setup = { command: command({ data_folder, target_metric, train_N_batch: 4, number_of_epochs: 1 }), env };
  const { status, stderr } = await runTraining(setup, run);
  assert.equal(status, 0, stderr);
  assert.match(stderr, /p101_002 is skipped by halfStoi: the reference is silent/);
  assert.match(stderr, /stoi: 3 scored, 1 skipped \(p100_003\)/);
  assert.deepEqual(readdirSync(join(run, 'history')), ['p101_001@1.wav', 'p101_003@1.wav', 'p101_004@1.wav']);
  assertClose(results(run).target_metric, results(run).stoi / 2);

  const [moved, noisy] = [join(scratch, 'moved'), join(scratch, 'p102_001.wav')];
  renameSync(run, moved);
  renameSync(join(data_folder, 'noisy_testset_wav/p102_001.wav'), noisy);
  rmSync(data_folder, { recursive: true });
  const enhance = ['bin/sbts.js', 'enhance', moved, noisy, '--out', join(scratch, 'out')];
  execFileSync(process.execPath, enhance, { cwd: join(import.meta.dirname, '../..') });
  const [ours, tested] = await Promise.all(
    [join(scratch, 'out'), join(moved, 'enhanced_wavs')].map((folder) => readAudio(join(folder, 'p102_001.wav'))),
  );
  assertClose(ours.samples, tested.samples, 'sample', { floor: 2 ** -15 });
});

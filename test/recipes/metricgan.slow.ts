import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Enhancer, readAligned, readAudio, readManifest, stoi, writeAudio } from 'sbts';
import { generateCorpus } from '../../recipes/metricgan/demo.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';
import { cleanAndNoise, flagsOf, train } from './signals.ts';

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
const command = (values) => (output_folder) => [
  ...['bin/sbts.js', 'train', 'recipes/metricgan', 'hparams/demo.yaml'],
  ...flagsOf({ ...tiny, ...values, output_folder }),
];
/** A cache without PESQ, so that the test stage is the same on every machine. */
const env = { SBTS_CACHE: folderWith() };
Object.assign(process.env, env);
const results = (folder, key = 'test') => JSON.parse(readFileSync(join(folder, 'results.json'), 'utf8'))[key];

/** Four pairs to train on, and four each to validate and to test. */
function corpus() {
  const folder = folderWith();
  generateCorpus({ folder, speakers: 4, recordings: 4, seconds: 0.8 }, 8000);
  return folder;
}

test('killed in each sub-stage, it ends with the checkpoints of an unbroken run', async () => {
  const inside = (subStage, epoch) => (at) => at.subStage === subStage && at.epoch === epoch && at.batch > 1;
  await assertResumesExactly({
    command: command({
      data_folder: corpus(),
      train_N_batch: 1,
      ckpt_interval_steps: 1,
      clip_together: true,
      max_grad_norm: 0.5,
    }),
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

const tuning = (values) => (output_folder) => [
  ...['bin/sbts.js', 'train', 'recipes/metricgan', 'hparams/finetune.yaml'],
  ...flagsOf({
    number_of_epochs: 2,
    number_of_samples: 2,
    generator_samples: 3,
    ckpt_interval_steps: 1,
    ...values,
    output_folder,
  }),
];

test('a run is tuned on clean speech and noise at other rates, with its own sizes and rate, and resumes exactly', async () => {
  const base = await train('metricgan', 'demo.yaml', { ...tiny, data_folder: corpus(), number_of_epochs: 1 });
  await assertResumesExactly({
    command: tuning({ pretrained: base.folder, data_folder: cleanAndNoise() }),
    env,
    killAt: [(at) => at.subStage === 'current' && at.epoch === 2],
    async inspect({ unbroken, broken }) {
      assert.deepEqual(results(broken), results(unbroken));
      assert.equal(results(broken, 'before').noisy_stoi, results(broken).noisy_stoi);
      rmSync(base.folder, { recursive: true });
      assert.equal((await Enhancer.load(broken)).sampleRate, 8000);
    },
  });
});

test(
  "SpeechBrain's folder, which has no discriminator, is tuned from its own score once a new one has warmed up",
  needsShared('speechbrain-models'),
  async () => {
    const pretrained = shared('speechbrain-models/metricgan');
    const data_folder = corpus();
    for (const kind of ['clean', 'noisy'])
      renameSync(join(data_folder, `${kind}_trainset_28spk_wav`), join(data_folder, kind));
    for (const kind of ['clean', 'noisy']) rmSync(join(data_folder, `${kind}_testset_wav`), { recursive: true });
    const values = {
      pretrained,
      data_folder,
      held_out: 0.001,
      base_channels: 2,
      number_of_samples: 1,
      generator_samples: 1,
    };
    await assertResumesExactly({
      command: tuning({ ...values, mse_weight: 0, number_of_epochs: 4 }),
      env,
      killAt: [(at) => at.subStage === 'historical' && at.epoch === 3],
      async inspect({ unbroken }) {
        const [row] = readManifest(join(unbroken, 'save/test.json'));
        const [clean, noisy] = await readAligned(row, ['clean_wav', 'noisy_wav'], 16000);
        const enhanced = await (await Enhancer.load(pretrained)).enhance(noisy);
        assertClose(results(unbroken, 'before').stoi, stoi(clean.samples, enhanced.samples, 16000));
        const epochs = readFileSync(join(unbroken, 'train_log.txt'), 'utf8').split('\n').slice(0, 4);
        assert.deepEqual(
          epochs.map((line) => /train loss/.test(line)),
          [false, false, false, true],
        );
      },
    });
  },
);

test("adversarial.yaml's report plots the discriminator's prediction for each enhanced and each noisy test pair", async () => {
  const values = { ...tiny, data_folder: corpus(), valid_speaker_count: 1, target_metric: 'stoi', number_of_epochs: 1 };
  const { folder, test: scores } = await train('metricgan', 'adversarial.yaml', values);
  assert.ok(Math.abs(scores.discriminator_correlation) <= 1);
  const plot = readFileSync(join(folder, 'report.html'), 'utf8').split('<h2>Predictions')[1].split('</svg>')[0];
  assert.equal(plot.match(/<circle/g).length, 2 * 8);
});

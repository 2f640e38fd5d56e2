import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { encodeWav, prepareVoicebank, Random, writeManifest } from 'sbts';
import { Agreement } from '../../recipes/metricgan/agreement.ts';
import { ReplayHistory } from '../../recipes/metricgan/history.ts';
import { noiseManifestOf } from '../../recipes/metricgan/hparams.ts';
import { loadPairs } from '../../recipes/metricgan/pairs.ts';
import { Target } from '../../recipes/metricgan/target.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { cleanAndNoise, train } from './signals.ts';

setLogSink(() => {});
process.env.SBTS_CACHE = folderWith();
const ramp = (length, sampleRate = 16000) => ({
  samples: new Float32Array(length).map((_, i) => i / length),
  sampleRate,
});
const float = (audio) => encodeWav(audio, { encoding: 'float32' });
const energy = (samples) => samples.reduce((sum, sample) => sum + sample ** 2, 0);

async function prepared(data_folder, more = {}) {
  const save_folder = folderWith();
  const manifests = ['train', 'valid', 'test'].map((name) => [`${name}_annotation`, join(save_folder, `${name}.json`)]);
  const hparams = {
    data_folder,
    output_folder: save_folder,
    ...Object.fromEntries(manifests),
    Sample_rate: 16000,
    ...more,
  };
  await prepareVoicebank({ ...hparams, noise_annotation: noiseManifestOf(hparams) });
  return hparams;
}

test('a target of PESQ, where it is missing, stops with the command that installs it, before any data is read', async () => {
  await assert.rejects(train('metricgan', 'train.yaml', { data_folder: 'absent' }), /`sbts setup pesq`/);
});

test('a target that can score no pair is refused before the first step', async () => {
  const silence = encodeWav({ samples: new Float32Array(8000), sampleRate: 16000 });
  const files = [1, 2, 3].flatMap((take) => [
    [`clean/${take}.wav`, silence],
    [`noisy/${take}.wav`, float(ramp(8000))],
  ]);
  const data_folder = folderWith(Object.fromEntries(files));
  await assert.rejects(
    train('metricgan', 'small.yaml', { data_folder }),
    /stoi can score none of the \d training pairs/,
  );
});

test('pairs whose files differ in rate, and a little in length, are read alike', async () => {
  const files = [1, 2, 3].flatMap((take) => [
    [`clean/a/${take}.wav`, float(ramp(24000 + take, 48000))],
    [`noisy/a/${take}.wav`, float(ramp(4100 + take, 8000))],
  ]);
  const { noisy, clean } = await loadPairs(await prepared(folderWith(Object.fromEntries(files))), 'test').get(0);
  assert.deepEqual([noisy.sampleRate, noisy.samples.length], [16000, clean.samples.length]);
  assertClose(clean.samples.length, 8000, 'length', { floor: 1 });
});

test("a row's start and stop cut both of its files, and the clean speech that the history replays", async () => {
  const whole = ramp(16000);
  const data_folder = folderWith({ 'a.wav': float(whole) });
  const [file, train_annotation] = ['a.wav', 'train.csv'].map((name) => join(data_folder, name));
  writeManifest(train_annotation, [{ id: 'a', noisy_wav: file, clean_wav: file, start: 4000, stop: 12000 }]);
  const pairs = loadPairs({ data_folder, train_annotation, Sample_rate: 16000 }, 'train');
  const { noisy, clean } = await pairs.get(0);
  // Too loud for 16 bits.
  const loud = { ...noisy, samples: noisy.samples.map((sample) => 4 * sample) };
  const history = new ReplayHistory(folderWith());
  history.add('a@1', loud, 0.5);
  const replayed = await history.sample(1, Random.from(0), pairs, 16000).get(0);
  for (const { samples } of [noisy, clean, replayed.clean])
    assert.deepEqual(samples, whole.samples.subarray(4000, 12000));
  assert.deepEqual(replayed.enhanced, loud);
});

test('noise is mixed in at the ratio asked for: anew in each epoch of training, and always alike for the test', async () => {
  const hparams = await prepared(cleanAndNoise(), { snr_low: 6, snr_high: 6 });
  const inTwoRuns = (split) =>
    Promise.all([1, 2].map((at) => loadPairs(hparams, split).get(0, { epoch: at, seed: at })));
  const [first, second] = await inTwoRuns('train');
  assert.deepEqual(first.clean, second.clean);
  assert.notDeepEqual(first.noisy, second.noisy);
  const noise = first.noisy.samples.map((sample, i) => sample - first.clean.samples[i]);
  assertClose(10 * Math.log10(energy(first.clean.samples) / energy(noise)), 6);
  assert.deepEqual(...(await inTwoRuns('test')));
});

test('a noisy recording is scored once, unless it is mixed anew', async () => {
  let calls = 0;
  const target = new Target({ target_metric: () => ++calls / 10, n_jobs: 1 });
  const scores = [];
  for (const version of [1, 1, 2]) scores.push(...(await target.scoreNoisy(['a'], [ramp(99)], [ramp(99)], version)));
  assert.deepEqual(scores, [0.1, 0.1, 0.2]);
});

test('the history replays its portion, with the clean recording of each utterance', () => {
  const history = new ReplayHistory(folderWith());
  for (let epoch = 1; epoch <= 10; epoch++) history.add(`../a@b@${epoch}`, ramp(160), epoch / 10);
  const pairs = { rows: [{ id: '../a@b', clean_wav: 'clean.wav' }] };
  const sample = (portion) => history.sample(portion, Random.from(0), pairs, 16000).rows;
  assert.deepEqual(
    [0, 0.01, 0.2, 1].map((portion) => sample(portion).length),
    [0, 1, 2, 10],
  );
  assert.equal(sample(0.1)[0].clean_wav.file, 'clean.wav');
});

test("the discriminator's correlation is Pearson's, over the enhanced and the noisy audio that have a score", () => {
  const agreement = new Agreement();
  agreement.add('a', 2, 1);
  agreement.add('b', 3, 4);
  agreement.add('c', 9, 9);
  const truths = {
    enhanced: [
      ['a', 2],
      ['b', 4],
      ['c', null],
    ],
    noisy: [
      ['a', 1],
      ['b', 3],
      ['c', null],
    ],
  };
  assertClose(agreement.summarize('pesq', truths).discriminator_correlation, 0.8);
});

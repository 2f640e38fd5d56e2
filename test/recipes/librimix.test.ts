import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  DataLoader,
  integratedLoudness,
  prepareLibriMix,
  Random,
  readAudio,
  readManifest,
  SpeedPerturb,
  siSnr,
  tf,
  writeAudio,
  writeManifest,
} from 'sbts';
import { augment } from '../../recipes/librimix/augment.ts';
import { loadMixtures } from '../../recipes/librimix/data.ts';
import { mix } from '../../recipes/librimix/dynamic-mixing.ts';
import { listUtterances } from '../../recipes/librimix/utterances.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { libriMix, mixturesFolder, separationOptions, train, voices } from './signals.ts';

setLogSink(() => {});
const moving = {
  ...{ use_speedperturb: true, speed_perturb: new SpeedPerturb({ orig_freq: 8000, speeds: [90, 110] }) },
  ...{ use_rand_shift: true, min_shift: -900, max_shift: 900 },
};
const hiss = (length) => {
  const random = Random.from('hiss');
  return new Float32Array(length).map(() => random.normal(0, 0.02));
};
const minus = (signal, ...others) => signal.map((sample, i) => others.reduce((rest, other) => rest - other[i], sample));
const rms = (signal) => Math.sqrt(signal.reduce((sum, sample) => sum + sample ** 2, 0) / signal.length);
const times = (signal, gain) => signal.map((sample) => sample * gain);

/** What the model gets in an epoch: each mixture and its sources. */
async function trainingItems(options) {
  await prepareLibriMix(options);
  const items = [];
  for await (const batch of new DataLoader(loadMixtures(options, options.train_data, true), { num_workers: 0 })) {
    const given = {
      mixtures: batch.mix_sig.data,
      sources: [batch.s1_sig.data, batch.s2_sig.data],
      sizes: batch.mix_sig.sizes,
    };
    const { mixtures, sources } = augment(given, batch.makeup, options);
    items.push([mixtures, ...sources].map((signal) => Float32Array.from(signal.dataSync())));
  }
  assert.ok(items.length > 0);
  return items;
}

test('the length limit cuts a mixture and its sources at one place, before or after the speed changes', async () => {
  for (const crop_first of [true, false]) {
    const options = libriMix({ limit_training_signal_len: true, crop_first, ...moving });
    const items = await trainingItems(options);
    for (const [mixture, ...sources] of items) assertClose(mix(sources), mixture);
    const lengths = items.map(([mixture]) => mixture.length);
    assert.ok(Math.max(...lengths) <= 2000 && (crop_first || Math.min(...lengths) === 2000), `${lengths}`);
    assert.equal((await loadMixtures(options, options.valid_data).get(0)).mix_sig.samples.length, 4000);
  }
});

test('noise that has no file of its own is still in the mixture after speed changes and shifts', async () => {
  const noise = hiss(4000);
  const data_folder = mixturesFolder({ make: (sources) => mix([...sources, noise]) });
  for (const [mixture, ...sources] of await trainingItems(separationOptions({ data_folder, ...moving }))) {
    assertClose(minus(mixture, ...sources), noise.subarray(0, mixture.length));
  }
});

test('so is the noise of its own file', async () => {
  const options = libriMix({ use_wham_noise: true, ...moving });
  const items = await trainingItems(options);
  for (const [index, { noise_wav }] of readManifest(options.train_data).entries()) {
    const [mixture, ...sources] = items[index];
    const noise = (await readAudio(noise_wav)).samples.subarray(0, mixture.length);
    assertClose(minus(mixture, ...sources), noise, 'noise', { floor: 2 ** -13 });
  }
});

test('sources keep their gains in the mixture, and no trace of them stays behind', async () => {
  const make = ([first, second]) => mix([times(first, 0.25), times(second, -2)]);
  const options = separationOptions({ data_folder: mixturesFolder({ make }), ...moving });
  for (const [mixture, ...sources] of await trainingItems(options)) assertClose(mixture, make(sources));
});

test('an echo follows its speech through a speed change, and through dynamic mixing', async () => {
  const echo = (signal, delay) => signal.map((sample, i) => sample + 0.6 * (signal[i - delay] ?? 0));
  const data_folder = mixturesFolder({ make: (sources) => echo(mix(sources), 400) });
  const slower = { use_speedperturb: true, speed_perturb: new SpeedPerturb({ orig_freq: 8000, speeds: [80] }) };
  for (const dynamic_mixing of [false, true]) {
    for (const [mixture, ...sources] of await trainingItems(
      separationOptions({ data_folder, dynamic_mixing, ...slower }),
    )) {
      assert.ok(siSnr(echo(mix(sources), 500), mixture) > 30);
    }
  }
});

test('dynamic mixing keeps noise that has no file, as far below the speech as it was', async () => {
  const make = (sources) => mix([...sources, times(hiss(4000), (0.3 * rms(mix(sources))) / 0.02)]);
  const options = separationOptions({ data_folder: mixturesFolder({ make }), dynamic_mixing: true });
  for (const [mixture, ...sources] of await trainingItems(options)) {
    assertClose(rms(minus(mixture, ...sources)) / rms(mix(sources)), 0.3, 'level', { tolerance: 0.05 });
  }
});

test("audio outside a row's start and stop reaches neither training nor validation", async () => {
  const folder = folderWith();
  const inside = (sign) =>
    new Float32Array(4000)
      .fill(0.9)
      .fill(0, 1000, 3000)
      .map((x, i) => x || sign * 0.1 * Math.sin(i / (3 + sign)));
  const signals = { s1: inside(1), s2: inside(-1), mix: mix([inside(1), inside(-1)]) };
  for (const [name, samples] of Object.entries(signals)) {
    writeAudio(join(folder, `${name}.wav`), { samples, sampleRate: 8000 }, { encoding: 'float32' });
  }
  const columns = (cell) =>
    Object.fromEntries(Object.keys(signals).map((name) => [`${name}_wav`, cell(join(folder, `${name}.wav`))]));
  const part = { start: 1000, stop: 3000 };
  writeManifest(join(folder, 'rows.csv'), [{ id: 'a', ...part, ...columns(String) }]);
  writeManifest(join(folder, 'rows.json'), [{ id: 'a', ...columns((file) => ({ file, ...part })) }]);
  for (const manifest of ['rows.csv', 'rows.json'].map((name) => join(folder, name))) {
    const options = separationOptions({
      train_data: manifest,
      valid_data: manifest,
      test_data: manifest,
      training_signal_len: 1e6,
    });
    assert.deepEqual((await loadMixtures(options, manifest).get(0)).s1_sig, signals.s1.subarray(1000, 3000));
    for (const dynamic_mixing of [false, true]) {
      const [[, source]] = await trainingItems({ ...options, dynamic_mixing });
      assert.equal(source.length, 2000);
      assertClose(Math.max(...source) / rms(source), Math.SQRT2, "a sine's crest", { tolerance: 0.01 });
    }
  }
});

test('a shift moves no speech into the padding of a shorter item', () => {
  const source = tf.tensor([
    [1, 2, 3, 4],
    [5, 6, 0, 0],
  ]);
  const given = { mixtures: source, sources: [source], sizes: [4, 2] };
  const makeup = { gains: [1], restIs: 'nothing' };
  const { mixtures } = augment(given, [makeup, makeup], { use_rand_shift: true, min_shift: 1, max_shift: 1 });
  assert.deepEqual(mixtures.arraySync(), [
    [4, 1, 2, 3],
    [6, 5, 0, 0],
  ]);
});

test("dynamic mixing makes a new mixture each epoch, the same on a rerun, at LibriMix's levels", async () => {
  const options = libriMix({ dynamic_mixing: true });
  await prepareLibriMix(options);
  const data = loadMixtures(options, options.train_data, true);
  const [first, again, second] = await Promise.all([1, 1, 2].map((epoch) => data.get(0, { epoch })));
  assert.deepEqual(first, again);
  assert.notDeepEqual(first.mix_sig, second.mix_sig);
  assertClose(mix([first.s1_sig, first.s2_sig]), first.mix_sig.samples);
  for (const samples of [first.s1_sig, first.s2_sig]) {
    const level = integratedLoudness({ samples, sampleRate: 8000 });
    assert.ok(level >= -33 && level <= -25, `${level} LUFS`);
  }
  assert.throws(
    () => loadMixtures({ ...options, base_folder_dm: '/yourpath' }, options.train_data, true),
    /base_folder_dm/,
  );
});

test("dynamic mixing from LibriSpeech's root knows its speakers, and leaves out the sources of held-out mixtures", () => {
  const names = ['train/1/7/1-7-0', 'train/2/7/2-7-0', 'dev/3/7/3-7-0', 'dev/4/7/4-7-0'];
  const folder = folderWith(Object.fromEntries(names.map((name) => [`${name}.flac`, ''])));
  const heldOut = [{ id: '3-7-0_4-7-0', mix_wav: 'mix.wav', s1_wav: 's1.wav', s2_wav: 's2.wav' }];
  const speakers = listUtterances({ num_spks: 2 }, [], folder, heldOut).map(({ speaker }) => speaker);
  assert.deepEqual(speakers, ['1', '2']);
});

test('a folder of speakers is mixed anew for each epoch of training, and always alike for the test', async () => {
  const options = separationOptions({ data_folder: voices() });
  await prepareLibriMix(options);
  const inTwoRuns = (data) => Promise.all([1, 2].map((at) => data.get(0, { epoch: at, seed: at })));
  assert.notDeepEqual(...(await inTwoRuns(loadMixtures(options, options.train_data, true))));
  assert.deepEqual(...(await inTwoRuns(loadMixtures(options, options.test_data))));
});

test('a key of the wrong kind is refused by its name before any data is read', async () => {
  await assert.rejects(train('librimix', 'small.yaml', { data_folder: 'absent', num_spks: 'null' }), /num_spks/);
  await assert.rejects(train('librimix', 'small.yaml', { data_folder: 'absent', min_shift: 9000 }), /max_shift/);
});

import assert from 'node:assert/strict';
import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { prepareLibriMix, readManifest, writeAudio, writeManifest } from 'sbts';
import { setLogSink } from '../../src/support/log.ts';
import { captureLog } from '../helpers/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { libriMix, mixturesFolder, separationOptions, voices } from '../recipes/signals.ts';

setLogSink(() => {});
const scratch = folderWith();

const silence = (length, sampleRate = 8000) => ({ samples: new Float32Array(length), sampleRate });
const idsOf = (manifest) => readManifest(manifest).map(({ id }) => id);

test('three speakers with noise, at 16 kHz and in max mode, are listed with every part', async () => {
  const options = libriMix({ num_spks: 3, use_wham_noise: true, sample_rate: 16000, mix_mode: 'max' });
  await prepareLibriMix(options);
  const rows = readManifest(options.train_data);
  assert.equal(rows.length, 4);
  assert.equal(rows[0].duration, 0.5);
  for (const [column, folder] of Object.entries({ mix: 'mix_both', s3: 's3', noise: 'noise' })) {
    assert.equal(
      rows[0][`${column}_wav`],
      join(options.data_folder, 'wav16k/max/train-360', folder, `${rows[0].id}.wav`),
    );
  }
});

test('a missing source, another length, another rate and a clip too short are all reported by id', async () => {
  const options = libriMix({ min_duration: 48 / 8000 });
  await prepareLibriMix(options);
  const rows = readManifest(options.train_data);
  rmSync(rows[0].s2_wav);
  writeAudio(rows[1].s1_wav, silence(3999));
  writeAudio(rows[2].s2_wav, silence(4000, 16000));
  writeAudio(rows[3].mix_wav, silence(20));
  const faults = ['is missing', 'has 3999 samples, but the mixture has 4000', 'is at 16000 Hz', 'the model needs 48'];
  for (const skip_prep of [true, false]) {
    await assert.rejects(prepareLibriMix({ ...options, skip_prep }), ({ message }) =>
      faults.every((fault, row) => new RegExp(`${rows[row].id}: .*${fault}`).test(message)),
    );
  }
});

test('num_spks that disagrees with the corpus is refused, in either direction', async () => {
  await assert.rejects(
    prepareLibriMix({ ...libriMix(), num_spks: 3 }),
    /num_spks is 3.*have 2 sources, starting with \d/,
  );
  await assert.rejects(prepareLibriMix({ ...libriMix({ num_spks: 3 }), num_spks: 2 }), /--num_spks=3/);
});

test('a wrong data_folder shows the layout and leaves no manifest', async () => {
  const options = libriMix();
  rmSync(join(options.data_folder, 'wav8k/min/test'), { recursive: true });
  await assert.rejects(prepareLibriMix(options), /holds dev, train-360\.\n.*\n {2}wav8k\/min\/\{train-360,dev,test\}/);
  await assert.rejects(prepareLibriMix({ ...options, data_folder: join(scratch, 'absent') }), /is not a folder/);
  assert.ok(!existsSync(options.train_data));
});

test("a manifest of the user's own is checked and not overwritten", async () => {
  const options = libriMix();
  await prepareLibriMix(options);
  const own = join(scratch, 'own.csv');
  writeManifest(own, readManifest(options.train_data).slice(0, 1));
  const before = readFileSync(own, 'utf8');
  await prepareLibriMix({ ...options, train_data: own });
  assert.equal(readFileSync(own, 'utf8'), before);
});

test('rows are checked by their start and stop', async () => {
  const options = libriMix({ min_duration: 0.1 });
  await prepareLibriMix(options);
  const [own, rows] = [join(folderWith(), 'own.csv'), readManifest(options.train_data)];
  writeManifest(own, [
    { ...rows[0], start: 100, stop: 2000 },
    { ...rows[1], start: 3900, stop: 5000 },
  ]);
  await assert.rejects(
    prepareLibriMix({ ...options, train_data: own }),
    /1 of .*\n.*has 100 samples from 3900 on, but the model needs 800/,
  );
});

test('a mixture that has been trained on stays out of the test, at every later start', async (t) => {
  const { warnings } = captureLog(t);
  const options = libriMix();
  await prepareLibriMix(options);
  const [tested, moved] = [
    idsOf(options.test_data),
    readManifest(options.train_data).find(({ id }) => id.endsWith('-3')),
  ];
  for (const file of [moved.mix_wav, moved.s1_wav, moved.s2_wav]) renameSync(file, file.replace('train-360', 'test'));
  for (const _ of [1, 2]) {
    await prepareLibriMix(options);
    assert.deepEqual(idsOf(options.test_data), tested);
  }
  assert.match(warnings()[1], new RegExp(`has trained on 1 of the 2 rows that are now in test: ${moved.id}`));
});

test('a corpus that has only its test part can be tested on, but not trained on', async () => {
  const options = libriMix();
  for (const part of ['train-360', 'dev']) rmSync(join(options.data_folder, 'wav8k/min', part), { recursive: true });
  await assert.rejects(prepareLibriMix(options), /No mixtures in .*train-360/);
  await prepareLibriMix({ ...options, test_only: true });
  assert.equal(idsOf(options.test_data).length, 1);
});

test('the folders around a corpus are not taken for speakers', async () => {
  const options = libriMix();
  const above = folderWith();
  renameSync(options.data_folder, join(above, 'Libri2Mix'));
  renameSync(libriMix().data_folder, join(above, 'Libri3Mix'));
  for (const data_folder of [above, join(above, 'Libri2Mix/wav8k')]) {
    await assert.rejects(prepareLibriMix({ ...options, data_folder }), /fits no layout.*wav8k\/min\/\{train-360/s);
  }
});

test("a plain folder's count of sources must be num_spks, and its long mixtures are cut into pieces", async () => {
  const data_folder = mixturesFolder({ sources: 3, count: 3, seconds: 2.5, sampleRate: 16000 });
  const options = separationOptions({ data_folder, max_duration: 1 });
  await assert.rejects(prepareLibriMix(options), /--num_spks=3/);
  await prepareLibriMix({ ...options, num_spks: 3 });
  const pieces = readManifest(options.test_data).map(({ start, stop }) => [start, stop]);
  assert.deepEqual(pieces, [
    [0, 13333],
    [13333, 26667],
    [26667, 40000],
  ]);
});

test('a folder of speakers gives each split its own recordings, and skip_prep takes them', async () => {
  const options = separationOptions({ data_folder: voices({ speakers: 3, takes: 4 }), num_spks: 3 });
  await prepareLibriMix(options);
  const splits = [options.train_data, options.valid_data, options.test_data].map((file) => readManifest(file));
  assert.equal(new Set(splits.flat().map(({ wav }) => wav)).size, 12);
  for (const rows of splits) assert.equal(new Set(rows.map(({ label }) => label)).size, 3);
  await prepareLibriMix({ ...options, skip_prep: true });
});

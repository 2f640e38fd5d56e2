import assert from 'node:assert/strict';
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { prepareLibriTTS } from '../../src/dataio/corpora/libritts.ts';
import { generateLJSpeech, prepareLJSpeech } from '../../src/dataio/corpora/ljspeech.ts';
import { readManifest, writeAudio } from '../../src/dataio/index.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const messages = [];
setLogSink((_, message) => messages.push(message));
const said = () => messages.splice(0).join('\n');

function add(folder, path, text, seconds = 0.2) {
  const samples = Float32Array.from({ length: seconds * 8000 }, () => Math.random() - 0.5);
  writeAudio(join(folder, `${path}.wav`), { samples, sampleRate: 8000 });
  if (text !== undefined) writeFileSync(join(folder, `${path}.normalized.txt`), text);
}

/** Prepares, and gives each split's rows. */
async function prepare(data_folder, options = {}) {
  const { save_folder = join(folderWith(), 'save'), splits = ['train'] } = options;
  await prepareLibriTTS({ data_folder, save_folder, splits, ...options });
  return Object.fromEntries(splits.map((split) => [split, readManifest(join(save_folder, `${split}.json`))]));
}
const idsOf = (rows) => rows.map(({ id }) => id);

test('LibriTTS keeps its transcripts as they are, and reports what it drops', async () => {
  const folder = folderWith();
  const put = (id, ...rest) => add(folder, `LibriTTS/train-clean-100/1/2/1_2_${id}`, ...rest);
  put('a', 'Well, "it" costs $5.');
  put('b', Buffer.from('\ufeffCafé {au} lait\r\n', 'utf16le'));
  put('c', 'Oh.', 0.05);
  put('d');
  const { train } = await prepare(folder);
  assert.deepEqual(
    train.map(({ id, spk_id, label }) => [id, spk_id, label]),
    [
      ['1_2_a', '1', 'Well, "it" costs $5.'],
      ['1_2_b', '1', 'Café au lait'],
    ],
  );
  assert.match(said(), /1 shorter than min_duration, 0.1 s \(1_2_c.*1 with no \.normalized\.txt \(1_2_d/);

  for (const id of 'efghi') put(id, 'A sentence.', 1);
  assert.equal((await prepare(folder)).train.length, 5, 'among sentences, clips under a second go, as in SpeechBrain');
  const save_folder = join(folderWith(), 'save');
  await assert.rejects(prepare(folder, { save_folder, min_duration: 2 }), /no usable recording.*min_duration, 2 s/);
  await assert.rejects(prepare(folder, { save_folder, splits: ['train', 'test'] }), /no recordings under test-clean/);
  await assert.rejects(prepare(folderWith(), { save_folder }), /fits no layout.*metadata.csv.*train-clean-100\/19/s);
  assert.ok(!existsSync(join(save_folder, 'train.json')));
});

for (const [layout, top] of [
  ['LibriTTS', 'train-clean-100/'],
  ['a plain folder', ''],
]) {
  test(`in ${layout}, speakers come from folders and every clip is kept, whatever its name`, async () => {
    const folder = folderWith();
    const names = ['0000', '0001', '1-0-2', '1_0_3'];
    for (const speaker of ['ann', 'bo']) for (const name of names) add(folder, `${top}${speaker}/${name}`, name);
    const { train, valid = [] } = await prepare(folder, { splits: top ? ['train'] : ['train', 'valid'] });
    assert.deepEqual(
      [...train, ...valid].map(({ spk_id, label }) => `${spk_id} ${label}`).sort(),
      ['ann', 'bo'].flatMap((speaker) => names.map((name) => `${speaker} ${name}`)),
    );
  });
}

test('when files change, manifests follow, validation keeps its clips, and nothing trained on is held out', async () => {
  const folder = folderWith();
  for (const id of 'abc') add(folder, `train-clean-100/1/1/1_1_${id}`, 'Old.');
  for (const id of 'abcdef') add(folder, `dev-clean/2/2/2_2_${id}`, 'Held.');
  const options = { save_folder: join(folderWith(), 'save'), splits: ['train', 'valid'], max_valid_items: 3 };
  const first = await prepare(folder, options);

  add(folder, 'train-clean-100/1/1/1_1_a', 'New.', 0.5);
  const { label, duration } = (await prepare(folder, options)).train[0];
  assert.deepEqual([label, duration], ['New.', 0.5]);

  for (const id of 'ghijkl') add(folder, `dev-clean/2/2/2_2_${id}`, 'More.');
  assert.deepEqual(idsOf((await prepare(folder, options)).valid), idsOf(first.valid));

  mkdirSync(join(folder, 'dev-clean/1/1'), { recursive: true });
  for (const name of ['1/1/1_1_b.wav', '1/1/1_1_b.normalized.txt']) {
    renameSync(join(folder, 'train-clean-100', name), join(folder, 'dev-clean', name));
  }
  for (const _ of [1, 2]) {
    const { valid } = await prepare(folder, { ...options, max_valid_items: 99 });
    assert.deepEqual([valid.length, idsOf(valid).includes('1_1_b')], [12, false]);
    assert.match(said(), /has trained on 1 of the 13 rows that are now in valid: 1_1_b/);
  }
});

test('a preparation that is begun again reads no audio that it has read', async () => {
  const folder = folderWith();
  const stem = 'train-clean-100/1/1/1_1_';
  for (let at = 0; at < 64; at++) add(folder, stem + at, 'Hi.');
  const [file, save_folder] = [join(folder, `${stem}0.wav`), join(folderWith(), 'save')];
  utimesSync(file, 1, 1);
  await assert.rejects(prepare(folder, { save_folder, splits: ['train', 'valid'] }), /dev-clean/);
  // The same size and time, but no longer audio.
  writeFileSync(file, readFileSync(file).fill(0));
  utimesSync(file, 1, 1);
  assert.equal((await prepare(folder, { save_folder })).train.length, 64);
});

test("a manifest of the user's own is kept when skip_prep is forgotten", async () => {
  const [folder, mine] = [folderWith(), '{"x": {"wav": "x.wav", "start": 5, "stop": 9}}'];
  add(folder, 'train-clean-100/1/1/1_1_a', 'Hi.');
  const train_json = join(folderWith({ 'mine.json': mine }), 'mine.json');
  await prepareLibriTTS({ data_folder: folder, save_folder: folderWith(), splits: ['train'], train_json });
  assert.equal(readFileSync(train_json, 'utf8'), mine);
  assert.match(said(), /mine.json is used as it is/);
});

test('no clip of LJSpeech changes its split when others come and go, in a new run or in one without a record', async () => {
  const [data_folder, save_folder] = [folderWith(), folderWith()];
  generateLJSpeech(data_folder, { clips: 12, sampleRate: 8000 });
  const splits = ['train', 'valid', 'test'];
  const files = Object.fromEntries(splits.map((split) => [`${split}_json`, join(save_folder, `${split}.json`)]));
  const places = async (run) => {
    await prepareLJSpeech({ ...files, ...run, data_folder, splits, split_ratio: [2, 1, 1], seed: 1, skip_prep: false });
    return Object.fromEntries(
      splits.flatMap((split) => readManifest(files[`${split}_json`]).map(({ id }) => [id, split])),
    );
  };
  const first = await places();
  const metadata = join(data_folder, 'metadata.csv');
  const [gone, ...lines] = readFileSync(metadata, 'utf8').split(/(?<=\n)/);
  writeFileSync(metadata, lines.join(''));
  const { 'LJ001-0000': _, ...others } = first;
  assert.deepEqual(await places({ save_folder }), others);
  assert.match(said(), /1 file\(s\) that this run had are gone: LJ001-0000/);

  add(data_folder, 'wavs/new');
  appendFileSync(metadata, `new|Text.\n${gone}`);
  const { new: added, ...old } = await places({ save_folder });
  assert.deepEqual([old, splits.includes(added)], [first, true]);

  writeFileSync(metadata, [gone, ...lines].join(''));
  rmSync(save_folder, { recursive: true });
  assert.deepEqual(await places({ save_folder }), first, 'a new run draws the splits of its seed');
});

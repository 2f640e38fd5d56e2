// Finding and splitting plain folders.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import { encodeWav, readPlainFolder } from 'sbts';
import { measureFiles } from '../../src/dataio/corpora/measure.ts';
import { captureLog } from '../helpers/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

let clips = 0;
const wav = (seconds = 0.05, sampleRate = 8000) =>
  encodeWav({ samples: new Float32Array(seconds * sampleRate).fill(++clips / 30000), sampleRate });
const numbered = (folders, count) =>
  folders.flatMap((folder) => Array.from({ length: count }, (_, i) => `${folder}/${String(i).padStart(4, '0')}.wav`));
const folderOf = (names, others = {}) =>
  folderWith({ ...Object.fromEntries(names.map((name) => [name, wav()])), ...others });
const SPLITS = ['train', 'valid', 'test'];
const all = (corpus) => SPLITS.flatMap((split) => corpus[split]).sort((a, b) => (a.id < b.id ? -1 : 1));
const splitsOf = (corpus) => Object.fromEntries(SPLITS.flatMap((split) => corpus[split].map(({ id }) => [id, split])));
const labels = (rows) => [...new Set(rows.map(({ label }) => label))].sort();
const read = (data_folder, layouts, options = {}) => readPlainFolder({ data_folder, layouts, ...options });

test('identity comes from folders, and names may repeat or look like a corpus', async (t) => {
  captureLog(t);
  const names = [...numbered(['ann', 'bo'], 3), 'ann/1-0-2.wav', 'bo/1-0-2.wav', 'bo/day 1/0000.WAV'];
  const rows = all(await read(folderOf(names, { 'ann/._0000.wav': 'x', 'ann/notes.txt': 'x' }), ['speakers']));
  assert.deepEqual(
    rows.map(({ id, label, duration }) => [id, label, duration]),
    names.sort().map((name) => [name, name.split('/')[0], 0.05]),
  );
});

test("a file's split follows from its name, whatever else is in the folder", async (t) => {
  captureLog(t);
  const names = numbered(['a', 'b', 'c'], 200);
  const whole = await read(folderOf(names), ['classes']);
  for (const split of ['valid', 'test']) assert.ok(Math.abs(whole[split].length - 60) < 22, 'a tenth, within 3 sigma');
  const before = splitsOf(whole);
  const kept = names.filter((_, i) => i % 7 === 0);
  const after = splitsOf(await read(folderOf([...kept, ...numbered(['d'], 9)]), ['classes']));
  for (const name of kept) assert.equal(after[name], before[name]);
});

test('the smallest folders fill every split, train on every label, and hold a trial of each kind', async (t) => {
  captureLog(t);
  for (let trial = 0; trial < 25; trial++) {
    const speakers = [`x${trial}`, `y${trial}`];
    const classes = await read(folderOf(numbered(speakers, 2)), ['classes']);
    assert.deepEqual([labels(classes.train), classes.valid.length, classes.test.length], [speakers, 1, 1]);
    const corpus = await read(folderOf(numbered(speakers, 4)), ['speakers'], { min_speakers: 2 });
    for (const split of SPLITS) assert.deepEqual(labels(corpus[split]), speakers);
    assert.ok(corpus.test.length > 2);
  }
  await assert.rejects(read(folderOf(numbered(['a', 'b'], 1)), ['classes']), /2 train, 0 valid, 0 test.*Add rec/);
});

test('train, valid and test folders are respected, and a missing one is drawn from train', async (t) => {
  captureLog(t);
  const given = numbered(['train/a', 'train/b', 'dev/a', 'Test/b'], 12);
  for (const [id, split] of Object.entries(splitsOf(await read(folderOf(given), ['classes'])))) {
    assert.equal(split, { train: 'train', dev: 'valid', Test: 'test' }[id.split('/')[0]]);
  }
  for (const folders of [
    ['train/a', 'train/b', 'test/a'],
    ['a', 'b', 'test/a'],
    ['a/train', 'b/train', 'a/test'],
  ]) {
    const corpus = await read(folderOf(numbered(folders, 12)), ['classes']);
    assert.deepEqual(
      corpus.test.map(({ id }) => id),
      numbered([folders[2]], 12),
    );
    assert.deepEqual(labels(all(corpus)), ['a', 'b']);
  }
  const strangers = await read(folderOf(numbered(['a', 'b', 'test/c', 'test/d'], 3)), ['speakers']);
  assert.deepEqual([labels(strangers.train), labels(strangers.test)], [[...'ab'], [...'cd']]);
  for (const classes of [
    ['bus', 'train'],
    ['en', 'tr', 'tt'],
  ]) {
    assert.deepEqual(labels((await read(folderOf(numbered(classes, 5)), ['classes'])).train), classes);
  }
});

test('within a run no file changes its split, even when renamed or moved, and a lost one is reported', async (t) => {
  const log = captureLog(t);
  const folder = folderOf(numbered(['a', 'b'], 4));
  const save_folder = folderWith();
  const first = await read(folder, ['classes'], { save_folder });
  const [lost, renamed, moved] = first.train;
  rmSync(lost.wav);
  renameSync(renamed.wav, join(folder, 'a/new.wav'));
  mkdirSync(join(folder, 'test', moved.label), { recursive: true });
  renameSync(moved.wav, join(folder, 'test', moved.id));
  const second = await read(folder, ['classes'], { save_folder, held_out: 0.45 });
  assert.deepEqual([second.valid, second.test], [first.valid, first.test]);
  const said = log.warnings().join('\n');
  assert.ok(said.includes(`are gone: ${lost.id} (train)`));
  assert.match(said, /shares have changed/);
  assert.ok(said.includes(`has trained on them: test/${moved.id}`));
  for (const { wav } of first.valid) rmSync(wav);
  await assert.rejects(read(folder, ['classes'], { save_folder }), /valid needs a file.*new output_folder/);
});

test("a test alone takes the whole of another folder, and only the held-out files of the run's own", async (t) => {
  captureLog(t);
  const [own, other] = [1, 2].map(() => folderOf(numbered(['a', 'b'], 4)));
  const save_folder = folderWith();
  const trained = await read(own, ['classes'], { save_folder });
  assert.equal((await read(other, ['classes'], { save_folder, test_only: true })).test.length, 8);
  assert.deepEqual(await read(own, ['classes'], { save_folder, test_only: true }), trained);
});

test('mixtures match their sources by name, in any format and at any rate', async (t) => {
  const log = captureLog(t);
  const others = { 's3/0000.wav': wav(0.05, 48000), 's2/0001.wav': wav(1), 'mix/lone.wav': wav() };
  const folder = folderOf(numbered(['mix', 's1', 's2', 's3'], 5), others);
  renameSync(join(folder, 's1/0000.wav'), join(folder, 's1/0000.wave'));
  const corpus = await read(folder, ['mixtures', 'speakers']);
  assert.deepEqual([corpus.layout, corpus.sources, all(corpus).length], ['mixtures', 3, 4]);
  assert.equal(relative(folder, all(corpus)[0].s1_wav), join('s1', '0000.wave'));
  assert.match(log.warnings().join('\n'), /not in all of.*mix\/lone.wav.*\n.*differ in length.*0001/);
  assert.equal((await read(folderOf(numbered(['s1', 's2'], 5)), ['mixtures', 'speakers'])).layout, 'speakers');
  await assert.rejects(read(folderOf(numbered(['mix', 's1'], 5)), ['mixtures', 'speakers']), /no audio in s2/);
});

test('clean speech comes with its noisy versions, or with noise', async (t) => {
  const log = captureLog(t);
  const layouts = ['pairs', 'noise'];
  const folder = folderOf(numbered(['clean/train', 'noisy/train', 'clean/test', 'noisy/test'], 3));
  const pairs = await read(folder, layouts);
  assert.equal(relative(folder, pairs.test[2].noisy_wav), join('noisy', 'test', '0002.wav'));
  const { noise } = await read(folderOf(numbered(['clean', 'noise'], 3)), layouts);
  assert.deepEqual([new Set(all(noise).map(({ wav }) => wav)).size, all(noise).length, log.warnings()], [3, 3, []]);
  const one = await read(folderOf([...numbered(['clean'], 3), 'noise/fan.wav']), layouts);
  assert.deepEqual(one.noise.test, one.noise.train);
  assert.match(log.warnings().join(), /shares the others'/);
  await assert.rejects(read(folderOf(['clean/a.wav', 'noisy/a_n.wav']), layouts), /Found clean\/a.wav, noisy\/a_n.wav/);
});

test('text comes from a file beside the audio or from metadata, unchanged', async (t) => {
  const log = captureLog(t);
  const texts = ['zażółć, "and/or" $5', 'she said "no', 'one', 'two'];
  const names = numbered(['wavs'], 4);
  const lines = (line) => texts.map((text, i) => line(`000${i}`, text)).join('\r\n');
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  for (const [metadata, speaker] of [
    [lines((name, text) => `${name}|${text}`)],
    [lines((name, text) => `${name}|raw ${name}|${text}`)],
    [lines((name, text) => `wavs\\${name}.wav|${text}|al`), 'al'],
    [lines((name, text) => `${name}.wav,${text}`)],
    [`Takes of May,,\n\nfile,text,speaker\n${lines((name, text) => `${name},${quoted(text)},al`)}`, 'al'],
    [`text|speaker|file\n${lines((name, text) => `${text}|al|${name}`)}`, 'al'],
    [`\uFEFFTranscription;File name\n${lines((name, text) => `${quoted(text)};wavs/${name}.wav`)}`],
  ]) {
    const folder = folderOf(names, { 'metadata.csv': metadata });
    assert.deepEqual(
      all(await read(folder, ['transcripts'])).map((row) => [row.text, row.speaker]),
      texts.map((text) => [text, speaker ?? relative(join(folder, '..'), folder)]),
    );
  }
  const beside = { 'a/0000.txt': 'one\ntwo\n', 'a/0001.TXT': 'x', 'b/metadata.csv': '0000|y\n0001|z\n0007|gone' };
  const rows = all(await read(folderOf([...numbered(['a', 'b/wavs'], 2), 'a/mute.wav'], beside), ['transcripts']));
  assert.deepEqual(
    rows.map(({ speaker, text }) => `${speaker}: ${text}`),
    ['a: one two', 'a: x', 'b: y', 'b: z'],
  );
  assert.match(log.warnings().join('\n'), /name no audio file: line 3: 0007.\n.*no text: a\/mute.wav/);
  const wide = folderOf(names, { 'metadata.csv': lines((name, text) => `${name},${quoted(text)},al`) });
  await assert.rejects(read(wide, ['transcripts']), /more columns than a name and a text/);
  const twice = folderOf(numbered(['a', 'b'], 2), { 'metadata.csv': '0000|which' });
  await assert.rejects(read(twice, ['transcripts']), /line 1: 0000 may be a\/0000.wav or b\/0000.wav/);
});

test('a folder that fits no layout gets the layouts and what was found, and leaves nothing behind', async (t) => {
  const log = captureLog(t);
  const save_folder = join(folderWith(), 'save');
  const options = { save_folder, other_layouts: '  THE CORPUS' };
  await assert.rejects(
    read(folderOf(numbered(['all'], 3)), ['mixtures', 'speakers'], options),
    /mix\/a.wav.*alice\/a.wav.*THE CORPUS\nFound: 3 audio file\(s\): 3 in all\/; such as all\/0000.wav/s,
  );
  await assert.rejects(read(folderWith({ 'a.zip': '' }), ['pairs'], options), /no audio files; unpack a.zip/);
  await assert.rejects(read(save_folder, ['pairs'], options), /save is not a folder/);
  assert.ok(!existsSync(save_folder));
  await read(folderOf(numbered(['a', 'b'], 3), { 'c/empty.wav': '', 'a/short.wav': wav(0.01) }), ['classes'], {
    min_duration: 0.02,
  });
  assert.match(log.warnings().join('\n'), /cannot be read.*empty.wav.*\n.*0.02 s: a\/short.wav.\n.*no usable file: c/);
});

test('measuring goes on after a stop, and looks again at a file that has changed', async (t) => {
  captureLog(t);
  const folder = folderWith(Object.fromEntries(Array.from({ length: 200 }, (_, i) => [i, `${i}`])));
  const files = Array.from({ length: 200 }, (_, i) => join(folder, `${i}`));
  const journal = join(folder, 'journal');
  let looks = 0;
  const measure = async (file) => ++looks && Number(readFileSync(file, 'utf8'));
  for await (const value of measureFiles(files, { label: '', journal, measure })) if (value === 130) break;
  truncateSync(journal, readFileSync(journal).length - 3);
  writeFileSync(files[0], '1000');
  looks = 0;
  const values = [];
  for await (const value of measureFiles(files, { label: '', journal, measure })) values.push(value);
  assert.deepEqual(values, [1000, ...[...files.keys()].slice(1)]);
  assert.equal(looks, 200 - 128 + 2);
});

import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { generateLJSpeech, loadLJSpeech, prepareLJSpeech } from '../../src/dataio/corpora/ljspeech.ts';
import { PhonemeTable } from '../../src/dataio/text/phonemes.ts';
import { readTextGrid, readTimedPhonemes } from '../../src/dataio/textgrid.ts';
import { extractPitch } from '../../src/processing/pitch.ts';
import { textGrid, twoWords } from '../helpers/textgrid.ts';

const root = mkdtempSync(join(tmpdir(), 'sbts-ljspeech-'));
after(() => rmSync(root, { recursive: true }));
generateLJSpeech(root, { clips: 5, sampleRate: 8000 });

function write(name, contents) {
  writeFileSync(join(root, name), contents);
  return join(root, name);
}

const optionsFor = (name, data_folder = root) => ({
  ...Object.fromEntries(
    ['train', 'valid', 'test'].map((split) => [`${split}_json`, join(root, name, `${split}.json`)]),
  ),
  data_folder,
  splits: ['train', 'valid', 'test'],
  split_ratio: [90, 5, 5],
  seed: 1,
  skip_prep: false,
});

test('each clip lands in one split, with its normalised text unchanged', async () => {
  const text = '"Well, it cost $5';
  write(
    'metadata.csv',
    `\uFEFFid|text\r\n${[0, 1, 2, 3].map((i) => `LJ001-000${i}|raw|${text}\r\n`).join('')}\r\nLJ001-0004.wav|${text}|`,
  );
  await prepareLJSpeech(optionsFor('good'));
  const splits = Object.values(loadLJSpeech(optionsFor('good'))).map(({ rows }) => rows);
  assert.deepEqual(
    splits.map((rows) => rows.length),
    [3, 1, 1],
  );
  assert.equal(new Set(splits.flat().map((row) => row.id)).size, 5);
  assert.ok(splits.flat().every((row) => row.label === text && existsSync(row.wav)));
  assert.ok(!readFileSync(optionsFor('good').train_json, 'utf8').includes(root));
});

test("a speaker's column is not taken for the text, and a header's names decide", async () => {
  const lines = (cells) => [0, 1, 2, 3, 4].map((i) => `${cells(`LJ001-000${i}`, `Text ${i}.`).join('|')}\n`).join('');
  for (const contents of [lines((id, text) => [id, text, 'ann']), `text|id\n${lines((id, text) => [text, id])}`]) {
    write('metadata.csv', contents);
    await prepareLJSpeech(optionsFor('columns'));
    for (const { id, label } of loadLJSpeech(optionsFor('columns')).train.rows)
      assert.equal(label, `Text ${id.at(-1)}.`);
  }
});

test('a repeated id, a missing clip and a line without text are reported together, and no manifest is left', async () => {
  write('metadata.csv', 'LJ001-0000|a\nLJ001-0000|b\nLJ009-9999|c\nLJ001-0001\n');
  await assert.rejects(
    prepareLJSpeech(optionsFor('bad')),
    /line 2: .*twice.*\n.*line 3: .*LJ009-9999.wav.*\n.*line 4: expected id\|text/,
  );
  await assert.rejects(prepareLJSpeech(optionsFor('bad', join(root, 'wavs'))), /no metadata.csv[\s\S]*wavs\/<id>.wav/);
  assert.ok(!existsSync(join(root, 'bad')));
});

test('a TextGrid gives its phonemes without outer silence, and one pause for each run of inner ones', () => {
  const expected = {
    phonemes: ['M', 'IY1', 'spn', 'N', 'OW1'],
    boundaries: [0.02, 0.06, 0.12, 0.18, 0.22, 0.28],
    endsWord: [false, true, true, false, true],
  };
  assert.deepEqual(readTimedPhonemes(write('long.TextGrid', twoWords)), expected);
  assert.deepEqual(
    readTimedPhonemes(write('utf16.TextGrid', Buffer.from(`\uFEFF${twoWords}`, 'utf16le').swap16())),
    expected,
  );
});

test("Praat's short format is read, with quotes in labels and a point tier", () => {
  const tiers = '"TextTier"\n"tones"\n0\n1\n1\n0.5\n"H*"\n"IntervalTier"\n"words"\n0\n1\n1\n0\n1e0\n"a ""2"" b!"\n';
  const file = write(
    'short.TextGrid',
    `File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n2\n${tiers}`,
  );
  assert.deepEqual([...readTextGrid(file)], [['words', [{ start: 0, end: 1, text: 'a "2" b!' }]]]);
});

test('a cut-off TextGrid, a missing tier and another kind of file are each named', () => {
  assert.throws(() => readTimedPhonemes(write('cut.TextGrid', twoWords.slice(0, -60))), /cut.TextGrid ends early/);
  assert.throws(
    () => readTimedPhonemes(write('one.TextGrid', textGrid({ words: [[0, 1, 'a']] }))),
    /no `phones` tier, only: words/,
  );
  assert.throws(() => readTimedPhonemes(write('other.TextGrid', 'hello')), /is not a TextGrid/);
});

test('words, numbers, possessives and braces become phonemes, and an unknown word is named', async () => {
  const lexicon = 'AH HH L OW T UW S K AE , spn'.split(' ');
  const table = await PhonemeTable.load(lexicon);
  const read = (text) => Array.from(table.encode(text), (id) => lexicon[id - 1]).join(' ');
  assert.equal(read("HELLO, 2 {K AE1 T} tact's!"), 'HH AH L OW , T UW K AE T T AE K T S');
  assert.deepEqual([...table.pronounce('Hello, two').punctuated], [0, 0, 0, 1, 0, 0]);
  assert.throws(() => read('zxqv'), /lacks "zxqv"/);
  assert.throws(() => read('{ZH}'), /Unknown phoneme `ZH`/);
});

test('pitch follows a harmonic tone to 1 %, and is 0 in silence', () => {
  for (const hertz of [80, 217, 440]) {
    const tone = (i) => [1, 2, 3].reduce((sum, k) => sum + Math.sin((2 * Math.PI * k * hertz * i) / 16000) / k, 0);
    const samples = Float32Array.from({ length: 8000 }, (_, i) => (i < 4000 ? 0.2 * tone(i) : 0));
    const pitch = extractPitch({ samples, sampleRate: 16000 }, { hop_length: 200 });
    assert.equal(pitch.length, 41);
    assert.ok(
      pitch.subarray(2, 18).every((value) => Math.abs(value / hertz - 1) < 0.01),
      `${hertz}: ${pitch}`,
    );
    assert.ok(pitch.subarray(23).every((value) => value === 0));
  }
});

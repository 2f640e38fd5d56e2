import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { dictionary } from 'cmu-pronouncing-dictionary';
import { Analogy, phonemesIn } from '../../src/dataio/text/analogy.ts';
import { fitSymbols } from '../../src/dataio/text/fit-symbols.ts';
import { SymbolTable } from '../../src/dataio/text/symbols.ts';
import { readPickledVectors } from '../../src/dataio/torch/pickled-vectors.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const messages = [];
setLogSink((_, message) => messages.push(message));
const said = () => messages.splice(0).join('\n');
const fit = (train, options) => fitSymbols({ save_folder: folderWith(), train, n_symbols: 148, ...options });
const read = (table, text) => Array.from(table.encode(text), (id) => table.options.symbols[id]).join('');
const standard = new SymbolTable();

test('Polish keeps its own letters under any cleaner that does not transliterate, and they survive a save', () => {
  for (const cleaner of ['english_cleaners', 'basic_cleaners']) {
    const save_folder = folderWith();
    fit(['Łąka, żuk.', 'Ręco.', 'Lata and/or'.normalize('NFD')], { save_folder, text_cleaners: [cleaner] });
    const table = SymbolTable.load(join(save_folder, 'symbols.json'));
    assert.equal(read(table, 'ŁĄKA lata ręco. and/or'.normalize('NFD')), 'łąka lata ręco. and or');
    assert.deepEqual([table.size, table.encode('lata')], [148, standard.encode('lata')]);
    assert.equal(JSON.parse(readFileSync(join(save_folder, 'symbols.json'), 'utf8')).format, 2);
  }
  assert.match(said(), /4 new symbol\(s\).*ą ę ł ż\n.*numbers and abbreviations in English/);
  assert.equal(read(fit(['Łąka'], { text_cleaners: ['transliteration_cleaners'] }), 'łąka'), 'laka');
});

test("English with a borrowed word keeps SpeechBrain's table, as does `standard`", () => {
  assert.deepEqual(fit([...new Array(200).fill('A cat.'), 'A café.']).options.symbols, standard.options.symbols);
  assert.deepEqual(fit(['кот'], { symbols: 'standard' }).unknownIn('кот'), [...'кот']);
});

test('symbols may be listed, and a script that needs more rows says how many', () => {
  assert.deepEqual(fit(['ała'], { symbols: 'ał.', n_symbols: 5 }).options.symbols, [...'_ ał.']);
  const hanzi = String.fromCodePoint(...Array.from({ length: 120 }, (_, at) => 0x4e00 + at));
  // The 26 capitals and 84 phonemes give up their rows.
  assert.throws(() => fit([hanzi]), /--n_symbols=158/);
  assert.equal(read(fit([hanzi], { n_symbols: 158 }), hanzi), hanzi);
});

test('a table that a run has keeps every id when new text comes, and a letter that is only held out gets one', () => {
  const save_folder = folderWith();
  const first = fit(['żuk {K AE1 T}'], { save_folder });
  const second = fit(['ćma'], { save_folder, held_out: ['я'] });
  assert.deepEqual(second.encode('żuk {K AE1 T}'), first.encode('żuk {K AE1 T}'));
  assert.equal(new Set(second.encode('żćя')).size, 3);
  assert.deepEqual(
    [...'żćя'].map((letter) => second.options.seen.includes(letter)),
    [true, true, false],
  );
});

test('a model that was trained on ARPAbet takes plain English, in the style of its training text', () => {
  assert.equal(read(fit(['Two cats.'], { phonemes: true }), 'Two, {K AE1 T}.'), '@T@UW1, @K@AE1@T.');
  assert.equal(read(fit(['{T UW1} {K AE1 T}.']), '2 cat!'), '@T@UW1 @K@AE1@T');
  assert.equal(read(fit(['{T UW K AE T}']), 'Two {K AE1 T}.'), '@T@UW@K@AE@T');
  assert.equal(read(fit(['two {K AE1 T}']), 'two'), 'two');
});

test('a word that the dictionary lacks is read like its neighbours, or spelled if it has no vowel', () => {
  const table = new SymbolTable({ phonemes: true });
  assert.equal(read(table, 'zindle'), '@Z@IH1@N@D@AH0@L');
  assert.equal(read(table, 'zxq'), '@Z@IY1@EH1@K@S@K@Y@UW1');

  const words = Object.keys(dictionary).filter((word) => /^[a-z]+$/.test(word));
  const held = new Set(words.filter((_, at) => at % 800 === 0));
  const analogy = new Analogy(
    Object.fromEntries(words.filter((word) => !held.has(word)).map((word) => [word, dictionary[word]])),
  );
  const sounds = (phonemes) => phonemes.join(' ').replace(/\d/g, '');
  const right = [...held].filter((word) => sounds(analogy.pronounce(word)) === sounds(phonemesIn(dictionary[word])));
  assert.ok(right.length > held.size / 2, `${right.length} of ${held.size} held-out words are right`);
});

test("SpeechBrain's pickled speaker embeddings are read, and any other pickle is refused", () => {
  const vectors = readPickledVectors(join(import.meta.dirname, '../fixtures/torch/speaker_embeddings.pickle'));
  assert.deepEqual(Object.fromEntries(vectors), {
    '1_a': Float32Array.of(1, 2, 3),
    '2_a': Float32Array.of(0.75, 1, 1.25),
  });
  const folder = folderWith({ 'call.pickle': 'cbuiltins\nprint\n)R.', 'empty.pickle': '' });
  assert.throws(() => readPickledVectors(join(folder, 'call.pickle')), /call.pickle.*asks to call builtins.print/);
  assert.throws(() => readPickledVectors(join(folder, 'empty.pickle')), { name: 'InputError', message: /ends early/ });
});

// Properties of the readers. The quick tests try a few cases of each, and fuzz.slow.ts many.
import assert from 'node:assert/strict';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { openFlac } from '../../src/dataio/audio/flac.ts';
import { openWav } from '../../src/dataio/audio/wav.ts';
import { parseIntegerArchive } from '../../src/dataio/helpers/kaldi.ts';
import { parseManifest, readManifest } from '../../src/dataio/manifest/read.ts';
import { writeManifest } from '../../src/dataio/manifest/write.ts';
import { parseTable, readTable, writeTable } from '../../src/dataio/table.ts';
import { InputError } from '../../src/support/errors.ts';
import { decodeText } from '../../src/support/text.ts';
import { chunk, formatChunk, logged, pcm16, riff, scratch } from './fixtures.ts';

/** `original` with a few bytes changed, added or removed, and perhaps cut short. */
export const mutations = (original: Buffer, reach = original.length) =>
  fc
    .tuple(
      fc.array(
        fc.tuple(
          fc.nat(reach),
          fc.nat(2),
          fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 255, ...original)), { maxLength: 4 }),
        ),
        { maxLength: 4 },
      ),
      fc.option(fc.nat(original.length), { freq: 2 }),
    )
    .map(([edits, cut]) => {
      const bytes = [...original];
      for (const [at, kind, values] of edits) bytes.splice(at, [values.length, 0, 1][kind], ...values);
      return Buffer.from(bytes.slice(0, cut ?? undefined));
    });

/** A reader either gives a result or tells the user what is wrong. */
const survives = (inputs: fc.Arbitrary<Buffer>, read: (bytes: Buffer) => unknown) =>
  fc.asyncProperty(inputs, async (bytes) => {
    await logged(() => read(bytes)).catch((error) => assert.ok(error instanceof InputError, error.stack));
  });

const asFile = (buffer: Buffer) => ({
  name: 'x',
  size: buffer.length,
  read: (at, length) => buffer.subarray(at, at + length),
});

async function drain(decoder, start = 0) {
  for await (const block of decoder?.blocks(start, Infinity) ?? []) assert.equal(block.length, decoder.channels);
}

export const flacSurvives = (flac: Buffer) =>
  survives(fc.oneof(mutations(flac), mutations(flac, 50)), async (bytes) => {
    for (const start of [0, 1500]) await drain(openFlac(asFile(bytes), 4), start);
  });

const wav = riff(
  chunk('ds64', Buffer.alloc(28)),
  formatChunk({ channels: 2 }),
  chunk('LIST', Buffer.from('abc')),
  chunk('data', pcm16(1, 2, 3, 4)),
);
const csv = 'Title\nID;duration;wav;wrd\na;1,5;$x/a.wav;"b;""c""\nd"\n007;2;b.wav;\'=e\n';
const json = '{"a": {"wav": {"file": "{x}/a.wav", "start": 1}, "duration": 1.5},\n"b\\"": {"wrd": ["c", null]}}';
const manifest = (bytes: Buffer) => parseManifest('m', decodeText(bytes, 'm'), { x: '/y' });

const text = fc.string({ unit: fc.constantFrom(...'ab1 0,;.\t\n"\'=-+@$\\{}é語'), maxLength: 8 });
const rows = fc.uniqueArray(
  fc.record(
    {
      id: text.filter((id) => id !== '' && id.toLowerCase() !== 'id'),
      duration: fc.nat().map((n) => n / 1000),
      wrd: text,
    },
    { noNullPrototype: true },
  ),
  { selector: (row) => row.id, maxLength: 5 },
);

export const properties = {
  'a damaged WAV file is read or refused': survives(mutations(wav), (bytes) => drain(openWav(asFile(bytes)))),
  'a damaged CSV manifest is read or refused': survives(mutations(Buffer.from(csv)), manifest),
  'a damaged JSON manifest is read or refused': survives(mutations(Buffer.from(json)), manifest),
  'a damaged Kaldi archive is read or refused': survives(
    mutations(Buffer.from('a \0B\x04\x01\0\0\0\x04\x07\0\0\0b 1 2\n')),
    (bytes) => parseIntegerArchive(bytes, 'ark'),
  ),
  'a JSON manifest with no problems is valid JSON, with the same ids': survives(
    mutations(Buffer.from(json)),
    (bytes) => {
      const source = decodeText(bytes, 'm');
      const { rows, problems } = manifest(bytes);
      if (problems.length > 0 || !source.trim().startsWith('{')) return;
      assert.deepEqual(rows.map((row) => row.id).sort(), Object.keys(JSON.parse(source)).sort());
    },
  ),
  'well-formed CSV gives the cells that csv-parse finds': fc.asyncProperty(
    fc.array(fc.tuple(text, text, fc.constantFrom('', ' ')), { maxLength: 4 }),
    fc.constantFrom(',', ';'),
    async (records, delimiter) => {
      const quote = (cell) => (/[",;\n]/.test(cell) || cell.length % 2 ? `"${cell.replaceAll('"', '""')}"` : cell);
      const lines = records.map(([a, b, gap]) =>
        ['x', quote(a), quote(b)].map((cell) => cell.replaceAll("'", '')).join(gap + delimiter + gap),
      );
      const source = [['id', 'a', 'b'].join(delimiter), ...lines].join('\n');
      assert.deepEqual(parseTable('t', source, ['id']).rows, parse(source, { columns: true, delimiter, trim: true }));
    },
  ),
  'manifests read back unchanged': fc.asyncProperty(
    rows,
    fc.constantFrom('back.csv', 'back.json'),
    async (given, name) => {
      writeManifest(scratch(name), given);
      assert.deepEqual(readManifest(scratch(name)), given);
    },
  ),
  'tables for people read back unchanged': fc.asyncProperty(rows, async (given) => {
    writeTable(scratch('table.csv'), given, { columns: ['id', 'wrd'] });
    assert.deepEqual(
      readTable(scratch('table.csv'), { columns: ['id'] }).rows,
      given.map(({ id, wrd }) => ({ id, wrd })),
    );
  }),
};

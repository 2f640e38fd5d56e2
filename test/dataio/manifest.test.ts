import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { writeAudio } from '../../src/dataio/audio/write.ts';
import { checkManifest, validateManifest } from '../../src/dataio/manifest/check.ts';
import { readManifest } from '../../src/dataio/manifest/read.ts';
import { writeManifest } from '../../src/dataio/manifest/write.ts';
import { readTable, writeTable } from '../../src/dataio/table.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { readLines, readText } from '../../src/support/text.ts';
import { properties } from './arbitraries.ts';
import { logged, scratch, tone } from './fixtures.ts';

const replacements = { data_folder: '/data' };
const read = (contents: string | Uint8Array, name = 'm.csv') => readManifest(scratch(name, contents), { replacements });
const refused = (message: RegExp) => ({ name: 'InputError', message });

describe('a CSV manifest as people save it', () => {
  const clean = 'ID,duration,wav,spk_id,snr\n007,1.5,$data_folder/é.wav,01,2.5\n7,2,$data_folder/b.wav,€2,3\n';
  const expected = [
    { id: '007', duration: 1.5, wav: '/data/é.wav', spk_id: '01', snr: '2.5' },
    { id: '7', duration: 2, wav: '/data/b.wav', spk_id: '€2', snr: '3' },
  ];
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  const variants = {
    clean,
    'a byte-order mark': `\uFEFF${clean}`,
    'UTF-16': utf16(`\uFEFF${clean}`),
    'big-endian UTF-16': utf16(`\uFEFF${clean}`).swap16(),
    'unmarked UTF-16': utf16(clean),
    'Windows-1252': Buffer.from(clean.replace('€', '\x80'), 'latin1'),
    CRLF: clean.replaceAll('\n', '\r\n'),
    CR: clean.replaceAll('\n', '\r'),
    'semicolons and decimal commas': clean.replaceAll(',', ';').replace(/(\d)\.(\d)/g, '$1,$2'),
    tabs: clean.replaceAll(',', '\t'),
    spaces: clean.replaceAll(',', ' , ').replaceAll('\n', '  \n'),
    'every cell quoted': clean.replace(/[^,\n]+/g, ' "$&"'),
    'another letter case': clean.replace('ID,duration,wav,spk_id', 'Id,DURATION,Wav,Spk ID'),
    'empty rows and columns': `\n${clean.replaceAll('\n', ',,\n,,,,,,\n\n')}`,
    'a title': `Training set, "May",,,\n\n${clean}`,
    "Excel's separator line": `sep=,\n${clean}`,
    'two files joined': clean.replace('\n7,', '\n\uFEFFID,duration,wav,spk_id,snr\n7,'),
  };
  for (const [name, contents] of Object.entries(variants)) {
    it(`reads with ${name}`, async () => {
      const messages = await logged(() => assert.deepEqual(read(contents), expected));
      assert.equal(messages.length, name === 'Windows-1252' ? 1 : 0);
    });
  }

  it('delivers a transcript with a comma, quotes and $5 unchanged', () => {
    const wrd = 'He said, "it costs $5" {laughs} $unknown';
    assert.equal(read(`ID,wrd\na,"${wrd.replaceAll('"', '""')}"\n`)[0].wrd, wrd);
    assert.equal(read(`ID\twrd\na\t${wrd}\n`)[0].wrd, wrd);
    assert.equal(read(JSON.stringify({ a: { wrd } }), 'm.json')[0].wrd, wrd);
  });

  it('keeps a quotation that opens an unquoted tab-separated cell', () => {
    const lines = ['"Stop," he said.', '"Never closed', 'plain', 'ends here"', '"Odd" and "even"'];
    const rows = read(`ID\twrd\n${lines.map((line, index) => `u${index}\t${line}\n`).join('')}`);
    assert.deepEqual(
      rows.map((row) => row.wrd),
      lines,
    );
  });

  it('names the cause where it cannot be sure', () => {
    assert.throws(
      () => read('ID,wrd\na,"two\nlines"\nb,one, two\n'),
      refused(/line 4: 3 cells, but the header has 2\. Put/),
    );
    assert.throws(() => read('ID,wrd\na,"open\nb,x\n'), refused(/line 2: a quoted cell is not closed/));
    assert.throws(() => read('ID;start\na;16.000\n'), refused(/start is "16.000"/));
    assert.throws(() => read('name,wav\na,b\n'), refused(/no header with the column `id`/));
    assert.throws(() => read('ID,wav,WAV\n'), refused(/two columns are named `wav`/));
    assert.throws(
      () => read(Buffer.concat([Buffer.from('ID,wrd\na,éé\nb,'), Buffer.of(0xe9)])),
      refused(/line 3: a byte is not UTF-8/),
    );
    assert.throws(() => read(''), refused(/is empty/));
    assert.throws(() => read('PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0'), refused(/not a text file.*save it as CSV/));
  });
});

describe('a JSON manifest', () => {
  it('keeps its order and its ids, and replaces at any depth', () => {
    const text = '{"10": {"files": ["{data_folder}/a.wav", {"b": "{data_folder}/b"}]}, "9": {"duration": 2, "id": 1}}';
    assert.deepEqual(read(text, 'm.json'), [
      { id: '10', files: ['/data/a.wav', { b: '/data/b' }] },
      { id: '9', duration: 2 },
    ]);
  });

  it('has its faults reported by line', () => {
    assert.throws(
      () => read('{\n"a": {},\n"b": {"duration": "x"},\n"a": {}\n}', 'm.json'),
      refused(/line 3: .*duration.*line 4: .*already on line 2/s),
    );
    assert.throws(() => read('{"a": {\n"x": 1,\n}}', 'm.json'), refused(/line 3: not valid JSON/));
    assert.throws(() => read('{"a": {}\n', 'm.json'), refused(/ends before its closing brace/));
    assert.throws(() => read('[{"id": "a"}]', 'm.json'), refused(/maps each id to its fields/));
    assert.throws(() => read(`{"a": ${'['.repeat(1e5)}`, 'm.json'), refused(/nested more than 64 deep/));
  });
});

describe('checking', () => {
  const wav = scratch('audio/a.wav');
  writeAudio(wav, { samples: tone(300, 8000, 8000), sampleRate: 8000 });
  const options = { replacements: { data_folder: dirname(wav) } };
  const faulty = scratch(
    'faulty.csv',
    'ID,duration,wav\na,1,$data_folder/a.wav\na,1,$data_folder/a.wav\nb,1,$data_folder/b.wav\nc,long,$data_folder/a.wav\nd,0.5,$data_folder/a.wav\n',
  );

  it('reports a duplicate id, a missing file and a bad duration together, with their lines', async () => {
    await assert.rejects(
      validateManifest(faulty, options),
      refused(
        /3 problems:\n {2}line 3: \(id a\) .*line 2.*\n {2}line 4: \(id b\) .*b\.wav does not exist.*\n {2}line 5: \(id c\) duration is "long"/,
      ),
    );
  });

  it('names a replacement that was not given, and looks into JSON segments', async () => {
    assert.match((await checkManifest(faulty)).problems[0].message, /Give a value for data_folder/);
    const { problems } = await checkManifest(
      scratch('segments.json', JSON.stringify({ a: { wav: { file: wav, start: 9000 } } })),
    );
    assert.match(problems[0].message, /start 9000 is past the end/);
  });

  it('is what `sbts check` prints', () => {
    const check = (...args: string[]) =>
      spawnSync(process.execPath, [join(packageRoot, 'bin/sbts.js'), 'check', faulty, ...args], { encoding: 'utf8' });
    const full = check(`--data_folder=${dirname(wav)}`, '--json');
    const { items, problems } = JSON.parse(full.stdout);
    assert.deepEqual(
      [full.status, items, problems.map(({ line, severity }) => `${line} ${severity}`)],
      [2, 5, ['3 error', '4 error', '5 error', '6 warning']],
    );
    assert.match(
      check('--no-audio').stdout,
      /faulty\.csv:3: error: .*\n.*:5: error: .*\n5 items, 2 errors, 0 warnings\n$/,
    );
  });
});

describe('writing', () => {
  it('keeps ids as text and formulas inert in a spreadsheet', () => {
    writeTable(scratch('people.csv'), [
      { id: '007', score: -1.5 },
      { id: '=1+1', score: 2 },
      { id: '1-2', note: '@a,b' },
      { id: '1e5' },
    ]);
    assert.equal(
      readFileSync(scratch('people.csv'), 'utf8'),
      "\uFEFFid,score,note\r\n'007,-1.5,\r\n'=1+1,2,\r\n'1-2,,\"'@a,b\"\r\n'1e5,,\r\n",
    );
  });

  it("writes a manifest in SpeechBrain's form, or none", () => {
    writeManifest(scratch('out.csv'), [
      { id: '007', duration: 1.5, wrd: 'a, b' },
      { id: 'b', duration: 2, wrd: '=cmd' },
    ]);
    assert.equal(readFileSync(scratch('out.csv'), 'utf8'), 'ID,duration,wrd\n007,1.5,"a, b"\nb,2,\'=cmd\n');
    assert.throws(
      () => writeManifest(scratch('twice.csv'), [{ id: 'a' }, { id: 'a' }]),
      refused(/two rows have the id a/),
    );
    assert.ok(!existsSync(scratch('twice.csv')));
  });
});

it('reads any table by the columns asked for, and text by line', () => {
  const { rows, lines } = readTable(scratch('t.csv', 'Metadata\nMIXTURE_ID;gain\n\nx;1\n'), {
    columns: ['mixture_ID'],
  });
  assert.deepEqual([rows, lines], [[{ mixture_ID: 'x', gain: '1' }], [4]]);
  assert.deepEqual(readLines(scratch('l.txt', '\uFEFFa \r\n\r\n b')), [
    { text: 'a', line: 1 },
    { text: 'b', line: 3 },
  ]);
  assert.throws(() => readText(scratch('l.txt'), { maxBytes: 4 }), refused(/the limit is/));
});

describe('properties', () => {
  for (const [name, property] of Object.entries(properties))
    it(name, () => fc.assert(property, { seed: 1, numRuns: 150 }));
});

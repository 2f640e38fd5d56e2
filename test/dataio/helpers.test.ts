import '../helpers/device.ts';
import assert from 'node:assert/strict';
import { chmodSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as data from '../../src/dataio/index.ts';
import { tf } from '../../src/engine/index.ts';
import { scratch } from './fixtures.ts';

const refused = (message: RegExp) => ({ name: 'InputError', message });
const ints = (values) => tf.tensor(values, undefined, 'int32');

describe("the examples of SpeechBrain's dataio", () => {
  it('add tokens and make masks', () => {
    const labels = ints([
      [1, 0, 0],
      [2, 3, 0],
      [4, 5, 6],
    ]);
    assert.deepEqual(data.prependBosToken(labels, { bos_index: 7 }).arraySync(), [
      [7, 1, 0, 0],
      [7, 2, 3, 0],
      [7, 4, 5, 6],
    ]);
    assert.deepEqual(data.appendEosToken(labels, ints([1, 2, 3]), { eos_index: 7 }).arraySync(), [
      [1, 7, 0, 0],
      [2, 3, 7, 0],
      [4, 5, 6, 7],
    ]);
    assert.deepEqual(data.lengthToMask(tf.tensor([1, 2, 3])).arraySync(), [
      [1, 0, 0],
      [1, 1, 0],
      [1, 1, 1],
    ]);
    const mask = data.lengthToMask(ints([1]), { max_len: 2, dtype: 'bool' });
    assert.deepEqual([mask.dtype, mask.arraySync()], ['bool', [[1, 0]]]);
    assert.deepEqual(
      data.relativeTimeToAbsolute(tf.ones([2, 16000]), tf.tensor([0.75, 1]), 16000).arraySync(),
      [0.75, 1],
    );
  });

  it('convert between indices, characters and words', () => {
    const words = data.convertIndexToLab(
      [
        [4, 1],
        [1, 2, 3, 3, 4],
      ],
      { 1: 'h', 2: 'e', 3: 'l', 4: 'o' },
    );
    assert.deepEqual(
      words.map((word) => word.join('')),
      ['oh', 'hello'],
    );
    assert.deepEqual(data.mergeChar([[...'ab_c_de']]), [['ab', 'c', 'de']]);
    assert.deepEqual(data.splitWord([['efg', 'hi']]), [[...'efg_hi']]);
  });

  it('write CSV a line at a time', () => {
    let text = '';
    const outstream = {
      write: (line) => {
        text += line;
      },
    };
    const writer = new data.IterativeCSVWriter({ outstream, data_fields: ['phn'] });
    writer.write(['UTT1', 2.5, 'sil hh', 'string', '']);
    writer.write({ ID: 'UTT2', phn: 'a, b' });
    writer.setDefault('phn_format', 'string');
    writer.writeBatch({ ID: ['UTT3', 'UTT4'], phn: ['ff oo', 'bb aa'] });
    assert.equal(
      text,
      'ID,duration,phn,phn_format,phn_opts\nUTT1,2.5,sil hh,string,\nUTT2,,"a, b",,\nUTT3,,ff oo,string,\nUTT4,,bb aa,string,\n',
    );
    assert.throws(() => writer.write({ phn: 'x' }), refused(/needs an ID/));
    assert.throws(() => writer.writeBatch({ ID: ['a'], phn: [] }), refused(/one length/));
  });

  it('write the rows of a tensor', (test) => {
    data.writeTxtFile(
      ints([
        [1, 2],
        [3, 4],
      ]),
      scratch('rows.txt'),
    );
    assert.equal(readFileSync(scratch('rows.txt'), 'utf8'), '[1, 2]\n[3, 4]\n');
    const write = test.mock.method(process.stdout, 'write', () => true);
    data.writeStdout(ints([[1, 2, 3, 4]]));
    write.mock.restore();
    assert.equal(write.mock.calls[0].arguments[0], '[1, 2, 3, 4]\n');
  });
});

it('converts numbers to each type, and refuses what does not fit', () => {
  assert.deepEqual(data.toDoubleArray([[0.1], Float64Array.of(2 ** 53)]), {
    data: Float64Array.of(0.1, 2 ** 53),
    shape: [2, 1],
  });
  assert.deepEqual(
    [data.toFloatTensor([1.5]).arraySync(), data.toLongTensor([[-1.9, 2 ** 30 + 1]]).arraySync()],
    [[1.5], [[-1, 2 ** 30 + 1]]],
  );
  assert.throws(() => data.toLongTensor([2 ** 31]), refused(/32-bit/));
  assert.throws(() => data.toFloatTensor([[1], [2, 3]]), refused(/unequal length/));
});

it('merges manifests with the same columns', () => {
  const folder = dirname(scratch('merge/a.csv', 'ID,wav\n1,$root/a'));
  scratch('merge/b.csv', 'wav;id\r\nb,c;2\r\n');
  scratch('merge/c.csv', 'ID,wrd\n3,x\n');
  data.mergeCsvs(folder, ['a.csv', 'b.csv'], 'all.csv');
  assert.equal(readFileSync(scratch('merge/all.csv'), 'utf8'), 'ID,wav\n1,$root/a\n2,"b,c"\n');
  assert.throws(
    () => data.mergeCsvs(folder, ['a.csv', 'c.csv'], 'all.csv'),
    refused(/c\.csv has ID, wrd, but a\.csv has ID, wav/),
  );
});

describe('saved objects', () => {
  it('come back as they were, or are refused', () => {
    const value = { list: [1, 'a'], map: new Map([[1, Float32Array.of(0.5)]]) };
    data.saveObject(value, scratch('value.bin'));
    assert.deepEqual(data.loadObject(scratch('value.bin')), value);
    assert.throws(
      () => data.loadObject(scratch('cut.bin', readFileSync(scratch('value.bin')).subarray(0, 25))),
      refused(/cut off/),
    );
  });

  it("include Python's pickles of plain values, and no others", () => {
    // pickle.dumps({'a': [1, 2.5, 'x'], 'b': None})
    const plain = Buffer.from(
      '80049521000000000000007d94288c0161945d94284b014740040000000000008c017894658c0162944e752e',
      'hex',
    );
    assert.deepEqual(Object.fromEntries(data.loadObject(scratch('plain.pkl', plain))), { a: [1, 2.5, 'x'], b: null });
    const call = Buffer.from('\x80\x02cdatetime\ndate\n)R.', 'latin1');
    assert.throws(() => data.loadObject(scratch('call.pkl', call)), refused(/Python object, datetime\.date/));
  });

  it('hold checksums', () => {
    // From RFC 1321's test suite.
    const file = scratch('abc.txt', 'abc');
    data.saveMd5([file], scratch('md5.bin'));
    assert.deepEqual(data.loadObject(scratch('md5.bin')), { [file]: '900150983cd24fb0d6963f7d28e17f72' });
  });
});

describe('Kaldi alignments', () => {
  // Written by kaldi_io.write_vec_int.
  const archive = Buffer.from(
    '7574743120004204040000000404000000040100000004010000000470110100303037200042040200000004feffffff0409000000',
    'hex',
  );
  const folder = dirname(scratch('ali $(x)/ali.1.gz', gzipSync(archive)));
  scratch('ali $(x)/ali.2.gz', gzipSync('utt3 5 6 \nempty \n'));
  const plain = (labels) => Object.fromEntries([...labels].map(([id, values]) => [id, [...values]]));

  it('are read from binary and text archives', () => {
    assert.deepEqual(plain(data.readKaldiLab(folder)), {
      utt1: [4, 1, 1, 70000],
      '007': [-2, 9],
      utt3: [5, 6],
      empty: [],
    });
    const cut = dirname(scratch('cut/ali.1.gz', gzipSync(archive.subarray(0, 20))));
    assert.throws(() => data.readKaldiLab(cut), refused(/ali\.1\.gz is cut off/));
  });

  it('go through the program that is named', {
    skip: process.platform === 'win32' && 'the stand-in is a shell script',
  }, () => {
    const program = scratch(
      'ali-to-pdf',
      '#!/bin/sh\n[ "$1 $3 $4" = "--flag ark:- ark:-" ] && [ -d "$(dirname "$2")" ] && echo "bytes$(($(wc -c))) 3"\n',
    );
    chmodSync(program, 0o755);
    assert.deepEqual(plain(data.readKaldiLab(folder, `${program} --flag`)), { bytes53: [3], bytes17: [3] });
    assert.throws(() => data.readKaldiLab(folder, `${program}-absent`), refused(/Kaldi's programs are on PATH/));
  });
});

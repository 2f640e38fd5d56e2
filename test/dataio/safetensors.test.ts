import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  decodeSafetensors,
  encodeSafetensors,
  readSafetensors,
  writeSafetensors,
} from '../../src/dataio/safetensors.ts';
import { propertyRuns } from '../helpers/property.ts';
import { folderWith } from '../helpers/scratch-files.ts';

function fileOf(header, data = Buffer.alloc(0), claimed = undefined) {
  const json = Buffer.from(JSON.stringify(header));
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(claimed ?? BigInt(json.length));
  return Buffer.concat([length, json, data]);
}

const one = (dtype, shape, hex) =>
  fileOf({ x: { dtype, shape, data_offsets: [0, hex.length / 2] } }, Buffer.from(hex, 'hex'));

test('every stored type reads as float32, int32 or bool', () => {
  const cases = [
    ['F16', '003c00c1007c0100', Float32Array.of(1, -2.5, Infinity, 2 ** -24)],
    ['BF16', '803f20c0', Float32Array.of(1, -2.5)],
    ['F64', '00000000000004c0', Float32Array.of(-2.5)],
    ['I64', 'feffffffffffffff', Int32Array.of(-2)],
    ['I16', 'feff', Int32Array.of(-2)],
    ['U8', 'fe', Int32Array.of(254)],
    ['BOOL', '0100', Uint8Array.of(1, 0)],
  ];
  for (const [dtype, hex, data] of cases) {
    assert.deepEqual(
      decodeSafetensors(one(dtype, [data.length], hex)).tensors.get('x'),
      { shape: [data.length], data },
      dtype,
    );
  }
});

test("what Python's library wrote is written again with the same data, whatever the order given", () => {
  const source = join(import.meta.dirname, '../vectors/separation-losses.safetensors');
  const { tensors, metadata } = readSafetensors(source);
  const file = join(folderWith(), 'copy.safetensors');
  writeSafetensors(file, [...tensors].reverse(), metadata);
  const dataOf = (bytes) => bytes.subarray(8 + bytes.readUInt32LE());
  assert.deepEqual(dataOf(readFileSync(file)), dataOf(readFileSync(source)));
  assert.deepEqual(readSafetensors(file), { tensors, metadata });
});

test('sizes that a header claims are checked before anything is allocated', () => {
  const huge = { dtype: 'F32', shape: [2 ** 20, 2 ** 20], data_offsets: [0, 2 ** 42] };
  const four = { dtype: 'F32', shape: [], data_offsets: [0, 4] };
  const cases = [
    [fileOf({}, undefined, 2n ** 62n), /header claims 4611686018427387904 bytes, and the limit is 100 MB/],
    [fileOf({}, undefined, 5000n), /cut off inside its header/],
    [fileOf({ x: huge }), /its header describes 43980465/],
    [fileOf({ a: four, b: four }, Buffer.alloc(4)), /`b` overlaps/],
    [one('F32', [3], '00000000'), /`x` has 4 bytes, which does not match its shape \[3\]/],
    [one('F32', [-1], '00000000'), /`x.shape.0`/],
    [one('C64', [1], '00000000'), /`x.dtype`/],
    [one('I64', [1], '0000000001000000'), /4294967296 does not fit in 32 bits/],
    [fileOf([]), /not a JSON object/],
    [Buffer.from('PK'), /only 2 bytes/],
  ];
  for (const [bytes, message] of cases) assert.throws(() => decodeSafetensors(bytes), { name: 'InputError', message });
});

test('a write that fails leaves the old file, and nothing else', () => {
  const folder = folderWith();
  const file = join(folder, 'weights.safetensors');
  writeFileSync(file, 'old');
  assert.throws(() => writeSafetensors(file, [['x', { shape: [3], data: new Float32Array(2) }]]), /`x` has 2 values/);
  assert.deepEqual([readdirSync(folder), readFileSync(file, 'utf8')], [['weights.safetensors'], 'old']);
  assert.throws(() => writeSafetensors(join(file, 'inner'), []), {
    name: 'InputError',
    message: /part of that path is a file/,
  });
});

test('a damaged file is read or refused, and never crashes the reader', () => {
  const tensors = { a: { shape: [2, 1], data: Float32Array.of(1, 2) }, b: { shape: [], data: Uint8Array.of(1) } };
  const whole = Buffer.concat([...encodeSafetensors(Object.entries(tensors), { state: '1' })]);
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('019-e.,"[]{} ')));
  const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), byte), { maxLength: 3 });
  const property = fc.property(edits, fc.option(fc.nat(whole.length - 1)), (changes, cut) => {
    const bytes = Buffer.from(whole.subarray(0, cut ?? undefined));
    for (const [at, value] of changes) bytes[at] = value;
    let read;
    try {
      read = decodeSafetensors(bytes, 'w.safetensors');
    } catch (error) {
      return assert.match(`${error}`, /^InputError: w.safetensors is not a readable/);
    }
    for (const { shape, data } of read.tensors.values())
      assert.equal(
        data.length,
        shape.reduce((a, b) => a * b, 1),
      );
  });
  fc.assert(property, propertyRuns(500));
});

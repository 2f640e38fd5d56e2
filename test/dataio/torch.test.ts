import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { unzipSync, zipSync } from 'fflate';
import { parseTorchCheckpoint } from '../../src/dataio/torch/checkpoint.ts';
import { InputError } from '../../src/support/errors.ts';
import { propertyRuns } from '../helpers/property.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const fixture = (name) => readFileSync(new URL(`../fixtures/torch/${name}`, import.meta.url));
const parse = (bytes) => parseTorchCheckpoint(Buffer.from(bytes), 'x.ckpt');
const refuses = (bytes, message) => assert.throws(() => parse(bytes), { name: 'InputError', message });

const zipOf = (pickle) =>
  zipSync({ 'a/data.pkl': Buffer.from(`\x80\x02${pickle}.`, 'latin1'), 'a/data/0': new Uint8Array(16) }, { level: 0 });
const text = (value) => `U${String.fromCharCode(value.length)}${value}`;
const numbers = (values) =>
  `(${values.map((value) => `J${Buffer.from(Int32Array.of(value).buffer).toString('latin1')}`).join('')}t`;
const storage = `(${text('storage')}ctorch\nFloatStorage\n${text('0')}${text('cpu')}K\x04tQ`;
const tensor = (shape, strides) =>
  `ctorch._utils\n_rebuild_tensor_v2\n(${storage}K\x00${numbers(shape)}${numbers(strides)}tR`;

const files = {
  zip: fixture('zip.ckpt'),
  legacy: fixture('legacy.ckpt'),
  'protocol 4': fixture('protocol4.ckpt'),
  'zipped again with compression': zipSync(unzipSync(fixture('zip.ckpt'))),
};

for (const [name, bytes] of Object.entries(files)) {
  test(`strided, shared and half-precision tensors read as PyTorch saved them: ${name}`, () => {
    const { tensors, values } = parse(bytes);
    const found = [...tensors].map(([key, { shape, data }]) => [key, { shape, data: [...data] }]);
    assert.deepEqual(Object.fromEntries(found), JSON.parse(fixture('expected.json').toString()));
    const nested = { 'nested.3.0': true, 'nested.3.1.0': 1, 'nested.3.1.1': 2 };
    assert.deepEqual(Object.fromEntries(values), {
      count: 70000,
      big: -(2 ** 40),
      rate: 0.5,
      name: 'é',
      none: null,
      ...nested,
    });
  });
}

test('a file cut off anywhere says so, with what was found and expected', () => {
  for (const bytes of [files.zip, files.legacy]) {
    for (let size = 0; size < bytes.length - 2; size += 37) {
      refuses(bytes.subarray(0, size), new RegExp(`x.ckpt is cut off.*expected a whole.*found ${size} bytes`));
    }
  }
});

test('what a pickle names is never called', () => {
  const marker = join(folderWith(), 'ran');
  refuses(zipOf(`cos\nsystem\n${text(`touch ${marker}`)}\x85R`), /asks to call os\.system/);
  assert.ok(!existsSync(marker));
  refuses(fixture('whole-module.ckpt'), /torch\.nn\.modules\.linear\.Linear.*state_dict/);
});

test('other files are named for what they are', () => {
  refuses('version https://git-lfs.github.com/spec/v1\noid sha256:0\n', /git lfs pull/);
  refuses('<!DOCTYPE html><html>Not found</html>', /found a web page/);
  refuses(zipSync({ 'a.txt': new Uint8Array(1) }), /no data\.pkl/);
});

test('forged sizes are refused before anything is allocated', () => {
  assert.deepEqual(parse(zipOf(tensor([2, 2], [2, 1]))).tensors.get('').shape, [2, 2]);
  refuses(zipOf(tensor([2 ** 30, 2 ** 10], [0, 0])), /far more than the file holds/);
  refuses(zipOf(tensor([3, 2], [2, 1])), /past the end/);
  refuses(zipOf(tensor([2], [-1])), /description of a tensor/);
  const forged = Buffer.from(zipSync({ 'a/data.pkl': Buffer.alloc(2 ** 17, 1) }, { level: 0 }));
  const entry = forged.indexOf('PK\x01\x02');
  forged.writeUInt16LE(8, entry + 10); // Deflated,
  forged.writeUInt32LE(2 ** 27, entry + 24); // from 128 MiB.
  refuses(forged, /claims to unpack/);
});

test('data that holds itself, or doubles at every level, is refused', () => {
  refuses(zipOf(']q\x00h\x00a'), /nested too deeply/);
  refuses(zipOf(`N${'q\x00h\x00\x86'.repeat(30)}`), /repeats too often/);
});

test('a file with bytes changed is read or refused with a message', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.constantFrom(...Object.keys(files)), edits, (name, changes) => {
      const bytes = Buffer.from(files[name]);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      try {
        for (const { shape, data } of parse(bytes).tensors.values()) {
          assert.equal(
            data.length,
            shape.reduce((product, size) => product * size, 1),
          );
        }
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }),
    propertyRuns(500),
  );
});

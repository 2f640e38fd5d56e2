import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Brain } from '../../src/core/brain.ts';
import { PaddedBatch } from '../../src/dataio/batch.ts';
import { captureLog } from '../helpers/log.ts';

class Idle extends Brain {
  computeForward() {}
  computeObjectives() {}
}

const items = [
  { id: 'a', sig: Float32Array.of(1.5), tokens: Int32Array.of(7) },
  { id: 'b', sig: Float32Array.of(2, 1), tokens: Int32Array.of(8, 9) },
];

test('a Brain names its device, and refuses one that is not there', () => {
  assert.equal(new Idle({ modules: {} }).device, 'cpu');
  assert.throws(() => new Idle({ modules: {}, run_opts: { device: 'cuda:99' } }), /Cannot use cuda:99/);
});

test('batch.to works in place, keeps lengths, and touches only device_prep_keys', () => {
  const batch = new PaddedBatch(items);
  assert.equal(batch.to(new Idle({ modules: {} }).device), batch);
  assert.deepEqual([batch.id, batch.tokens.data.dtype], [['a', 'b'], 'int32']);
  assert.equal(batch.to('float32').tokens.data.dtype, 'float32');
  const { sig } = batch.to({ device: 'cpu', dtype: 'int32' });
  assert.deepEqual(
    [[...sig.data.dataSync()], sig.lengths.arraySync(), sig.sizes],
    [
      [1, 0, 2, 1],
      [0.5, 1],
      [1, 2],
    ],
  );
  const limited = new PaddedBatch(items, { device_prep_keys: ['tokens'] }).to('bool');
  assert.deepEqual([limited.sig.data.dtype, limited.tokens.data.dtype], ['float32', 'bool']);
});

test('batch.to says what it cannot do', (t) => {
  const { warnings } = captureLog(t);
  assert.equal(new PaddedBatch(items).to({ dtype: 'float16' }).sig.data.dtype, 'float32');
  assert.match(warnings()[0], /float32, not float16/);
  assert.throws(() => new PaddedBatch(items).to('gpu'), /Unknown device "gpu"/);
  assert.throws(() => new PaddedBatch(items).to({ dtpe: 'int32' }), /dtype/);
});

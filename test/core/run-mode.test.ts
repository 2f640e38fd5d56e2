import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LossScaler } from '../../src/core/loss-scaler.ts';
import { currentMode } from '../../src/engine/mode.ts';
import { captureLog } from '../helpers/log.ts';
import { regression } from '../helpers/regression.ts';

test("the loss scale follows GradScaler's: halved at an overflow, doubled after 2,000 steps without one", () => {
  const place = {};
  const scaler = new LossScaler(() => place);
  assert.equal(scaler.scale, 65536);
  scaler.stepped();
  assert.equal(scaler.backOff(), true);
  for (let step = 0; step < 1999; step++) scaler.stepped();
  assert.equal(scaler.scale, 32768);
  scaler.stepped();
  assert.deepEqual(place, { lossScale: { scale: 65536, steady: 0 } });
});

test('gradients that no scale makes finite stop being called an overflow', () => {
  const scaler = new LossScaler(
    (
      (place) => () =>
        place
    )({}),
  );
  let backOffs = 0;
  while (scaler.backOff() && backOffs < 100) backOffs++;
  assert.equal(backOffs, 26);
});

test('on the CPU, half precision and compile get one notice each and change no loss', async (t) => {
  const { warnings } = captureLog(t);
  const losses = await regression({ precision: 'fp16', eval_precision: 'bf16', compile: true }).train(3);
  assert.deepEqual(losses, await regression({}).train(3));
  assert.equal(warnings().length, 2);
  assert.match(
    warnings().join(),
    /precision: fp16 with eval_precision: bf16 .* runs in fp32.*compile is not available/,
  );
});

test('training and evaluation each get their precision, and only the modules named are compiled', async (t) => {
  captureLog(t);
  const seen = [];
  const options = { precision: 'bf16', eval_precision: 'fp16', compile: true, compile_module_keys: 'last' };
  const { brain, train, source } = regression(options, (name) =>
    seen.push([name, currentMode().precision, currentMode().compile]),
  );
  await train(1);
  await brain.evaluate(source(1));
  assert.deepEqual(seen, [
    ['first', 'bf16', false],
    ['last', 'bf16', true],
    ['first', 'fp16', false],
    ['last', 'fp16', true],
  ]);
});

test('compile_module_keys refuses a name that is no module', () => {
  assert.throws(
    () => regression({ compile_module_keys: ['frist'] }),
    /`frist`, and the modules are first, last.*first/,
  );
});

import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { OWN_CASES, STANDARD_CASES } from '../../src/diagnostics/kernel-cases.ts';
import { conv2d, randomNormal, scope, tf } from '../../src/engine/index.ts';
import { conv2dByRows } from '../../src/engine/ops/conv2d.ts';
import { checkGradients } from '../helpers/gradcheck.ts';
import { assertClose } from '../helpers/parity.ts';

// TensorFlow.js's own JavaScript kernels are the outside value. The engine's operations get theirs from the parity tests.
createRequire(import.meta.url)('@tensorflow/tfjs-backend-cpu');
tf.env().set('PROD', true);

async function valuesOn(backend, { run, inputs }) {
  await tf.setBackend(backend);
  return scope(() => [run(...inputs())].flat().map((y) => ({ shape: y.shape, data: y.dataSync() })));
}

for (const each of STANDARD_CASES) {
  test(`${each.name} gives what TensorFlow.js's own backend gives`, async () => {
    const expected = await valuesOn('cpu', each).finally(() => tf.setBackend('sbts'));
    const actual = await valuesOn('sbts', each);
    assert.equal(actual.length, expected.length);
    for (const [at, y] of actual.entries()) assertClose(y, expected[at], `output ${at}`, { tolerance: 1e-5 });
  });
}

for (const { name, run, inputs } of [...STANDARD_CASES, ...OWN_CASES]) {
  test(`the gradient of ${name} matches finite differences`, () => checkGradients(run, inputs()));
}

test('the conv2d of a card without cuDNN gives what the usual one does', () => {
  const [x, weight, bias] = [[2, 3, 11, 12], [4, 3, 3, 2], [4]].map((shape) => randomNormal(shape));
  const expected = conv2d(x, weight, bias, { stride: [2, 3], dilation: [2, 1] });
  const actual = conv2dByRows(x, weight, bias, [2, 3], [2, 1]);
  assert.deepEqual(actual.shape, expected.shape);
  assert.ok(actual.sub(expected).abs().max().dataSync()[0] < 1e-4);
});

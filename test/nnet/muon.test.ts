import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AdamW, Muon, Parameter, Random, randomNormal, tf } from 'sbts';
import { assertClose } from '../helpers/parity.ts';

const transposed = (m) => m[0].map((_, j) => m.map((row) => row[j]));
const times = (a, b) => a.map((row) => b[0].map((_, j) => row.reduce((sum, x, k) => sum + x * b[k][j], 0)));
const mix = (p, a, q, b) => a.map((row, i) => row.map((x, j) => p * x + q * b[i][j]));

/** The published iteration, in double precision. */
function newtonSchulz(matrix) {
  let x = mix(1 / Math.hypot(...matrix.flat()), matrix, 0, matrix);
  for (let step = 0; step < 5; step++) {
    const gram = times(x, transposed(x));
    x = mix(3.4445, x, 1, times(mix(-4.775, gram, 2.0315, times(gram, gram)), x));
  }
  return x;
}

const normal = (shape, name) => randomNormal(shape, Random.from(name));

for (const shape of [
  [6, 20],
  [20, 6],
  [9, 4, 3],
]) {
  test(`Muon moves a weight of [${shape}] by the published steps, across a restore`, () => {
    const rowsOf = (x) => x.reshape([shape[0], -1]).arraySync();
    const start = normal(shape, 'start');
    const weight = new Parameter(start);
    const make = () => new Muon({ params: new Map([['weight', weight]]), lr: 0.1, momentum: 0.9, weight_decay: 0.2 });
    let [optimizer, expected, velocity] = [make(), rowsOf(start), rowsOf(tf.zeros(shape))];
    const rate = 0.1 * 0.2 * Math.sqrt(Math.max(expected.length, expected[0].length));
    for (const scale of [1, 0.25, 3]) {
      weight.grad = normal(shape, scale);
      velocity = mix(0.9, velocity, scale, rowsOf(weight.grad));
      expected = mix(0.98, expected, -rate, newtonSchulz(mix(0.9, velocity, scale, rowsOf(weight.grad))));
      optimizer.step(scale);
      const restored = make();
      restored.loadStateDict(optimizer.stateDict());
      restored.loadState(optimizer.saveState());
      optimizer = restored;
    }
    assertClose(weight.sub(start), tf.tensor(expected).reshape(shape).sub(start), 'the move');
  });
}

test('Muon moves vectors as AdamW does', () => {
  for (const shape of [[], [5], [1, 5], [5, 1, 1]]) {
    const [ours, adams] = [Muon, AdamW].map((Kind) => {
      const bias = new Parameter(normal(shape, 'start'));
      bias.grad = normal(shape, 'gradient');
      new Kind({ params: new Map([['bias', bias]]), weight_decay: 0.1 }).step();
      return bias.dataSync();
    });
    assert.deepEqual(ours, adams);
  }
});

test('Muon takes a gradient of zeros, and one of rank 1, without running away', () => {
  const flat = normal([300, 1], 'left').mul(normal([1, 200], 'right'));
  for (const [gradient, most] of [
    [flat.mul(0), 0],
    [flat, 1.3],
  ]) {
    const weight = new Parameter(tf.zeros(flat.shape));
    weight.grad = gradient;
    new Muon({ params: new Map([['weight', weight]]), lr: 1 / (0.2 * Math.sqrt(300)) }).step();
    assert.ok(weight.square().sum().sqrt().dataSync()[0] <= most);
  }
});

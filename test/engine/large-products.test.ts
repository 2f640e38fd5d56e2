// Large layers take other kernels than the small ones of the parity vectors do.
import { test } from 'node:test';
import {
  attention,
  dropout,
  gradients,
  linear,
  Random,
  randomNormal,
  seedEverything,
  tf,
} from '../../src/engine/index.ts';
import { assertClose } from '../helpers/parity.ts';

for (const [what, rows, inputs, outputs, biased] of [
  ['tiles of rows', 640, 256, 512, true],
  ['a prime number of rows', 331, 512, 144, true],
  ['rows that fill no whole block', 132, 272, 256, false],
  ['very wide input', 130, 3104, 128, true],
  ['very wide output', 128, 256, 3104, false],
  ['widths that fill no whole block', 128, 260, 132, true],
]) {
  test(`a linear layer and its gradients equal plain products, with ${what}`, () => {
    const draw = (...shape) => randomNormal(shape, Random.from(...shape));
    const [x, weight, bias, dy] = [draw(rows, inputs), draw(outputs, inputs), draw(outputs), draw(rows, outputs)];
    const layer = (x, weight) => linear(x, weight, biased ? bias : undefined);
    assertClose(layer(x, weight), tf.matMul(x, weight, false, true).add(biased ? bias : 0));
    const { grads } = gradients((x, weight) => layer(x, weight).mul(dy).sum(), [x, weight]);
    assertClose(grads[0], tf.matMul(dy, weight));
    assertClose(grads[1], tf.matMul(dy, x, true));
  });
}

for (const [what, time, rate] of [
  ['on tables large enough to go item by item', 260, 0],
  ['under dropout', 9, 0.3],
]) {
  test(`attention and its gradients equal the formula's, ${what}`, () => {
    const [q, k, v, dy] = [0, 1, 2, 3].map((seed) => randomNormal([3, time, 8], Random.from(seed)));
    const heads = (x) => x.reshape([3, time, 2, 4]).transpose([0, 2, 1, 3]);
    const formula = (q, k, v) => {
      const weights = tf.matMul(heads(q), heads(k), false, true).div(2).softmax();
      return tf.matMul(dropout(weights, rate), heads(v)).transpose([0, 2, 1, 3]).reshape([3, time, 8]);
    };
    const [actual, expected] = [(...qkv) => attention(...qkv, { heads: 2, dropout: rate }), formula].map((f) => {
      seedEverything(1);
      return [
        f(q, k, v),
        ...gradients(
          (...qkv) =>
            f(...qkv)
              .mul(dy)
              .sum(),
          [q, k, v],
        ).grads,
      ];
    });
    for (const [at, each] of expected.entries()) assertClose(actual[at], each);
  });
}

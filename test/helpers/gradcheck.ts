import './device.ts';
import assert from 'node:assert/strict';
import { gradients, Random, scope, tf } from '../../src/engine/index.ts';

const random = Random.from('gradcheck');

/** A tensor of seeded uniform values. */
export function sample(shape, low = -1, high = 1) {
  const size = shape.reduce((product, length) => product * length, 1);
  return tf.tensor(
    Float32Array.from({ length: size }, () => random.uniform(low, high)),
    shape,
  );
}

/**
 * Checks the gradient of `f` (tensors -> a tensor or a list of them) for each input against central differences,
 * at up to `probes` elements an input. The outputs are weighted at random, so that no error cancels in a plain sum.
 */
export function checkGradients(f, inputs, { step = 4e-3, tolerance = 5e-3, probes = 12 } = {}) {
  scope(() => {
    const outputs = (xs) => [f(...xs)].flat();
    const weights = outputs(inputs).map(({ shape }) => sample(shape));
    const loss = (...xs) => tf.addN(outputs(xs).map((y, index) => y.mul(weights[index]).sum()));
    const hostWeights = weights.map((weight) => weight.dataSync());
    const exactLoss = (xs) =>
      outputs(xs).reduce(
        (total, y, index) => y.dataSync().reduce((sum, v, i) => sum + v * hostWeights[index][i], total),
        0,
      );

    for (const [index, gradient] of gradients(loss, inputs).grads.entries()) {
      const x = inputs[index];
      assert.deepEqual(gradient.shape, x.shape);
      const [values, actual] = [x.dataSync(), gradient.dataSync()];
      const scale = actual.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0.1);
      for (const at of random.shuffle([...values.keys()]).slice(0, probes)) {
        const moved = (by) =>
          scope(() => exactLoss(inputs.with(index, tf.tensor(values.with(at, values[at] + by), x.shape))));
        const expected = (moved(step) - moved(-step)) / (2 * step);
        assert.ok(
          Math.abs(actual[at] - expected) <= tolerance * scale,
          `input ${index}, element ${at}: gradient ${actual[at]}, finite difference ${expected}`,
        );
      }
    }
  });
}

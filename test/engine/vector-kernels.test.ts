// The vector kernels against ONNX Runtime's operators, at sizes on both sides of each tile, block and strategy.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { describe, test } from 'node:test';
import { cpuDevice } from '../../src/engine/devices.ts';
import {
  attention,
  batchNorm,
  conv1d,
  conv2d,
  convTranspose1d,
  dropout,
  gelu,
  gradientNorm,
  gradients,
  layerNorm,
  linear,
  Random,
  randomNormal,
  scope,
  seedEverything,
  tf,
} from '../../src/engine/index.ts';
import { locationEnergies } from '../../src/engine/ops/attention-steps.ts';
import { lstmCell } from '../../src/engine/ops/lstm-cell.ts';
import { LSTM } from '../../src/nnet/recurrent.ts';
import { assertClose } from '../helpers/parity.ts';

const device = cpuDevice();
const skip = process.env.SBTS_TEST_DEVICE
  ? 'only the CPU has vector kernels'
  : !device.vector && 'the vector kernels are not built, or SBTS_KERNELS is off';

function onGraphs(work) {
  const { vector, pointwise } = device;
  Object.assign(device, { vector: undefined, pointwise: undefined });
  try {
    return work();
  } finally {
    Object.assign(device, { vector, pointwise });
  }
}

/** `f` and its gradients are the same with the kernels and without. */
function compare(shapes, f, what = JSON.stringify(shapes)) {
  scope(() => {
    const inputs = shapes.map((shape, at) => randomNormal(shape, Random.from(at, ...shape)));
    const results = () => {
      seedEverything(1);
      const y = f(...inputs);
      const dy = randomNormal(y.shape, Random.from('dy'));
      const loss = (...given) =>
        f(...given)
          .mul(dy)
          .sum();
      return [y, ...gradients(loss, inputs).grads];
    };
    const [actual, expected] = [results(), onGraphs(results)];
    for (const [at, each] of expected.entries()) assertClose(actual[at], each, `${what}, result ${at}`);
  });
}

const random = Random.from('sizes');
const pick = (...values) => random.pick(values);
const trials = (count, trial) => () => {
  for (let n = 0; n < count; n++) trial();
};

describe('the vector kernels equal the graphs', { skip }, () => {
  test(
    'in linear layers',
    trials(60, () => {
      const [rows, inputs] = [pick(1, 4, 7, 24, 25, 97, 301), pick(1, 5, 31, 32, 70, 513, 1100)];
      const outputs = pick(1, 3, 16, 33, 64, 130, 600);
      compare([[rows, inputs], [outputs, inputs], [outputs]], linear);
    }),
  );

  test(
    'in batched products',
    trials(30, () => {
      const [items, rows, depth, columns] = [pick(1, 3), pick(1, 9, 70), pick(2, 40, 300), pick(1, 17, 90)];
      const [transA, transB] = [pick(true, false), pick(true, false)];
      const shapes = [
        transA ? [items, depth, rows] : [items, rows, depth],
        transB ? [items, columns, depth] : [items, depth, columns],
      ];
      compare(shapes, (a, b) => tf.matMul(a, b, transA, transB));
    }),
  );

  for (const transposed of [false, true]) {
    test(
      `in ${transposed ? 'transposed ' : ''}convolutions over time`,
      trials(60, () => {
        const [groups, stride, taps] = [pick(1, 1, 3), pick(1, 1, 2, 5), pick(1, 2, 3, 7, 16)];
        const [inputs, outputs, time] = [pick(1, 8, 19, 64), pick(2, 9, 16, 70), pick(50, 51, 133)];
        const options = { groups, stride, dilation: pick(1, 1, 3), padding: pick(0, 1, 6) };
        if (transposed) options.output_padding = pick(0, stride - 1);
        else Object.assign(options, pick({}, { padding: [4, 0] }, { padding: [-2, 3] }, { padding_mode: 'reflect' }));
        const weight = transposed ? [groups * inputs, outputs, taps] : [groups * outputs, inputs, taps];
        const shapes = [[pick(1, 2), time, groups * inputs], weight, [groups * outputs]];
        const convolve = transposed ? convTranspose1d : conv1d;
        compare(shapes, (x, weight, bias) => convolve(x, weight, bias, options), JSON.stringify([shapes, options]));
      }),
    );
  }

  test(
    'in convolutions of images',
    trials(16, () => {
      const [inputs, outputs] = [pick(1, 2, 15, 24), pick(1, 8, 15)];
      const image = [pick(1, 2), inputs, pick(9, 40), pick(44, 68, 257)];
      const options = { dilation: [pick(1, 2), pick(1, 3)], padding: pick(0, 1) };
      compare([image, [outputs, inputs, pick(1, 3, 5), pick(1, 5)], [outputs]], (...all) => conv2d(...all, options));
    }),
  );

  test(
    'in convolutions of images by five rows',
    trials(24, () => {
      const [inputs, outputs] = [pick(1, 2, 15, 24), pick(1, 2, 7, 15)];
      const image = [pick(1, 3), inputs, pick(5, 6, 8, 11, 41), pick(44, 68, 96, 257)];
      const options = { dilation: [1, pick(1, 3)] };
      compare([image, [outputs, inputs, 5, pick(1, 3, 5)], [outputs]], (...all) => conv2d(...all, options));
    }),
  );

  test(
    'in attention',
    trials(24, () => {
      const [batch, heads, queries, keys] = [pick(1, 2), pick(1, 3), pick(1, 25, 200), pick(2, 16, 33, 130)];
      const [width, valueWidth] = [heads * pick(4, 32, 70), heads * pick(3, 32)];
      const table = pick(undefined, [batch, 1, 1, keys], [queries, keys], [batch, heads, queries, keys]);
      const options = { heads, dropout: pick(0, 0.3), bias: table && randomNormal(table) };
      const shapes = [
        [batch, queries, width],
        [batch, keys, width],
        [batch, keys, valueWidth],
      ];
      compare(shapes, (q, k, v) => attention(q, k, v, options));
    }),
  );

  test(
    'in normalisations and sums',
    trials(12, () => {
      const [rows, width, relu] = [pick(30, 65, 2200), pick(8, 21, 64), pick(true, false)];
      const shapes = [[2, rows, width], [width], [width]];
      compare(shapes, layerNorm);
      compare(shapes, (x, weight, bias) => batchNorm(x.add(0.5), { weight, bias, relu, training: true }));
      compare(shapes.slice(0, 1), (x) => layerNorm(batchNorm(x, { training: true })));
      for (const axes of [[0], [1], [2], [0, 1], [1, 2], [0, 2]]) compare(shapes.slice(0, 1), (x) => x.mean(axes));
    }),
  );

  test(
    'in LSTMs',
    trials(10, () => {
      const [batch, size, bidirectional] = [pick(1, 3, 14), pick(5, 16, 70), pick(true, false)];
      const layer = new LSTM({ input_size: 6, hidden_size: size, bidirectional });
      const lengths = pick(undefined, tf.linspace(0.3, 1, batch));
      const state = [1 + bidirectional, batch, size];
      const whole = (x, h, c) => {
        const { output, state } = layer.forward(x, { lengths, hx: [h, c] });
        return tf.concat([output, ...state].map((each) => each.flatten()));
      };
      compare([[batch, 11, 6], state, state], whole);
      const mask = pick(undefined, randomNormal([batch, size]));
      compare(
        [
          [batch, 4 * size],
          [batch, 4 * size],
          [batch, size],
        ],
        (...all) => tf.concat(lstmCell(...all, mask)),
      );
    }),
  );

  test(
    'in elementwise arithmetic, however it broadcasts',
    trials(40, () => {
      const full = [pick(1, 3), pick(2, 5), pick(1, 40), pick(1, 7, 16, 300)];
      const some = () => full.map((length) => pick(length, length, 1)).slice(pick(0, 0, 2, 4));
      compare([some(), some()], (a, b) => gelu(a.mul(b)).add(a.maximum(b).leakyRelu(0.3).div(b.abs().add(1).sqrt())));
    }),
  );

  test(
    'in location-sensitive attention',
    trials(10, () => {
      const [batch, tokens, width, taps] = [pick(1, 3), pick(2, 13, 70), pick(5, 64, 70), pick(2, 14, 62)];
      const [weights, bias] = [[batch, tokens], randomNormal([batch, tokens])];
      const shapes = [[batch, width], weights, weights, [batch, tokens, width], [width, taps], [1, width]];
      compare(shapes, (query, last, total, keys, filter, vector) =>
        locationEnergies(query, last, total, { keys, filter: filter.div(8), vector, bias }),
      );
    }),
  );

  test(
    'in joining, splitting, padding and dropout',
    trials(12, () => {
      const [shape, axis] = [[pick(4, 40), pick(4, 20), pick(4, 100)], pick(0, 1, 2)];
      compare([shape, shape.with(axis, 17)], (a, b) => dropout(tf.concat([a, b, a], axis), 0.3));
      const amounts = shape.map((_, at) =>
        Math.abs(at - axis - 0.5) < 1 ? [pick(-1, 0, 3), pick(-2, 0, 20)] : [0, 0],
      );
      compare([shape], (x) => x.pad(amounts));
      compare([shape], (x) => x.slice([0, 1, 1]));
      compare([shape], (x) => tf.stack(tf.unstack(x, axis).reverse(), 1));
    }),
  );

  test('in the norm of gradients', () => {
    const tensors = [[3], [70001], [300, 500]].map((shape) => randomNormal(shape));
    assert.ok(Math.abs(gradientNorm(tensors) / onGraphs(() => gradientNorm(tensors)) - 1) < 1e-6);
  });
});

test('exp, tanh and the sigmoid keep their digits at every size, and each function keeps a NaN', { skip }, () => {
  const sizes = Array.from({ length: 400 }, (_, n) => Math.fround(1e-8 * 1.0587 ** n));
  const x = [...sizes, ...sizes.map((size) => -size)];
  const functions = { exp: Math.exp, tanh: Math.tanh, sigmoid: (value) => 1 / (1 + Math.exp(-value)) };
  for (const [name, exact] of Object.entries(functions)) {
    for (const [at, value] of tf[name](x).dataSync().entries())
      assert.ok(Math.abs(value / exact(x[at]) - 1) < 4e-7, `${name}(${x[at]}) is ${value}`);
    const extremes = [-Infinity, -200, 0, 200, Infinity];
    assert.deepEqual(tf[name](extremes).dataSync(), Float32Array.from(extremes, exact));
  }
  const nan = tf.fill([20], Number.NaN);
  const results = [nan.exp(), nan.tanh(), nan.sigmoid(), nan.erf(), gelu(nan), nan.relu(), nan.leakyRelu()];
  for (const y of [...results, nan.maximum(0), tf.maximum(0, nan), nan.minimum(0), tf.minimum(0, nan)])
    assert.ok(y.dataSync().every(Number.isNaN));
});

test('their results do not depend on the number of threads', { skip }, () => {
  const program = `
    import { createHash } from 'node:crypto';
    import { attention, conv2d, gradients, layerNorm, linear, randomUniform } from '${new URL('../../src/engine/index.ts', import.meta.url)}';
    const layer = (x, weight, bias) => {
      const y = layerNorm(linear(x, weight, bias), bias, bias);
      return attention(y, y, y, { heads: 4 }).mean();
    };
    const { grads } = gradients(layer, [[3, 300, 700], [200, 700], [200]].map((shape) => randomUniform(shape).sub(0.5)));
    const image = [[2, 15, 90, 257], [15, 15, 5, 5]].map((shape) => randomUniform(shape).sub(0.5));
    grads.push(...gradients((x, weight) => conv2d(x, weight).square().sum(), image).grads);
    console.log(grads.reduce((hash, x) => hash.update(x.dataSync()), createHash('sha256')).digest('hex'));`;
  const [one, three] = ['1', '3'].map((SBTS_THREADS) =>
    execFileSync(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program], {
      encoding: 'utf8',
      env: { ...process.env, SBTS_THREADS },
    }),
  );
  assert.match(one, /^\w{64}\n$/);
  assert.equal(three, one);
});

test('resting threads take up the next kernel, and let the process end', { skip }, () => {
  const engine = (file) => new URL(`../../src/engine/${file}.ts`, import.meta.url);
  const program = `
    import { setTimeout } from 'node:timers/promises';
    import { tf } from '${engine('index')}';
    import { restThreads } from '${engine('devices')}';
    const x = tf.ones([256, 256]);
    for (const pause of [0, 1, 20, 300]) {
      restThreads();
      await setTimeout(pause);
      console.log(x.matMul(x).mean().dataSync()[0]);
    }
    restThreads();`;
  for (const ending of ['', 'await setTimeout(20); process.exit(0);']) {
    const args = ['--import', 'tsx', '--input-type=module', '-e', program + ending];
    const env = { ...process.env, SBTS_THREADS: '2' };
    assert.equal(execFileSync(process.execPath, args, { encoding: 'utf8', env, timeout: 60_000 }), '256\n'.repeat(4));
  }
});

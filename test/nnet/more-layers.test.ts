import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { seedEverything, tf } from '../../src/engine/index.ts';
import * as layers from '../../src/index.ts';
import * as leaf from '../../src/lobes/features/leaf.ts';
import * as norms from '../../src/nnet/group-normalization.ts';
import * as pcen from '../../src/nnet/pcen.ts';
import * as pooling from '../../src/nnet/pooling.ts';
import * as quaternion from '../../src/nnet/quaternion/conv.ts';
import { registry } from '../../src/registry.ts';
import { sample } from '../helpers/gradcheck.ts';
import { assertClose, casesIn, checkParity, loadCase } from '../helpers/parity.ts';

const { Leaf, Pooling1d, Pooling2d, QConv1d, QConv2d, GroupNorm } = layers;
const cases = casesIn('more-layers');

describe('parity with SpeechBrain', () => {
  for (const name of cases.filter((name) => !name.startsWith('start'))) {
    const [, Layer] = Object.entries(registry).find(([key]) => key.endsWith(`.${name.split(' ')[0]}`));
    it(name, () => checkParity(`more-layers/${name}`, (options) => new Layer(options).train(!name.endsWith('eval'))));
  }

  it('covers every exported layer', () => {
    assert.deepEqual(
      [...new Set(cases.map((name) => name.split(' ')[0]))].filter((name) => name !== 'start').sort(),
      Object.keys({ ...leaf, ...norms, ...pcen, ...pooling, ...quaternion })
        .filter((name) => name in layers)
        .sort(),
    );
  });

  for (const name of cases.filter((name) => name.startsWith('start'))) {
    it(`${name} has the same first weights`, () => {
      const state = new Leaf(loadCase(`more-layers/${name.slice('start '.length)}`).options).stateDict();
      for (const [key, expected] of loadCase(`more-layers/${name}`).weights) assertClose(state.get(key), expected, key);
    });
  }
});

describe('quaternion convolutions', () => {
  const moduli = (layer) => tf.addN([...'rijk'].map((part) => layer.stateDict().get(`${part}_weight`).square()));

  it('start with the variance of their criterion, or on the unit sphere', () => {
    seedEverything(1);
    const options = { input_shape: [1, 9, 80], out_channels: 60, kernel_size: 3 };
    assertClose(moduli(new QConv1d(options)).mean(), 2 / (60 + 180), 'glorot', { tolerance: 0.05 });
    assertClose(moduli(new QConv1d({ ...options, init_criterion: 'he' })).mean(), 2 / 60, 'he', { tolerance: 0.05 });
    assertClose(moduli(new QConv1d({ ...options, weight_init: 'unitary' })), tf.ones([60, 20, 3]));
  });

  it('turn a vector a quarter turn about k in the spinor form', () => {
    const layer = new QConv1d({ input_shape: [1, 1, 4], out_channels: 1, kernel_size: 1, spinor: true, bias: false });
    const parts = Object.entries({ r_weight: 10, i_weight: 0, j_weight: 0, k_weight: 10, zero_kernel: 0 });
    layer.loadStateDict(new Map(parts.map(([name, value]) => [name, tf.tensor([value], [1, 1, 1])])));
    assertClose(layer.forward(tf.tensor([9, 1, 2, 3], [1, 1, 4])), [0, -2, 1, 3]);
  });

  it('see no future when causal in two dimensions, and take a stride for each axis', () => {
    const options = { input_shape: [1, 6, 8, 4], out_channels: 1, kernel_size: 3 };
    const [causal, x] = [new QConv2d({ ...options, padding: 'causal' }), sample([1, 6, 8, 4])];
    const start = (y) => y.slice([0, 0], [1, 4]);
    assertClose(causal.forward(start(x)), start(causal.forward(x)));
    assert.deepEqual(new QConv2d({ ...options, stride: [2, 1] }).forward(x).shape, [1, 6, 4, 4]);
  });
});

it('dilates two-dimensional max pooling', () => {
  const x = tf.tensor([1, 9, 2, 9, 9, 9, 4, 9, 3], [1, 3, 3]);
  assertClose(new Pooling2d({ pool_type: 'max', kernel_size: 2, dilation: 2 }).forward(x), [4]);
});

it('refuses sizes that do not fit', () => {
  assert.throws(
    () => new QConv1d({ input_shape: [1, 5, 6], out_channels: 1, kernel_size: 3 }),
    /four channels a quaternion/,
  );
  assert.throws(() => new QConv1d({ input_shape: [1, 5, 8], out_channels: 1, kernel_size: 2 }), /must be odd/);
  assert.throws(() => new GroupNorm({ input_size: 6, num_groups: 4 }), /must divide the 6 channels/);
  assert.throws(() => new GroupNorm({ input_size: 6, num_groups: 2 }).forward(sample([1, 3, 4])), /got \[1, 3, 4\]/);
  assert.throws(() => new Pooling1d({ pool_type: 'max', kernel_size: 4 }).forward(sample([1, 3, 2])), /too short/);
});

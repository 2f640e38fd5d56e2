import { differentiable } from '../autograd.ts';
import { type Tensor, tf, upTo } from '../core.ts';
import { kernel, onNative } from '../kernel.ts';
import { vectorConv2d } from '../vector/conv2d.ts';
import { convolve } from './blocked-conv.ts';
import { conv1d } from './conv1d.ts';
import { checkLength, frame, spaced } from './frames.ts';
import { hasNativeConvolution, nativeConvolution } from './native-conv.ts';

type Pair = readonly [number, number];

export interface Conv2dOptions {
  stride?: number | Pair;
  dilation?: number | Pair;
  groups?: number;
  /** Zeros on both sides of the height and the width. */
  padding?: number | Pair;
}

const pairOf = (value: number | Pair): Pair => (typeof value === 'number' ? [value, value] : value);

/**
 * The filter's gradient as one product. With the image flattened, tap (i, j) pairs the output's gradient moved down by
 * i rows with the input moved left by j columns, so it takes height + width shifted copies, not height * width.
 */
const filterGradient = kernel<{ size: Pair; dilations: Pair }>(
  'conv2d weight gradient',
  (g, [dy, x], { size, dilations }) => {
    const [down, across] = [(size[0] - 1) * dilations[0], (size[1] - 1) * dilations[1]];
    const width = g.shape(x, 3);
    const flat = (image: string): string => g.reshape(image, [0, 0, -1]);
    const tall = flat(g.op('Pad', [dy, [0, 0, down, 0, 0, 0, down, across]]));
    const wide = g.op('Pad', [flat(x), [0, 0, 0, 0, 0, across]]);
    const length = g.mul(g.shape(x, 2, 3), width);
    const from = (source: string, start: string | number[]): string =>
      g.op('Slice', [source, start, g.add(start, length), [2]]);
    const rows = upTo(size[0]).map((i) => from(tall, g.mul(width, [down - i * dilations[0]])));
    const columns = upTo(size[1]).map((j) => from(wide, [j * dilations[1]]));
    const taps = g.sum(g.matMul(g.concat(rows, 1), g.concat(columns, 1), { transB: true }), [0]);
    return g.transpose(g.reshape(taps, g.concat([[size[0]], g.shape(dy, 1, 2), [size[1], -1]], 0)), [1, 3, 0, 2]);
  },
);

/** An unpadded conv2d as a conv1d along the width, whose channels are the rows that the filter covers. */
export function conv2dByRows(
  x: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  strides: Pair,
  dilations: Pair,
): Tensor {
  const [batch, channels, height, width] = x.shape;
  const [outputs, , rows, columns] = weight.shape;
  const windows = frame(x.transpose([0, 2, 3, 1]).reshape([batch, height, -1]), rows, strides[0], dilations[0]);
  const lines = windows
    .reshape([-1, rows, width, channels])
    .transpose([0, 2, 3, 1])
    .reshape([-1, width, channels * rows]);
  const y = conv1d(lines, weight.reshape([outputs, -1, columns]), bias, { stride: strides[1], dilation: dilations[1] });
  return y.reshape([batch, -1, y.shape[1], outputs]).transpose([0, 3, 1, 2]);
}

/** PyTorch's conv2d: `x` is [batch, in, height, width] and `weight` [out, in / groups, height, width]. */
export function conv2d(x: Tensor, weight: Tensor, bias?: Tensor, options: Conv2dOptions = {}): Tensor {
  const { groups = 1 } = options;
  if (x.rank !== 4 || x.shape[1] !== weight.shape[1] * groups) {
    throw new Error(
      `A convolution that takes [batch, ${weight.shape[1] * groups}, height, width] got [${x.shape.join(', ')}].`,
    );
  }
  if (groups > 1) {
    const [weights, biases] = [tf.split(weight, groups), bias && tf.split(bias, groups)];
    const parts = tf
      .split(x, groups, 1)
      .map((part, group) => conv2d(part, weights[group], biases?.[group], { ...options, groups: 1 }));
    return tf.concat(parts, 1);
  }
  const [strides, dilations, padding] = [options.stride ?? 1, options.dilation ?? 1, options.padding ?? 0].map(pairOf);
  if (hasNativeConvolution()) {
    for (const axis of [0, 1])
      checkLength(x.shape[2 + axis] + 2 * padding[axis], (weight.shape[2 + axis] - 1) * dilations[axis] + 1);
    if (Math.min(...padding) >= 0)
      return nativeConvolution(x, weight, bias, { strides, dilations, pads: [...padding, ...padding] });
  }
  if (padding[0] !== 0 || padding[1] !== 0) {
    const padded = tf.pad(x, [
      [0, 0],
      [0, 0],
      [padding[0], padding[0]],
      [padding[1], padding[1]],
    ]);
    return conv2d(padded, weight, bias, { ...options, padding: 0 });
  }
  const size: Pair = [weight.shape[2], weight.shape[3]];
  const reach = size.map((taps, axis) => (taps - 1) * dilations[axis]);
  for (const axis of [0, 1]) checkLength(x.shape[2 + axis], reach[axis] + 1);
  // A card whose cuDNN has failed its check.
  if (onNative()) return conv2dByRows(x, weight, bias, strides, dilations);
  const narrow = strides[0] === 1 && strides[1] === 1 && vectorConv2d(x, weight, bias, dilations);
  if (narrow) return narrow;

  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [needs[1] ? save(x) : x, needs[0] ? save(weight) : weight];
    return {
      value: convolve(x, weight, bias, { strides, dilations, pads: [0, 0, 0, 0] }),
      backward: (dy) => {
        // The gradient that a stride of 1 would have had: zero at the positions skipped.
        const sparse = spaced(spaced(dy, 2, strides[0]), 3, strides[1]);
        const [below, beside] = [0, 1].map((axis) => x.shape[2 + axis] - reach[axis] - sparse.shape[2 + axis]);
        const dense = tf.pad(sparse, [
          [0, 0],
          [0, 0],
          [0, below],
          [0, beside],
        ]);
        const flipped = (): Tensor => heldWeight.reverse([2, 3]).transpose([1, 0, 2, 3]);
        return [
          needs[0]
            ? convolve(dense, flipped(), undefined, { strides: [1, 1], dilations, pads: [...reach, ...reach] })
            : undefined,
          needs[1] ? filterGradient([dense, heldX], { size, dilations }) : undefined,
          needs[2] ? dy.sum([2, 3]).sum(0) : undefined,
        ];
      },
    };
  });
}

import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import { END, type Graph, type Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { suitsVectorConv1d, vectorConv1d, vectorConvTranspose1d } from '../vector/conv1d.ts';
import { checkLength, type Framing, frame, framesOf, overlapAdd, type PaddingMode, padTime, spaced } from './frames.ts';
import { asRows, dense, linear } from './linear.ts';
import { hasNativeConvolution, nativeConvolution, nativeTransposed } from './native-conv.ts';

export interface Conv1dOptions {
  stride?: number;
  dilation?: number;
  groups?: number;
  /** Steps added before and after. */
  padding?: number | readonly [number, number];
  padding_mode?: PaddingMode;
}

/** Zero padding is part of the graph, so the padded copy is not kept for the backward pass. */
interface Sliding extends Framing {
  left: number;
  right: number;
}

function windows(g: Graph, x: Value, { left, right, ...framing }: Sliding): Value {
  return framesOf(g, left !== 0 || right !== 0 ? g.op('Pad', [x, [0, left, 0, 0, right, 0]]) : x, framing);
}

/** Sliding the reversed filter over the output's gradient, padded thus, gives the input's. */
function reversed({ size, dilation, left, right }: Sliding): Sliding {
  const reach = (size - 1) * dilation;
  return { size, hop: 1, dilation, left: reach - left, right: reach - right };
}

/** Each window, as a row, times `taps` [out, size, in]. */
function slide(g: Graph, x: Value, taps: Value, bias: Value | undefined, sliding: Sliding): Value {
  const columns = windows(g, x, sliding);
  const rows = g.op('Gemm', [g.op('Flatten', [columns], { axis: 2 }), g.op('Flatten', [taps], { axis: 1 }), bias], {
    transB: 1,
  });
  return g.reshape(rows, g.concat([g.shape(columns, 0, 2), [-1]], 0));
}

const full = {
  forward: kernel<Sliding>('conv1d', (g, [x, weight, bias], sliding) =>
    slide(g, x, g.transpose(weight, [0, 2, 1]), bias, sliding),
  ),
  inputGradient: kernel<Sliding>('conv1d input gradient', (g, [dy, weight], sliding) => {
    const columns = windows(g, dy, reversed(sliding));
    const taps = g.rows(g.slice(g.transpose(weight, [2, 0, 1]), 0, -1, -END, -1));
    const rows = g.op('Gemm', [g.op('Flatten', [columns], { axis: 2 }), taps]);
    return g.reshape(rows, g.concat([g.shape(columns, 0, 2), [-1]], 0));
  }),
  weightGradient: kernel<Sliding>('conv1d weight gradient', (g, [dy, x], sliding) => {
    const taps = g.op('Gemm', [g.rows(dy), g.op('Flatten', [windows(g, x, sliding)], { axis: 2 })], { transA: 1 });
    return g.transpose(g.reshape(taps, [0, sliding.size, -1]), [0, 2, 1]);
  }),
};

/** [channels, 1, size] -> [size, channels] */
const depthwiseTaps = (g: Graph, weight: Value): Value => g.transpose(g.op('Flatten', [weight], { axis: 1 }), [1, 0]);

const depthwise: typeof full = {
  forward: kernel<Sliding>('depthwise conv1d', (g, [x, weight, bias], sliding) => {
    const y = g.sum(g.mul(windows(g, x, sliding), depthwiseTaps(g, weight)), [2]);
    return bias ? g.add(y, bias) : y;
  }),
  inputGradient: kernel<Sliding>('depthwise conv1d input gradient', (g, [dy, weight], sliding) =>
    g.sum(g.mul(windows(g, dy, reversed(sliding)), g.slice(depthwiseTaps(g, weight), 0, -1, -END, -1)), [2]),
  ),
  weightGradient: kernel<Sliding>('depthwise conv1d weight gradient', (g, [dy, x], sliding) => {
    const taps = g.sum(g.mul(windows(g, x, sliding), g.op('Unsqueeze', [dy, [2]])), [0, 1]);
    return g.op('Unsqueeze', [g.transpose(taps, [1, 0]), [1]]);
  }),
};

function unitStride(
  kernels: typeof full,
  x: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  sliding: Sliding,
): Tensor {
  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [save(needs[1] ? x : undefined), save(needs[0] ? weight : undefined)];
    return {
      value: kernels.forward([x, weight, bias], sliding),
      backward: (dy) => [
        needs[0] ? alias(kernels.inputGradient([dy, heldWeight], sliding), x.shape) : undefined,
        needs[1] ? kernels.weightGradient([dy, heldX], sliding) : undefined,
        needs[2] ? dense.biasGradient(asRows(dy)) : undefined,
      ],
    };
  });
}

/** Convolves `x` [batch, time, in] with `weight` [out, in / groups, size], as PyTorch's conv1d does, channels last. */
export function conv1d(x: Tensor, weight: Tensor, bias?: Tensor, options: Conv1dOptions = {}): Tensor {
  const { stride = 1, dilation = 1, groups = 1, padding = 0, padding_mode = 'constant' } = options;
  const [left, right] = typeof padding === 'number' ? [padding, padding] : padding;
  const [outputs, inputs, size] = weight.shape;
  if (x.rank !== 3 || x.shape[2] !== inputs * groups) {
    throw new Error(`A convolution that takes [batch, time, ${inputs * groups}] got shape [${x.shape.join(', ')}].`);
  }
  const perChannel = groups > 1 && inputs === 1 && outputs === groups;
  const pointwise = size === 1 && stride === 1 && groups === 1;
  const geometry = { stride, dilation, groups, left, right };
  const byVectors = !perChannel && !pointwise && suitsVectorConv1d(x, weight, bias, outputs, geometry);
  const reach = (size - 1) * dilation;
  const zeros = padding_mode === 'constant' && Math.min(left, right) >= 0;
  const padsItself = zeros && (byVectors || (stride === 1 && Math.max(left, right) <= reach));
  if ((left !== 0 || right !== 0) && !padsItself) {
    return conv1d(padTime(x, [left, right], padding_mode), weight, bias, { stride, dilation, groups });
  }
  if (byVectors) {
    checkLength(x.shape[1] + left + right, reach + 1);
    return vectorConv1d(x, weight, bias, geometry);
  }
  if (groups > 1 && !perChannel) {
    const [weights, biases] = [tf.split(weight, groups), bias && tf.split(bias, groups)];
    const parts = tf
      .split(x, groups, 2)
      .map((part, group) => conv1d(part, weights[group], biases?.[group], { ...options, groups: 1 }));
    return tf.concat(parts, 2);
  }
  if (size === 1 && stride === 1 && !perChannel) return linear(x, weight, bias);
  if ((stride === 1 || !perChannel) && hasNativeConvolution()) {
    checkLength(x.shape[1] + left + right, reach + 1);
    const native = { strides: [stride], dilations: [dilation], pads: [left, right], depthwise: Number(perChannel) };
    return nativeConvolution(x, weight, bias, native);
  }
  if (stride === 1) {
    checkLength(x.shape[1] + left + right, reach + 1);
    return unitStride(perChannel ? depthwise : full, x, weight, bias, { size, hop: 1, dilation, left, right });
  }
  const frames = frame(x, size, stride, dilation); // [batch, frames, size, in]
  if (!perChannel) {
    const rows = frames.reshape([x.shape[0], -1, size * inputs]);
    return linear(rows, weight.transpose([0, 2, 1]).reshape([outputs, -1]), bias);
  }
  const y = frames.mul(weight.reshape([outputs, size]).transpose()).sum(2);
  return bias ? y.add(bias) : y;
}

export interface ConvTranspose1dOptions {
  stride?: number;
  dilation?: number;
  groups?: number;
  /** Steps cut from both ends of the output. */
  padding?: number;
  /** Steps added to its end. */
  output_padding?: number;
}

/** PyTorch's conv_transpose1d, channels last: `x` is [batch, time, in] and `weight` [in, out / groups, size]. */
export function convTranspose1d(
  x: Tensor,
  weight: Tensor,
  bias?: Tensor,
  options: ConvTranspose1dOptions = {},
): Tensor {
  const { stride = 1, dilation = 1, groups = 1, padding = 0, output_padding = 0 } = options;
  const geometry = { stride, dilation, groups, left: padding, right: padding };
  const steps = (x.shape[1] - 1) * stride + (weight.shape[2] - 1) * dilation + 1 - 2 * padding + output_padding;
  const fits =
    x.shape[2] === weight.shape[0] && steps > 0 && padding >= 0 && output_padding >= 0 && output_padding < stride;
  // With few outputs, one product for all taps and an overlap-add are faster.
  if (fits && weight.shape[1] >= 8 && suitsVectorConv1d(x, weight, bias, weight.shape[1] * groups, geometry)) {
    return vectorConvTranspose1d(x, weight, bias, steps, geometry);
  }
  const spread = (part: Tensor, filters: Tensor): Tensor => {
    if (hasNativeConvolution()) return nativeTransposed(part, filters, stride, dilation);
    const taps = spaced(filters, 2, dilation).transpose([2, 1, 0]); // [size, out, in]
    const frames = linear(part, taps.reshape([-1, taps.shape[2]]));
    return overlapAdd(frames.reshape([part.shape[0], -1, taps.shape[0], taps.shape[1]]), stride);
  };
  const weights = tf.split(weight, groups);
  const whole = tf.concat(
    tf.split(x, groups, 2).map((part, group) => spread(part, weights[group])),
    2,
  );
  const y = padTime(whole, [-padding, output_padding - padding]);
  return bias ? y.add(bias) : y;
}

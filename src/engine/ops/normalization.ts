import { differentiable, needsGrad } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import { currentDevice } from '../devices.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import type { Parameter } from '../parameter.ts';
import { type BatchNormalized, type Normalized, vectorBatchNorm, vectorLayerNorm } from '../vector/normalization.ts';
import { fusedBatchNorm, hasFusedBatchNorm } from './fused-batch-norm.ts';
import { asRows } from './linear.ts';

export interface BatchNormOptions {
  weight?: Tensor;
  bias?: Tensor;
  running_mean?: Parameter;
  running_var?: Parameter;
  /** Normalises by the batch's statistics and updates the running ones. Otherwise it normalises by those. */
  training: boolean;
  momentum?: number;
  eps?: number;
  /** Applies ReLU first, in the same passes over memory. */
  relu?: boolean;
}

interface Layout {
  relu: boolean;
  /** Works on [channels, rows], since broadcasting along a short last axis is slow. */
  narrow: boolean;
}

/** How a kernel sees [rows, channels] matrices and per-channel vectors, and how it sums over the rows. */
function viewed(g: Graph, narrow: boolean): Record<'matrix' | 'vector' | 'total', (x: Value) => Value> {
  return {
    matrix: (x) => (narrow ? g.transpose(x, [1, 0]) : x),
    vector: (x) => (narrow ? g.reshape(x, [-1, 1]) : x),
    total: (x) => (narrow ? g.sum(x, [1]) : g.sumOfRows(x)),
  };
}

const batchForward = kernel<Layout>('batchNorm', (g, [input, weight, bias, eps, share], { relu, narrow }) => {
  const { matrix, vector, total } = viewed(g, narrow);
  const rectified = relu ? g.op('Relu', [input]) : input;
  const x = matrix(rectified);
  const mean = g.mul(total(x), share);
  const centred = g.sub(x, vector(mean));
  const variance = g.mul(total(g.mul(centred, centred)), share);
  const inverse = g.rsqrt(g.add(variance, eps));
  const scaled = g.mul(centred, vector(weight ? g.mul(inverse, weight) : inverse));
  return [matrix(bias ? g.add(scaled, vector(bias)) : scaled), mean, variance, inverse, ...(relu ? [rectified] : [])];
});

const batchBackward = kernel<Layout>(
  'batchNorm gradient',
  (g, [gradient, x, mean, inverse, weight, share], { relu, narrow }) => {
    const { matrix, vector, total } = viewed(g, narrow);
    const dy = matrix(gradient);
    const centred = g.sub(matrix(x), vector(mean));
    const dBias = total(dy);
    const dWeight = g.mul(total(g.mul(dy, centred)), inverse);
    const explained = g.add(g.mul(centred, vector(g.mul(g.mul(dWeight, inverse), share))), vector(g.mul(dBias, share)));
    const dx = matrix(g.mul(g.sub(dy, explained), vector(weight ? g.mul(inverse, weight) : inverse)));
    return [relu ? g.mul(dx, g.positive(x)) : dx, dWeight, dBias];
  },
);

function batchNormalized(
  rows: Tensor,
  weight: Tensor | undefined,
  bias: Tensor | undefined,
  eps: number,
  relu: boolean,
): BatchNormalized {
  const [share, layout] = [1 / rows.shape[0], { relu, narrow: rows.shape[1] < 8 }];
  const [y, mean, variance, inverse, rectified = rows] = batchForward.all([rows, weight, bias, eps, share], layout);
  const kept = [rectified, mean, inverse, weight];
  return { y, mean, variance, kept, gradients: (inputs) => batchBackward.all([...inputs, share], layout) };
}

const affine = kernel<boolean>('batchNorm', (g, [x, scale, shift], relu) =>
  g.add(g.mul(relu ? g.op('Relu', [x]) : x, scale), shift),
);

const blend = kernel('batchNorm statistics', (g, [running, kept, batch, added]) =>
  g.add(g.mul(running, kept), g.mul(batch, added)),
);

/** Batch normalisation of the last axis, over all the others. */
export function batchNorm(x: Tensor, options: BatchNormOptions): Tensor {
  const { weight, bias, running_mean, running_var, training, momentum = 0.1, eps = 1e-5, relu = false } = options;
  if (!training && running_mean && running_var) {
    const inverse = running_var.add(eps).rsqrt();
    const scale = weight ? inverse.mul(weight) : inverse;
    const shift = tf.sub(bias ?? 0, running_mean.mul(scale));
    if (x.dtype === 'float32' && ![x, scale, shift].some(needsGrad)) return affine([x, scale, shift], relu);
    return (relu ? x.relu() : x).mul(scale).add(shift);
  }
  // TensorFlow's op is made for one momentum, so it does not suit a cumulative mean, whose momentum is 1/3, 1/4, 1/5 ...
  const steady = Number.isInteger(Math.fround(momentum * 1000));
  if (steady && x.size > x.shape[x.rank - 1] && !running_mean === !running_var && hasFusedBatchNorm())
    return fusedBatchNorm(x, {
      weight,
      bias,
      running: running_mean && running_var ? [running_mean, running_var] : [],
      momentum,
      eps,
      relu,
    });
  return differentiable([x, weight, bias], (save) => {
    const rows = asRows(x);
    const [count] = rows.shape;
    const { y, mean, variance, kept, gradients } =
      vectorBatchNorm(rows, weight, bias, eps, relu) ?? batchNormalized(rows, weight, bias, eps, relu);
    if (training) {
      running_mean?.assign(blend([running_mean, 1 - momentum, mean, momentum]));
      running_var?.assign(blend([running_var, 1 - momentum, variance, (momentum * count) / Math.max(count - 1, 1)]));
    }
    const held = kept.map(save);
    return {
      value: alias(y, x.shape),
      backward: (dy) => {
        const [dx, dWeight, dBias] = gradients([asRows(dy), ...held]);
        return [alias(dx, x.shape), dWeight, dBias];
      },
    };
  });
}

/** `x` is [items, ..., features]: statistics are over all but the first axis, and the weights are per feature. */
const itemForward = kernel<number[]>('layerNorm', (g, [x, weight, bias, eps], axes) => {
  const centred = g.sub(x, g.mean(x, axes, true));
  const inverse = g.rsqrt(g.add(g.mean(g.mul(centred, centred), axes, true), eps));
  const normal = g.mul(centred, inverse);
  const scaled = weight ? g.mul(normal, weight) : normal;
  const y = bias ? g.add(scaled, bias) : scaled;
  return y === normal ? [y, inverse] : [y, inverse, normal];
});

function itemGradients(g: Graph, [dy, normal, inverse, weight]: Value[], axes: number[]): Value[] {
  const product = g.mul(dy, normal);
  const [dNormal, weighted] = weight ? [g.mul(dy, weight), g.mul(product, weight)] : [dy, product];
  const explained = g.add(g.mul(normal, g.mean(weighted, axes, true)), g.mean(dNormal, axes, true));
  return [g.mul(g.sub(dNormal, explained), inverse), g.sumOfRows(g.rows(product)), g.sumOfRows(g.rows(dy))];
}

const itemBackward = kernel<number[]>('layerNorm gradient', itemGradients);

/** The CPU has one operator for a matrix's rows, which keeps only their statistics for the backward pass. */
const rowForward = kernel<number>('layerNorm', (g, [x, weight, bias], epsilon) =>
  g.ops('LayerNormalization', bias ? [x, weight, bias] : [x, weight], 3, { epsilon }),
);

const rowBackward = kernel('layerNorm gradient', (g, [dy, x, mean, inverse, weight]) =>
  itemGradients(g, [dy, g.mul(g.sub(x, mean), inverse), inverse, weight], [1]),
);

function normalized(x: Tensor, weight: Tensor | undefined, bias: Tensor | undefined, eps: number): Normalized {
  if (x.rank === 2 && weight && currentDevice().name === 'cpu') {
    const [y, mean, inverse] = rowForward.all([x, weight, bias], eps);
    return { y, kept: [x, mean, inverse, weight], gradients: (inputs) => rowBackward.all(inputs) };
  }
  const axes = x.rank === 2 ? [1] : [1, 2];
  const [y, inverse, normal = y] = itemForward.all([x, weight, bias, eps], axes);
  return { y, kept: [normal, inverse, weight], gradients: (inputs) => itemBackward.all(inputs, axes) };
}

function normalizeItems(
  x: Tensor,
  view: number[],
  weight: Tensor | undefined,
  bias: Tensor | undefined,
  eps: number,
): Tensor {
  const flat = (values: Tensor | undefined): Tensor | undefined => values && alias(values, [values.size]);
  return differentiable([x, weight, bias], (save) => {
    const operands = [alias(x, view), flat(weight), flat(bias), eps] as const;
    const { y, kept, gradients } = vectorLayerNorm(...operands) ?? normalized(...operands);
    const held = kept.map(save);
    return {
      value: alias(y, x.shape),
      backward: (dy) => {
        const [dx, dWeight, dBias] = gradients([alias(dy, view), ...held]);
        return [alias(dx, x.shape), weight && alias(dWeight, weight.shape), bias && alias(dBias, bias.shape)];
      },
    };
  });
}

/** Normalises over the last axes, as many as `weight` has (one without it). */
export function layerNorm(x: Tensor, weight?: Tensor, bias?: Tensor, eps = 1e-5): Tensor {
  const features = weight?.size ?? x.shape[x.rank - 1];
  return normalizeItems(x, [x.size / features, features], weight, bias, eps);
}

/** Normalises each item of [batch, ..., channels] as a whole, then scales and shifts each channel: one-group GroupNorm. */
export function globalNorm(x: Tensor, weight?: Tensor, bias?: Tensor, eps = 1e-5): Tensor {
  const [batch, channels] = [x.shape[0], x.shape[x.rank - 1]];
  return normalizeItems(x, [batch, x.size / batch / channels, channels], weight, bias, eps);
}

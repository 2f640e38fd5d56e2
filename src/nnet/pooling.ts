import { z } from 'zod';
import { conv1d, frame, needsGrad, type Parameter, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { TorchLinear } from './linear.ts';
import { init, Module } from './module.ts';
import { bothAxes, channelsLast, checkShape, oneOrTwo } from './shapes.ts';
import { size } from './sizes.ts';

const poolType = z.enum(['avg', 'max']);
const amount = z.int().nonnegative();
const LARGEST_FLOAT = 3.4e38;

/** Runs `pool` on `x` seen as [before, axis, after], and gives the other axes back. */
function alongAxis(x: Tensor, givenAxis: number, pool: (flat: Tensor) => Tensor): Tensor {
  if (givenAxis >= x.rank || givenAxis < -x.rank)
    throw new InputError(`[${x.shape}] has no axis ${givenAxis} to pool.`);
  const axis = (givenAxis + x.rank) % x.rank;
  const before = x.shape.slice(0, axis).reduce((product, length) => product * length, 1);
  const pooled = pool(x.reshape([before, x.shape[axis], -1]));
  return pooled.reshape(x.shape.map((length, at) => (at === axis ? pooled.shape[1] : length)));
}

interface Window {
  pool_type: 'avg' | 'max';
  kernel_size: number;
  stride: number;
  padding: number;
  dilation: number;
  ceil_mode: boolean;
}

function checkWindow(layer: string, window: Window): Window {
  if (2 * window.padding <= window.kernel_size) return window;
  throw new OptionError(`${layer}: \`padding\` must be at most half of \`kernel_size\`.`, ['padding']);
}

/** PyTorch's pooling of axis 1. An average counts the padding, but not what `ceil_mode` adds beyond it. */
function poolWindows(x: Tensor, { pool_type, kernel_size, stride, padding, dilation, ceil_mode }: Window): Tensor {
  const spacing = pool_type === 'max' ? dilation : 1;
  const span = (kernel_size - 1) * spacing + 1;
  const padded = x.shape[1] + 2 * padding;
  let count = (ceil_mode ? Math.ceil : Math.floor)((padded - span) / stride) + 1;
  if ((count - 1) * stride >= padded - padding) count--;
  const beyond = count > 0 ? Math.max(0, (count - 1) * stride + span - padded) : 0;
  const filled = x.pad(
    [
      [0, 0],
      [padding, padding + beyond],
      [0, 0],
    ],
    pool_type === 'max' ? -LARGEST_FLOAT : 0,
  );
  const windows = frame(filled, kernel_size, stride, spacing); // [before, count, kernel_size, after]
  if (pool_type === 'max') {
    if (!needsGrad(x)) return windows.max(2);
    // Of equal values the first takes the whole gradient, as in PyTorch; `max` would share it out.
    const places = tf.range(0, kernel_size, 1, 'int32').expandDims(1);
    return windows.mul(windows.argMax(2).expandDims(2).equal(places).cast('float32')).sum(2);
  }
  const sizes = Array.from({ length: count }, (_, index) => Math.min(kernel_size, padded - index * stride));
  return windows.sum(2).div(tf.tensor(sizes, [count, 1]));
}

/** Average or max pooling along one axis, by default time. */
export class Pooling1d extends Module {
  static readonly schema = z.strictObject({
    pool_type: poolType,
    kernel_size: size,
    /** Has no effect: any number of axes is taken. */
    input_dims: z.literal([3, 4]).default(3),
    pool_axis: z.int().default(1),
    ceil_mode: z.boolean().default(false),
    padding: amount.default(0),
    /** For `max` only. */
    dilation: size.default(1),
    /** By default `kernel_size`. */
    stride: size.nullish(),
  });

  readonly options: Options<typeof Pooling1d>;
  private readonly window: Window;

  constructor(options: OptionsIn<typeof Pooling1d>) {
    super();
    this.options = parseOptions(Pooling1d, options);
    this.window = checkWindow('Pooling1d', {
      ...this.options,
      stride: this.options.stride ?? this.options.kernel_size,
    });
  }

  forward(x: Tensor): Tensor {
    return alongAxis(x, this.options.pool_axis, (flat) => poolWindows(flat, this.window));
  }
}
declare(Pooling1d, { aliases: ['speechbrain.nnet.pooling.Pooling1d'] });

/** Average or max pooling along two axes. Sizes are one number for both, or one for each. */
export class Pooling2d extends Module {
  static readonly schema = z.strictObject({
    pool_type: poolType,
    kernel_size: oneOrTwo(size),
    pool_axis: z.tuple([z.int(), z.int()]).default([1, 2]),
    ceil_mode: z.boolean().default(false),
    padding: oneOrTwo(amount).default(0),
    /** For `max` only. */
    dilation: oneOrTwo(size).default(1),
    /** By default `kernel_size`. */
    stride: oneOrTwo(size).nullish(),
  });

  readonly options: Options<typeof Pooling2d>;
  private readonly windows: Window[];

  constructor(options: OptionsIn<typeof Pooling2d>) {
    super();
    this.options = parseOptions(Pooling2d, options);
    const { pool_type, ceil_mode, kernel_size, stride, padding, dilation } = this.options;
    this.windows = [0, 1].map((at) =>
      checkWindow('Pooling2d', {
        pool_type,
        ceil_mode,
        kernel_size: bothAxes(kernel_size)[at],
        stride: bothAxes(stride ?? kernel_size)[at],
        padding: bothAxes(padding)[at],
        dilation: bothAxes(dilation)[at],
      }),
    );
  }

  /** The mean or the maximum of a rectangle is that of its rows'. */
  forward(x: Tensor): Tensor {
    const pool = (y: Tensor, axis: number, at: number): Tensor =>
      alongAxis(y, axis, (flat) => poolWindows(flat, this.windows[at]));
    return this.options.pool_axis.reduceRight(pool, x);
  }
}
declare(Pooling2d, { aliases: ['speechbrain.nnet.pooling.Pooling2d'] });

/** Averages [batch, time, channels] down to `output_size` steps, or [batch, time, features, channels] to two sizes. */
export class AdaptivePool extends Module {
  static readonly schema = z.strictObject({ output_size: oneOrTwo(size) });

  readonly options: Options<typeof AdaptivePool>;

  constructor(options: OptionsIn<typeof AdaptivePool>) {
    super();
    this.options = parseOptions(AdaptivePool, options);
  }

  forward(x: Tensor): Tensor {
    const sizes = [this.options.output_size].flat();
    checkShape('AdaptivePool', x, ['batch', ...['time', 'features'].slice(0, sizes.length), 'channels']);
    const average = (flat: Tensor, outputs: number): Tensor => {
      const steps = flat.shape[1];
      const weights = new Float32Array(outputs * steps);
      for (let output = 0; output < outputs; output++) {
        const [from, to] = [Math.floor((output * steps) / outputs), Math.ceil(((output + 1) * steps) / outputs)];
        weights.fill(1 / (to - from), output * steps + from, output * steps + to);
      }
      return tf.tensor(weights, [outputs, steps]).matMul(flat);
    };
    return sizes.reduce((y, outputs, at) => alongAxis(y, at + 1, (flat) => average(flat, outputs)), x);
  }
}
declare(AdaptivePool, { aliases: ['speechbrain.nnet.pooling.AdaptivePool'] });

/** The options for padding that LEAF's two convolutions share. */
export const samePadding = {
  padding: z.enum(['same', 'valid']).default('same'),
  padding_mode: z.enum(['constant', 'reflect', 'replicate', 'circular']).default('constant'),
};

/** The steps to add before and after. With an even kernel, the odd one goes after. */
export function paddingFor({
  padding,
  kernel_size,
}: {
  padding: 'same' | 'valid';
  kernel_size: number;
}): [number, number] {
  return padding === 'same' ? [Math.ceil(kernel_size / 2) - 1, Math.floor(kernel_size / 2)] : [0, 0];
}

/** Smooths each channel of [batch, time, channels] with a Gaussian of learned width (Zeghidour et al., 2021). */
export class GaussianLowpassPooling extends Module {
  static readonly schema = z.strictObject({
    in_channels: size,
    kernel_size: z.int().min(2),
    stride: size.default(1),
    /** The first standard deviation, as a share of half the kernel. */
    initialization_constant: z.number().default(0.4),
    ...samePadding,
    bias: z.boolean().default(true),
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof GaussianLowpassPooling>;
  readonly widths: Parameter;
  readonly bias: Parameter | undefined;

  constructor(options: OptionsIn<typeof GaussianLowpassPooling>) {
    super();
    this.options = parseOptions(GaussianLowpassPooling, options);
    const { in_channels, initialization_constant, bias } = this.options;
    this.widths = this.param('weights', [1, 1, in_channels, 1], init.constant(initialization_constant));
    this.bias = bias ? this.param('_bias', [in_channels], init.ones) : undefined;
  }

  forward(input: Tensor): Tensor {
    const { in_channels: groups, kernel_size, stride, padding_mode } = this.options;
    const sigma = this.widths.reshape([groups, 1, 1]).clipByValue(Math.min(0.5, 2 / kernel_size), 0.5);
    const t = tf
      .range(0, kernel_size)
      .mul(2 / (kernel_size - 1))
      .sub(1);
    const gaussians = t.div(sigma).square().mul(-0.5).exp(); // [channels, 1, kernel_size]
    return channelsLast(input, this.options, (x) => {
      checkShape('GaussianLowpassPooling', x, ['batch', 'time', groups]);
      return conv1d(x, gaussians, this.bias, { stride, groups, padding: paddingFor(this.options), padding_mode });
    });
  }
}
declare(GaussianLowpassPooling, { aliases: ['speechbrain.nnet.pooling.GaussianLowpassPooling'] });

/** Self-attention pooling (Safari et al., 2020): [batch, time, input_dim] -> [batch, input_dim]. */
export class AttentionPooling extends Module {
  static readonly schema = z.strictObject({ input_dim: size });

  readonly options: Options<typeof AttentionPooling>;
  readonly scorer: TorchLinear;

  constructor(options: OptionsIn<typeof AttentionPooling>) {
    super();
    this.options = parseOptions(AttentionPooling, options);
    this.scorer = this.child(
      'attn_pooling_w',
      new TorchLinear({ in_features: this.options.input_dim, out_features: 1 }),
    );
  }

  forward(x: Tensor): Tensor {
    const scores = this.scorer.forward(x).reshape(x.shape.slice(0, -1));
    return x.mul(scores.softmax().expandDims(-1)).sum(1);
  }
}
declare(AttentionPooling, { aliases: ['speechbrain.nnet.pooling.AttentionPooling'] });

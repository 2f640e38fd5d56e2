import { z } from 'zod';
import { conv2d, noGrad, type PaddingMode, type Parameter, padTime, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

/** One size for both axes, or one for each. */
export const sizePair = z
  .union([size, z.tuple([size, size])])
  .transform((value): [number, number] => (typeof value === 'number' ? [value, value] : value));

const filterNorms = (weight: Tensor): Tensor => weight.square().sum([1, 2, 3], true).sqrt();

/** Pads `axis` (2 or 3) of [batch, channels, height, width]. */
function padAxis(x: Tensor, axis: number, amounts: [number, number], mode: PaddingMode): Tensor {
  if (amounts[0] + amounts[1] === 0) return x;
  const padded = padTime(x.reshape([-1, x.shape[axis], axis === 2 ? (x.shape[3] as number) : 1]), amounts, mode);
  return padded.reshape(x.shape.with(axis, -1));
}

const swapAxes = (x: Tensor, a: number, b: number): Tensor =>
  x.transpose(x.shape.map((_, axis) => (axis === a ? b : axis === b ? a : axis)));

/**
 * SpeechBrain's Conv2d: [batch, time, features, in_channels] -> [batch, time, features, out_channels]. An input
 * with no channel axis has one channel. Each pair of sizes is (features, time), or (time, features) with `swap`.
 */
export class Conv2d extends Module {
  static readonly schema = z.strictObject({
    out_channels: size,
    kernel_size: sizePair,
    input_shape: inputShape,
    in_channels: size.nullish(),
    stride: sizePair.prefault(1),
    dilation: sizePair.prefault(1),
    /** `causal` pads the first axis of the pair, so it is causal in time with `swap`. */
    padding: z.enum(['same', 'causal', 'valid']).default('same'),
    groups: size.default(1),
    bias: z.boolean().default(true),
    /** What `same` pads with. */
    padding_mode: z.enum(['reflect', 'constant', 'replicate', 'circular']).default('reflect'),
    /** The longest that a filter may be, as a vector. */
    max_norm: z.number().positive().nullish(),
    swap: z.boolean().default(false),
    /** Takes and gives [batch, channels, height, width]. */
    skip_transpose: z.boolean().default(false),
    /** Trains each filter's length and direction apart. */
    weight_norm: z.boolean().default(false),
    conv_init: z.enum(['kaiming', 'zero']).nullish(),
  });

  readonly options: Options<typeof Conv2d>;
  /** With `weight_norm`, the filters' directions. */
  readonly weight: Parameter;
  readonly bias: Parameter | undefined;
  private readonly lengths: Parameter | undefined;

  constructor(options: OptionsIn<typeof Conv2d>) {
    super();
    this.options = parseOptions(Conv2d, options);
    const { out_channels, kernel_size, input_shape, in_channels, groups, weight_norm, conv_init } = this.options;
    const given = in_channels ?? (input_shape?.length === 3 ? 1 : undefined);
    const inputs = inputWidth('Conv2d', 'in_channels', given, input_shape, this.options.skip_transpose ? 1 : 3);
    if (inputs % groups !== 0 || out_channels % groups !== 0) {
      const message = `Conv2d: \`groups\` (${groups}) must divide both channel counts, ${inputs} and ${out_channels}.`;
      throw new OptionError(message, ['groups']);
    }
    const uniform = init.uniform(((inputs / groups) * kernel_size[0] * kernel_size[1]) ** -0.5);
    const values = conv_init ? { kaiming: init.kaimingNormal(), zero: init.zeros }[conv_init] : uniform;
    const name = weight_norm ? 'conv.parametrizations.weight.original1' : 'conv.weight';
    this.weight = this.param(name, [out_channels, inputs / groups, ...kernel_size], values);
    this.bias = this.options.bias ? this.param('conv.bias', [out_channels], uniform) : undefined;
    if (weight_norm) {
      const norms = (): Float32Array => filterNorms(this.weight).dataSync() as Float32Array;
      this.lengths = this.param('conv.parametrizations.weight.original0', [out_channels, 1, 1, 1], norms);
    }
  }

  forward(input: Tensor): Tensor {
    const { stride, dilation, groups, swap, skip_transpose } = this.options;
    let x = input.rank === 3 ? input.expandDims(skip_transpose ? 1 : 3) : input;
    if (!skip_transpose) x = swap ? x.transpose([0, 3, 1, 2]) : swapAxes(x, 1, 3); // [batch, channels, height, width]
    let y = conv2d(this.pad(x), this.filters(), this.bias, { stride, dilation, groups });
    if (!skip_transpose) y = swap ? y.transpose([0, 2, 3, 1]) : swapAxes(y, 1, 3);
    return input.rank === 3 && this.options.out_channels === 1 ? y.squeeze([skip_transpose ? 1 : 3]) : y;
  }

  private filters(): Tensor {
    const { weight, lengths } = this;
    if (lengths) return weight.mul(lengths.div(filterNorms(weight)));
    const { max_norm } = this.options;
    if (max_norm) noGrad(() => weight.assign(weight.div(filterNorms(weight).div(max_norm).maximum(1))));
    return weight;
  }

  private pad(x: Tensor): Tensor {
    const { kernel_size, stride, dilation, padding, padding_mode } = this.options;
    const reach = (axis: number): number => (kernel_size[axis] - 1) * dilation[axis];
    if (padding !== 'same') return padAxis(x, 2, [padding === 'causal' ? reach(0) : 0, 0], 'constant');
    return [0, 1].reduce((padded, axis) => {
      const side = Math.floor((stride[axis] > 1 ? kernel_size[axis] : reach(axis)) / 2);
      return padAxis(padded, 2 + axis, [side, side], padding_mode);
    }, x);
  }
}
declare(Conv2d, { aliases: ['speechbrain.nnet.CNN.Conv2d'] });

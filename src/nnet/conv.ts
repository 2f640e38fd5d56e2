import { z } from 'zod';
import {
  conv1d,
  conv2d,
  convTranspose1d,
  type PaddingMode,
  type Parameter,
  padTime,
  type Tensor,
} from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { type Initializer, init, Module } from './module.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

const amount = z.int().nonnegative();
const bias = z.boolean().default(true);
const pair = <Item extends z.ZodType>(item: Item): z.ZodUnion<[Item, z.ZodTuple<[Item, Item], null>]> =>
  z.union([item, z.tuple([item, item])]);

interface Filters {
  in_channels: number;
  out_channels: number;
  groups: number;
  bias: boolean;
}

/** The weight and bias of a convolution, with PyTorch's first values. */
class Filtered extends Module {
  readonly weight: Parameter;
  readonly bias: Parameter | undefined;

  constructor(options: Filters, taps: number[], transposed = false) {
    super();
    const { in_channels, out_channels, groups } = options;
    checkGroups(new.target.name, in_channels, out_channels, groups);
    const shape = transposed
      ? [in_channels, out_channels / groups, ...taps]
      : [out_channels, in_channels / groups, ...taps];
    const values = init.uniform(shape.slice(1).reduce((fan, length) => fan * length) ** -0.5);
    this.weight = this.param('weight', shape, values);
    this.bias = options.bias ? this.param('bias', [out_channels], values) : undefined;
  }
}

function checkGroups(layer: string, inputs: number, outputs: number, groups: number): void {
  if (inputs % groups === 0 && outputs % groups === 0) return;
  const message = `${layer}: \`groups\` (${groups}) must divide both channel counts, ${inputs} and ${outputs}.`;
  throw new OptionError(message, ['groups']);
}

/** `torch.nn.Conv1d`, channels last: [batch, time, in_channels] -> [batch, time, out_channels]. */
export class TorchConv1d extends Filtered {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    kernel_size: size,
    stride: size.default(1),
    /** Steps on both sides, or before and after. */
    padding: z.union([amount, z.tuple([amount, amount]), z.enum(['same', 'valid'])]).default(0),
    dilation: size.default(1),
    groups: size.default(1),
    bias,
    padding_mode: z.enum(['zeros', 'reflect', 'replicate', 'circular']).default('zeros'),
  });

  readonly options: Options<typeof TorchConv1d>;

  constructor(options: OptionsIn<typeof TorchConv1d>) {
    const parsed = parseOptions(TorchConv1d, options);
    super(parsed, [parsed.kernel_size]);
    this.options = parsed;
  }

  forward(x: Tensor): Tensor {
    const { kernel_size, stride, dilation, groups, padding, padding_mode } = this.options;
    const reach = padding === 'same' ? (kernel_size - 1) * dilation : 0;
    return conv1d(x, this.weight, this.bias, {
      stride,
      dilation,
      groups,
      padding: typeof padding === 'string' ? [Math.floor(reach / 2), Math.ceil(reach / 2)] : padding,
      padding_mode: padding_mode === 'zeros' ? 'constant' : padding_mode,
    });
  }
}
declare(TorchConv1d, { aliases: ['torch.nn.Conv1d'] });

/** `torch.nn.ConvTranspose1d`, channels last. */
export class TorchConvTranspose1d extends Filtered {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    kernel_size: size,
    stride: size.default(1),
    padding: amount.default(0),
    output_padding: amount.default(0),
    groups: size.default(1),
    bias,
    dilation: size.default(1),
  });

  readonly options: Options<typeof TorchConvTranspose1d>;

  constructor(options: OptionsIn<typeof TorchConvTranspose1d>) {
    const parsed = parseOptions(TorchConvTranspose1d, options);
    super(parsed, [parsed.kernel_size], true);
    this.options = parsed;
  }

  forward(x: Tensor): Tensor {
    return convTranspose1d(x, this.weight, this.bias, this.options);
  }
}
declare(TorchConvTranspose1d, { aliases: ['torch.nn.ConvTranspose1d'] });

/** `torch.nn.Conv2d`, on [batch, channels, height, width]. */
export class TorchConv2d extends Filtered {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    kernel_size: pair(size),
    stride: pair(size).default(1),
    padding: pair(amount).default(0),
    dilation: pair(size).default(1),
    groups: size.default(1),
    bias,
  });

  readonly options: Options<typeof TorchConv2d>;

  constructor(options: OptionsIn<typeof TorchConv2d>) {
    const parsed = parseOptions(TorchConv2d, options);
    const { kernel_size } = parsed;
    super(parsed, typeof kernel_size === 'number' ? [kernel_size, kernel_size] : kernel_size);
    this.options = parsed;
  }

  forward(x: Tensor): Tensor {
    return conv2d(x, this.weight, this.bias, this.options);
  }
}
declare(TorchConv2d, { aliases: ['torch.nn.Conv2d'] });

const CONV_INITS: Record<string, Initializer> = {
  kaiming: init.kaimingNormal(),
  zero: init.zeros,
  normal: init.normal(1e-6),
};

const filterNorms = (weight: Tensor): Tensor => weight.square().sum([1, 2], true).sqrt();

/** SpeechBrain's Conv1d: [batch, time, in_channels] -> [batch, time, out_channels]. */
export class Conv1d extends Module {
  static readonly schema = z.strictObject({
    out_channels: size,
    kernel_size: size,
    input_shape: inputShape,
    in_channels: size.nullish(),
    stride: size.default(1),
    dilation: size.default(1),
    padding: z.enum(['same', 'causal', 'valid']).default('same'),
    groups: size.default(1),
    bias,
    /** What `same` pads with. */
    padding_mode: z.enum(['reflect', 'constant', 'replicate', 'circular']).default('reflect'),
    /** Takes and gives [batch, channels, time]. */
    skip_transpose: z.boolean().default(false),
    /** Trains each filter's length and direction apart. */
    weight_norm: z.boolean().default(false),
    conv_init: z.enum(['kaiming', 'zero', 'normal']).nullish(),
    /** Zeros added on both sides, after `padding`. */
    default_padding: amount.default(0),
  });

  readonly options: Options<typeof Conv1d>;
  /** With `weight_norm`, the filters' directions. */
  readonly weight: Parameter;
  readonly bias: Parameter | undefined;
  private readonly lengths: Parameter | undefined;

  constructor(options: OptionsIn<typeof Conv1d>) {
    super();
    this.options = parseOptions(Conv1d, options);
    const { out_channels, kernel_size, input_shape, in_channels, groups, skip_transpose, weight_norm, conv_init } =
      this.options;
    const given = in_channels ?? (input_shape?.length === 2 ? 1 : undefined);
    const inputs = inputWidth('Conv1d', 'in_channels', given, input_shape, skip_transpose ? 1 : 2);
    checkGroups('Conv1d', inputs, out_channels, groups);
    const values = init.uniform(((inputs / groups) * kernel_size) ** -0.5);
    const name = weight_norm ? 'conv.parametrizations.weight.original1' : 'conv.weight';
    this.weight = this.param(
      name,
      [out_channels, inputs / groups, kernel_size],
      conv_init ? CONV_INITS[conv_init] : values,
    );
    this.bias = this.options.bias ? this.param('conv.bias', [out_channels], values) : undefined;
    if (weight_norm) {
      const norms = (): Float32Array => filterNorms(this.weight).dataSync() as Float32Array;
      this.lengths = this.param('conv.parametrizations.weight.original0', [out_channels, 1, 1], norms);
    }
  }

  forward(input: Tensor): Tensor {
    const { stride, dilation, groups, skip_transpose, default_padding: extra } = this.options;
    const weight = this.lengths ? this.weight.mul(this.lengths.div(filterNorms(this.weight))) : this.weight;
    let x = input.rank === 2 ? input.expandDims(2) : skip_transpose ? input.transpose([0, 2, 1]) : input;
    let [left, right, mode] = this.padding();
    if (mode !== 'constant' && left > 0) [x, left, right] = [padTime(x, [left, right], mode), 0, 0];
    const y = conv1d(x, weight, this.bias, { stride, dilation, groups, padding: [left + extra, right + extra] });
    if (input.rank === 2 && y.shape[2] === 1) return y.squeeze([2]);
    return skip_transpose ? y.transpose([0, 2, 1]) : y;
  }

  private padding(): [number, number, PaddingMode] {
    const { kernel_size, stride, dilation, padding, padding_mode } = this.options;
    const reach = (kernel_size - 1) * dilation;
    if (padding !== 'same') return [padding === 'causal' ? reach : 0, 0, 'constant'];
    const side = Math.floor((stride > 1 ? kernel_size : reach) / 2);
    return [side, side, padding_mode];
  }
}
declare(Conv1d, { aliases: ['speechbrain.nnet.CNN.Conv1d'] });

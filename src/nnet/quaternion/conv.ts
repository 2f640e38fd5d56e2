import { z } from 'zod';
import { conv1d, conv2d, type PaddingMode, type Parameter, padTime, type Tensor } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { init, Module } from '../module.ts';
import { bothAxes, checkShape, oneOrTwo } from '../shapes.ts';
import { inputShape, inputWidth, size } from '../sizes.ts';
import { QuaternionWeights } from './weights.ts';

const shared = z.strictObject({
  padding: z.enum(['same', 'causal', 'valid']).default('same'),
  groups: size.default(1),
  bias: z.boolean().default(true),
  /** What `same` pads with. */
  padding_mode: z.enum(['reflect', 'constant', 'replicate', 'circular']).default('reflect'),
  init_criterion: z.enum(['glorot', 'he']).default('glorot'),
  weight_init: z.enum(['quaternion', 'unitary']).default('quaternion'),
  /** Rotates the input by each weight, in place of multiplying it. The real part is ignored. */
  spinor: z.boolean().default(false),
  /** With `spinor`, learns a gain for each rotation. */
  vector_scale: z.boolean().default(false),
  /** The largest norm of one output's weights. */
  max_norm: z.number().positive().nullish(),
});

type Shared = z.output<typeof shared> & { out_channels: number; input_shape?: z.output<typeof inputShape> };

/** Pads axis 1 for a kernel of `taps`, as SpeechBrain's convolutions do. */
function padded(x: Tensor, padding: Shared['padding'], mode: PaddingMode, [taps, stride, dilation]: number[]): Tensor {
  const reach = (taps - 1) * dilation;
  if (padding !== 'same') return padding === 'causal' ? padTime(x, [reach, 0]) : x;
  const side = Math.floor((stride > 1 ? taps : reach) / 2);
  return padTime(x, [side, side], mode);
}

class QuaternionFilters extends Module {
  protected readonly channels: number;
  protected readonly kernel: QuaternionWeights;
  protected readonly bias: Parameter | undefined;

  constructor(options: Shared, taps: number[], channelAxis = -1) {
    super();
    const { out_channels, input_shape, groups } = options;
    const fail = (key: string, rule: string): Error =>
      new OptionError(`${new.target.name}: \`${key}\` ${rule}.`, [key]);
    this.channels = inputWidth(new.target.name, 'input_shape', null, input_shape, channelAxis);
    const inputs = this.channels / 4;
    if (input_shape?.length !== taps.length + 2) throw fail('input_shape', `must have ${taps.length + 2} axes`);
    if (!Number.isInteger(inputs))
      throw fail('input_shape', `must have four channels a quaternion, not ${this.channels} in all`);
    if (taps.some((length) => length % 2 === 0)) throw fail('kernel_size', 'must be odd');
    if (inputs % groups || out_channels % groups)
      throw fail('groups', `must divide both ${inputs} and ${out_channels}`);
    this.kernel = this.child('', new QuaternionWeights([out_channels, inputs / groups, ...taps], options));
    this.bias = options.bias ? this.param('bias', [4 * out_channels], init.zeros) : undefined;
  }
}

/** Quaternion convolution: [batch, time, 4 in] -> [batch, time, 4 out_channels]. Channels are all r, then i, j and k. */
export class QConv1d extends QuaternionFilters {
  static readonly schema = z.strictObject({
    out_channels: size,
    kernel_size: size,
    input_shape: inputShape,
    stride: size.default(1),
    dilation: size.default(1),
    ...shared.shape,
  });

  readonly options: Options<typeof QConv1d>;

  constructor(options: OptionsIn<typeof QConv1d>) {
    const parsed = parseOptions(QConv1d, options);
    super(parsed, [parsed.kernel_size]);
    this.options = parsed;
  }

  forward(x: Tensor): Tensor {
    const { kernel_size, stride, dilation, groups, padding, padding_mode } = this.options;
    checkShape('QConv1d', x, ['batch', 'time', this.channels]);
    const input = padded(x, padding, padding_mode, [kernel_size, stride, dilation]);
    return conv1d(input, this.kernel.forward(), this.bias, { stride, dilation, groups });
  }
}
declare(QConv1d, { aliases: ['speechbrain.nnet.quaternion_networks.q_CNN.QConv1d'] });

/**
 * Quaternion convolution: [batch, time, features, 4 in] -> [batch, time, features, 4 out_channels].
 * Pairs of sizes are (features, time), or (time, features) with `swap`.
 */
export class QConv2d extends QuaternionFilters {
  static readonly schema = z.strictObject({
    out_channels: size,
    kernel_size: oneOrTwo(size),
    input_shape: inputShape,
    stride: oneOrTwo(size).default(1),
    dilation: oneOrTwo(size).default(1),
    ...shared.shape,
    swap: z.boolean().default(false),
    /** Takes and gives [batch, channels, features, time]. */
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof QConv2d>;

  constructor(options: OptionsIn<typeof QConv2d>) {
    const parsed = parseOptions(QConv2d, options);
    super(parsed, bothAxes(parsed.kernel_size), parsed.skip_transpose ? 1 : -1);
    this.options = parsed;
    // SpeechBrain's files hold zeros in place of the bias.
    if (!parsed.bias) this.buffer('bias', [4 * parsed.out_channels], init.zeros);
  }

  forward(input: Tensor): Tensor {
    const { kernel_size, stride, dilation, groups, padding, padding_mode, swap, skip_transpose } = this.options;
    const { channels } = this;
    checkShape(
      'QConv2d',
      input,
      skip_transpose ? ['batch', channels, 'features', 'time'] : ['batch', 'time', 'features', channels],
    );
    let x = skip_transpose ? input : input.transpose(swap ? [0, 3, 1, 2] : [0, 3, 2, 1]);
    const timeAxis = swap && !skip_transpose ? 0 : 1;
    for (const axis of [0, 1]) {
      const [height, width] = x.shape.slice(2);
      const kind = padding === 'causal' && axis !== timeAxis ? 'same' : padding;
      const sizes = [kernel_size, stride, dilation].map((pair) => bothAxes(pair)[axis]);
      const longer = padded(x.reshape(axis === 0 ? [-1, height, width] : [-1, width, 1]), kind, padding_mode, sizes);
      x = longer.reshape(x.shape.with(2 + axis, longer.shape[1]));
    }
    const y = conv2d(x, this.kernel.forward(), this.bias, { stride, dilation, groups });
    return skip_transpose ? y : y.transpose(swap ? [0, 2, 3, 1] : [0, 3, 2, 1]);
  }
}
declare(QConv2d, { aliases: ['speechbrain.nnet.quaternion_networks.q_CNN.QConv2d'] });

import { z } from 'zod';
import { linear, noGrad, type Parameter, padTime, scope, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { NormedNetwork, SameConv, SLOPE, Upsampler } from './layers.ts';

const OUTER_TAPS = 7;
/** Before the last convolution, the paper's code leaves the slope at PyTorch's default. */
const LAST_SLOPE = 0.01;
const DILATIONS_IN_BLOCK = { '1': 3, '2': 2 };

/** Residual steps of rising dilation. In type 1, a plain convolution follows each dilated one. */
class ResBlock extends Module {
  private readonly steps: SameConv[][];

  constructor(type: '1' | '2', channels: number, taps: number, dilations: number[]) {
    super();
    const conv = (name: string, dilation: number): SameConv =>
      this.child(`${name}.conv`, new SameConv(channels, channels, taps, { dilation }));
    this.steps = dilations
      .slice(0, DILATIONS_IN_BLOCK[type])
      .map((dilation, at) =>
        type === '1' ? [conv(`convs1.${at}`, dilation), conv(`convs2.${at}`, 1)] : [conv(`convs.${at}`, dilation)],
      );
  }

  forward(input: Tensor): Tensor {
    const residual = (x: Tensor, convs: SameConv[]): Tensor =>
      scope(() => x.add(convs.reduce((y, conv) => conv.forward(y.leakyRelu(SLOPE)), x)));
    return this.steps.reduce(residual, input);
  }
}

/**
 * HiFi-GAN's generator (Kong, Kim and Bae, 2020): it stretches a spectrogram in stages, and after each takes the mean
 * of residual blocks with different reaches.
 *
 * @example
 * const generator = new HifiganGenerator({
 *   in_channels: 80, upsample_initial_channel: 32, upsample_factors: [16, 16], upsample_kernel_sizes: [32, 32],
 *   resblock_type: '2', resblock_kernel_sizes: [3], resblock_dilation_sizes: [[1, 3]],
 * });
 * generator.forward(tf.zeros([1, 10, 80])); // [1, 2560]
 */
export class HifiganGenerator extends NormedNetwork {
  static readonly schema = z
    .strictObject({
      in_channels: size,
      out_channels: z.literal(1).default(1),
      /** Text. SpeechBrain takes the number 1 for type 2, so a number is refused. */
      resblock_type: z.enum(['1', '2']),
      resblock_dilation_sizes: z.array(z.array(size)),
      resblock_kernel_sizes: z.array(size.refine((taps) => taps % 2 === 1, 'must be odd')).min(1),
      upsample_kernel_sizes: z.array(size),
      upsample_initial_channel: size,
      upsample_factors: z.array(size).min(1),
      /** Frames that `inference` repeats at each end. */
      inference_padding: z.int().nonnegative().default(5),
      /** The size of a vector, such as a speaker's, that conditions the whole utterance. */
      cond_channels: z.int().nonnegative().default(0),
      conv_post_bias: z.boolean().default(true),
    })
    .refine(
      ({ resblock_dilation_sizes: dilations, resblock_kernel_sizes: taps, resblock_type: type }) =>
        dilations.length === taps.length && dilations.every(({ length }) => length >= DILATIONS_IN_BLOCK[type]),
      {
        path: ['resblock_dilation_sizes'],
        error: 'needs a list for each of `resblock_kernel_sizes`: 3 dilations for type "1", and 2 for type "2"',
      },
    )
    .refine(
      ({ upsample_kernel_sizes: taps, upsample_factors: factors }) =>
        taps.length === factors.length && taps.every((count, at) => count >= factors[at]),
      { path: ['upsample_kernel_sizes'], error: 'needs one for each of `upsample_factors`, and at least as large' },
    )
    .refine((options) => options.upsample_initial_channel >= 2 ** options.upsample_factors.length, {
      path: ['upsample_initial_channel'],
      error: 'is halved at each of `upsample_factors`, and must leave a channel',
    });

  readonly options: Options<typeof HifiganGenerator>;
  /** Samples a frame. */
  readonly hopLength: number;
  /** The fewest frames that `forward` takes. */
  readonly shortestInput: number;
  private readonly first: SameConv;
  private readonly stages: { up: Upsampler; blocks: ResBlock[] }[];
  private readonly last: SameConv;
  private readonly conditioning?: [weight: Parameter, bias: Parameter];

  constructor(options: OptionsIn<typeof HifiganGenerator>) {
    super();
    this.options = parseOptions(HifiganGenerator, options);
    const { in_channels, upsample_initial_channel: width, upsample_factors, upsample_kernel_sizes } = this.options;
    const { resblock_type, resblock_kernel_sizes, resblock_dilation_sizes, cond_channels } = this.options;
    this.first = this.child('conv_pre.conv', new SameConv(in_channels, width, OUTER_TAPS));
    this.stages = upsample_factors.map((factor, stage) => ({
      up: this.child(`ups.${stage}.conv`, new Upsampler(width >> stage, upsample_kernel_sizes[stage], factor)),
      blocks: resblock_kernel_sizes.map((taps, at, { length }) =>
        this.child(
          `resblocks.${stage * length + at}`,
          new ResBlock(resblock_type, width >> (stage + 1), taps, resblock_dilation_sizes[at]),
        ),
      ),
    }));
    const bias = this.options.conv_post_bias;
    this.last = this.child('conv_post.conv', new SameConv(width >> upsample_factors.length, 1, OUTER_TAPS, { bias }));
    if (cond_channels > 0) {
      const values = init.uniform(cond_channels ** -0.5);
      this.conditioning = [
        this.param('cond_layer.conv.weight', [width, cond_channels, 1], values),
        this.param('cond_layer.conv.bias', [width], values),
      ];
    }
    this.hopLength = upsample_factors.reduce((product, factor) => product * factor);
    const widest = Math.max(...this.convolutions().map(({ padding }) => padding));
    this.shortestInput = 1 + Math.max(this.first.padding, Math.floor(widest / upsample_factors[0]));
  }

  /** `mel` [batch, frames, in_channels] to [batch, frames * hopLength]. `g` is [batch, cond_channels]. */
  forward(mel: Tensor, g?: Tensor): Tensor {
    if ((g === undefined) !== (this.conditioning === undefined)) {
      const needs = g ? 'takes no conditioning vector' : 'needs a conditioning vector beside the spectrogram';
      throw new InputError(`This HifiganGenerator has cond_channels: ${this.options.cond_channels}, so it ${needs}.`);
    }
    let x = this.first.forward(mel);
    if (g && this.conditioning) x = x.add(linear(g, ...this.conditioning).expandDims(1));
    for (const { up, blocks } of this.stages) {
      x = scope(() => {
        const stretched = up.forward(x.leakyRelu(SLOPE)); // [batch, time * factor, channels / 2]
        return tf.addN(blocks.map((block) => block.forward(stretched))).div(blocks.length);
      });
    }
    return this.last.forward(x.leakyRelu(LAST_SLOPE)).squeeze([2]).tanh();
  }

  /** `forward` with no gradient, on `inference_padding` more frames at each end. Their samples stay in the result. */
  inference(mel: Tensor, { padding = true, g }: { padding?: boolean; g?: Tensor } = {}): Tensor {
    const frames = padding ? this.options.inference_padding : 0;
    return scope(() => noGrad(() => this.forward(padTime(mel, [frames, frames], 'replicate'), g)));
  }

  /** Speeds up inference by fixing the filters, until `train()` or new weights. The state dict keeps its names. */
  removeWeightNorm(): this {
    this.fix(true);
    return this.eval();
  }

  override train(on = true): this {
    if (on) this.fix(false);
    return super.train(on);
  }

  override loadStateDict(state: ReadonlyMap<string, Tensor>, options?: { strict?: boolean }): void {
    super.loadStateDict(state, options);
    this.fix(false);
  }

  override dispose(): void {
    this.fix(false);
    super.dispose();
  }

  private fix(on: boolean): void {
    for (const conv of this.convolutions()) conv.fix(on);
  }

  private convolutions(): SameConv[] {
    return this.namedModules().flatMap(([, module]) => (module instanceof SameConv ? [module] : []));
  }
}

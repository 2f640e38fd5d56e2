/** What SepFormer and Conv-TasNet share: a learned filterbank, its inverse, and masking between the two. */
import { z } from 'zod';
import { is } from '../../../engine/arguments.ts';
import { conv1d, convTranspose1d, padTime, type Tensor } from '../../../engine/index.ts';
import { init, type Layer, Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import type { StftDecoder, StftEncoder } from './stft-filterbank.ts';

/** Turns a waveform into non-negative frames that overlap by half. */
export class TasNetEncoder extends Module {
  static readonly schema = z.strictObject({
    kernel_size: z.int().min(2).default(2),
    out_channels: size.default(64),
    in_channels: size.default(1),
  });
  readonly options: Options<typeof TasNetEncoder>;
  readonly stride: number;
  private readonly weight: Tensor;

  constructor(options: OptionsIn<typeof TasNetEncoder>) {
    super();
    this.options = parseOptions(TasNetEncoder, options);
    const { kernel_size, out_channels, in_channels } = this.options;
    this.stride = Math.floor(kernel_size / 2);
    this.weight = this.param(
      'conv1d.weight',
      [out_channels, in_channels, kernel_size],
      init.uniform((in_channels * kernel_size) ** -0.5),
    );
  }

  /** `[batch, time]` or `[batch, time, in_channels]` to `[batch, frames, out_channels]`. */
  forward(waveforms: Tensor): Tensor {
    const x = waveforms.rank === 2 ? waveforms.expandDims(2) : waveforms;
    return conv1d(x, this.weight, undefined, { stride: this.stride }).relu();
  }
}
declare(TasNetEncoder, { aliases: ['speechbrain.lobes.models.dual_path.Encoder'], task: 'separation' });

/** Turns frames back into a waveform with a transposed convolution. */
export class TasNetDecoder extends Module {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    kernel_size: size,
    stride: size.default(1),
    bias: z.boolean().default(true),
  });
  readonly options: Options<typeof TasNetDecoder>;
  private readonly weight: Tensor;
  private readonly bias?: Tensor;

  constructor(options: OptionsIn<typeof TasNetDecoder>) {
    super();
    this.options = parseOptions(TasNetDecoder, options);
    const { in_channels, out_channels, kernel_size, bias } = this.options;
    const uniform = init.uniform((out_channels * kernel_size) ** -0.5);
    this.weight = this.param('weight', [in_channels, out_channels, kernel_size], uniform);
    if (bias) this.bias = this.param('bias', [out_channels], uniform);
  }

  /** `[batch, frames, in_channels]` to `[batch, time, out_channels]`. */
  forward(frames: Tensor): Tensor {
    return convTranspose1d(frames, this.weight, this.bias, { stride: this.options.stride });
  }
}
declare(TasNetDecoder, { aliases: ['speechbrain.lobes.models.dual_path.Decoder'], task: 'separation' });

/** The three parts of a masking separator, under the names that `modules` gives them in YAML. */
export interface SeparatorModules {
  encoder: TasNetEncoder | StftEncoder;
  /** Maps `[batch, frames, filters]` to `[speakers, batch, frames, filters]`. */
  masknet: Layer & { minFrames?: number };
  decoder: TasNetDecoder | StftDecoder;
}

/** The fewest samples that `separateSources` accepts. */
export function shortestMixture({ encoder, masknet }: SeparatorModules): number {
  return encoder.options.kernel_size + encoder.stride * ((masknet.minFrames ?? 1) - 1);
}
declare(shortestMixture, { args: { modules: is.object } });

/** Separates mixtures `[batch, time]` into sources `[batch, time, speakers]`, at an arbitrary scale. */
export function separateSources({ encoder, masknet, decoder }: SeparatorModules, mixtures: Tensor): Tensor {
  const [batch, time] = mixtures.shape;
  const encoded = encoder.forward(mixtures); // [batch, frames, filters]
  const masks = masknet.forward('maskInput' in encoder ? encoder.maskInput(encoded) : encoded);
  const [[speakers, , frames, width], [, , filters]] = [masks.shape, encoded.shape];
  // An STFT's real and imaginary parts share one mask.
  const masked = masks.expandDims(3).mul(encoded.reshape([batch, frames, filters / width, width]));
  const decoded = decoder.forward(masked.reshape([speakers * batch, frames, filters]));
  // The samples after the last whole frame come out as zeros.
  return padTime(decoded, [0, encoder.stride], 'constant')
    .slice([0, 0, 0], [speakers * batch, time, 1])
    .reshape([speakers, batch, time])
    .transpose([1, 2, 0]);
}
declare(separateSources, { args: { modules: is.object, mixtures: is.tensor } });

// LEAF (Zeghidour, Teboul, de Chaumont Quitry and Tagliasacchi, 2021): a front end that is learned with the model.
import { z } from 'zod';
import { conv1d, fullPrecision, type Parameter, scope, type Tensor, tf } from '../../engine/index.ts';
import { init, Module } from '../../nnet/module.ts';
import { PCEN } from '../../nnet/pcen.ts';
import { GaussianLowpassPooling, paddingFor, samePadding } from '../../nnet/pooling.ts';
import { channelsLast, checkShape } from '../../nnet/shapes.ts';
import { inputShape, size } from '../../nnet/sizes.ts';
import { gaborImpulseResponse } from '../../processing/filters.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { melTransform } from './mel-spectrogram.ts';

/** A Gaussian whose spectrum is one radian wide at half its height has twice this deviation. */
const HALF_HEIGHT = Math.sqrt(2 * Math.LN2);

/** SpeechBrain's, with no effect: the input has one channel, and complex numbers are always pairs of reals. */
const input = { input_shape: inputShape, in_channels: z.literal(1).nullish() };
const use_legacy_complex = z.boolean().default(false);
const band = { min_freq: z.number().nonnegative().default(60), max_freq: z.number().positive().nullish() };

/** A centre in radians and a width in samples for each filter, fitted to the triangles of a mel filterbank. */
function fitMelFilters({
  out_channels,
  sample_rate,
  n_fft,
  min_freq,
  max_freq,
}: Options<typeof GaborConv1d>): number[] {
  const frames = { sample_rate, n_fft, win_length: n_fft, hop_length: n_fft };
  const mel = { n_mels: out_channels / 2, f_min: min_freq, f_max: max_freq, norm: null, mel_scale: 'htk' } as const;
  const triangles = scope(() => melTransform({ ...frames, ...mel }).filters.arraySync() as number[][]);
  return triangles.flatMap((power) => {
    const peak = Math.max(...power);
    // A bin at exactly half the magnitude stays out, as rounding has it in SpeechBrain at the default sizes.
    const binsAboveHalfMagnitude = power.filter((value) => value >= 0.25001 * peak).length;
    return [(2 * Math.PI * power.indexOf(peak)) / n_fft, (HALF_HEIGHT * n_fft) / (Math.PI * binsAboveHalfMagnitude)];
  });
}

/** Learned complex band-pass filters: [batch, time] -> [batch, time, out_channels], real and imaginary in turn. */
export class GaborConv1d extends Module {
  static readonly schema = z.strictObject({
    out_channels: size.multipleOf(2),
    kernel_size: size,
    stride: size,
    ...input,
    ...samePadding,
    sample_rate: size.default(16000),
    ...band,
    n_fft: size.default(512),
    /** Has no effect: scaling a mel filter moves neither its centre nor its width. */
    normalize_energy: z.boolean().default(false),
    bias: z.boolean().default(false),
    /** Keeps the outputs in the order of their centre frequencies. */
    sort_filters: z.boolean().default(false),
    use_legacy_complex,
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof GaborConv1d>;
  /** [filters, 2]: centre and width. */
  readonly kernel: Parameter;
  readonly bias: Parameter | undefined;

  constructor(options: OptionsIn<typeof GaborConv1d>) {
    super();
    this.options = parseOptions(GaborConv1d, options);
    const { out_channels, bias } = this.options;
    this.kernel = this.param('kernel', [out_channels / 2, 2], fitMelFilters(this.options));
    this.bias = bias ? this.param('bias', [out_channels], init.ones) : undefined;
  }

  forward(waveforms: Tensor): Tensor {
    const { out_channels, kernel_size, stride, padding_mode, sort_filters } = this.options;
    const [centres, widths] = (sort_filters ? this.sorted() : this.kernel).unstack(1);
    const responses = gaborImpulseResponse(
      tf.range(0, kernel_size).sub(Math.floor(kernel_size / 2)),
      centres.clipByValue(0, Math.PI),
      widths.clipByValue((4 * HALF_HEIGHT) / Math.PI, (kernel_size * HALF_HEIGHT) / Math.PI),
    ); // [filters, kernel_size, 2]
    const filters = responses.transpose([0, 2, 1]).reshape([out_channels, 1, kernel_size]);
    return channelsLast(waveforms, this.options, (given) => {
      const x = given.rank === 2 ? given.expandDims(2) : given;
      checkShape('GaborConv1d', x, ['batch', 'time', 1]);
      return conv1d(x, filters, this.bias, { stride, padding: paddingFor(this.options), padding_mode });
    });
  }

  private sorted(): Tensor {
    const centres = (this.kernel.arraySync() as number[][]).map(([centre]) => Math.min(Math.PI, Math.max(0, centre)));
    const order = [...centres.keys()].sort((a, b) => centres[a] - centres[b]);
    return this.kernel.gather(tf.tensor1d(order, 'int32'));
  }
}
declare(GaborConv1d, { aliases: ['speechbrain.nnet.CNN.GaborConv1d'] });

/** Gabor filters, their energy, Gaussian pooling and PCEN: [batch, time] -> [batch, frames, out_channels]. */
export class Leaf extends Module {
  static readonly schema = z.strictObject({
    out_channels: size,
    /** Milliseconds. */
    window_len: z.number().positive().default(25),
    window_stride: z.number().positive().default(10),
    sample_rate: size.default(16000),
    ...input,
    ...band,
    use_pcen: z.boolean().default(true),
    learnable_pcen: z.boolean().default(true),
    use_legacy_complex,
    skip_transpose: z.boolean().default(false),
    n_fft: size.default(512),
  });

  readonly options: Options<typeof Leaf>;
  readonly filters: GaborConv1d;
  readonly pooling: GaussianLowpassPooling;
  readonly compression: PCEN | undefined;

  constructor(options: OptionsIn<typeof Leaf>) {
    super();
    this.options = parseOptions(Leaf, options);
    const { out_channels, window_len, window_stride, sample_rate, min_freq, max_freq, n_fft } = this.options;
    const kernel_size = Math.floor((sample_rate * window_len) / 1000) + 1;
    const stride = Math.floor((sample_rate * window_stride) / 1000);
    const gabor = { out_channels: 2 * out_channels, kernel_size, stride: 1, sample_rate, min_freq, max_freq, n_fft };
    this.filters = this.child('complex_conv', new GaborConv1d(gabor));
    this.pooling = this.child(
      'pooling',
      new GaussianLowpassPooling({ in_channels: out_channels, kernel_size, stride }),
    );
    if (!this.options.use_pcen) return;
    const trainable = this.options.learnable_pcen;
    this.compression = this.child('compression', new PCEN({ input_size: out_channels, trainable }));
  }

  forward(waveforms: Tensor): Tensor {
    return channelsLast(waveforms, this.options, (x) => {
      const parts = fullPrecision(() => this.filters.forward(x)); // [batch, time, 2 out_channels]
      const energy = parts.square().reshape([parts.shape[0], -1, this.options.out_channels, 2]).sum(3);
      const frames = fullPrecision(() => this.pooling.forward(energy)).maximum(1e-5); // [batch, frames, out_channels]
      return this.compression?.forward(frames) ?? frames;
    });
  }
}
declare(Leaf, { aliases: ['speechbrain.lobes.features.Leaf'] });

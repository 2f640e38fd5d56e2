// Distances between the spectra of generated and real waveforms, both [batch, time].
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { type MelOptions, melSpectrogram, parseMelOptions } from '../../features/mel-spectrogram.ts';
import { STFT } from '../../features/stft.ts';

/** The mean absolute difference of mel spectrograms. */
export class L1SpecLoss {
  static readonly schema = z
    .strictObject({
      sample_rate: size.default(22050),
      hop_length: size.default(256),
      /** The default is SpeechBrain's. Its recipes set 1024. */
      win_length: size.default(24),
      n_mel_channels: size.default(80),
      n_fft: size.default(1024),
      n_stft: size.optional(),
      mel_fmin: z.number().nonnegative().default(0),
      /** Hertz; null is half the sample rate. */
      mel_fmax: z.number().positive().nullable().default(8000),
      mel_normalized: z.boolean().default(false),
      power: z.number().positive().default(1),
      norm: z.literal('slaney').nullable().default('slaney'),
      mel_scale: z.enum(['slaney', 'htk']).default('slaney'),
      dynamic_range_compression: z.boolean().default(true),
    })
    .refine(({ n_stft, n_fft }) => n_stft === undefined || n_stft === Math.floor(n_fft / 2) + 1, {
      path: ['n_stft'],
      error: 'must be `n_fft` // 2 + 1',
    });
  private readonly mel: MelOptions;

  constructor(options: OptionsIn<typeof L1SpecLoss> = {}) {
    const { n_stft, n_mel_channels, mel_fmin, mel_fmax, mel_normalized, dynamic_range_compression, ...same } =
      parseOptions(L1SpecLoss, options);
    const bands = { n_mels: n_mel_channels, f_min: mel_fmin, f_max: mel_fmax };
    this.mel = parseMelOptions({
      ...same,
      ...bands,
      normalized: mel_normalized,
      compression: dynamic_range_compression,
    });
  }

  forward(y_hat: Tensor, y: Tensor): Tensor {
    return melSpectrogram(y_hat, this.mel).sub(melSpectrogram(y, this.mel)).abs().mean();
  }
}
declare(L1SpecLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.L1SpecLoss'] });

/** The two distances of Parallel WaveGAN (Yamamoto, Song and Kim, 2020). */
export interface SpectralDistances {
  /** The mean absolute difference of log magnitudes. */
  magnitude: Tensor;
  /** The norm of the magnitudes' difference, over the norm of the real ones. */
  convergence: Tensor;
}

/** Spectral distances at one resolution, in samples. The window is rectangular, as SpeechBrain's is. */
export class STFTLoss {
  static readonly schema = z.strictObject({ n_fft: size, hop_length: size, win_length: size });
  private readonly stft: STFT;

  constructor(options: OptionsIn<typeof STFTLoss>) {
    const window_fn = (length: number): Float32Array => new Float32Array(length).fill(1);
    // At 1 kHz, the STFT's milliseconds are samples.
    this.stft = new STFT({ ...parseOptions(STFTLoss, options), sample_rate: 1000, window_fn, pad_mode: 'reflect' });
  }

  forward(y_hat: Tensor, y: Tensor): SpectralDistances {
    const [made, real] = [y_hat, y].map((waveforms) => this.stft.power(waveforms).maximum(1e-8).sqrt());
    const norm = (x: Tensor): Tensor => x.square().sum().add(1e-30).sqrt();
    return { magnitude: made.log().sub(real.log()).abs().mean(), convergence: norm(made.sub(real)).div(norm(real)) };
  }
}
declare(STFTLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.STFTLoss'] });

/** The means of `STFTLoss` over several resolutions. */
export class MultiScaleSTFTLoss {
  static readonly schema = z
    .strictObject({
      n_ffts: z.array(size).min(1).default([1024, 2048, 512]),
      hop_lengths: z.array(size).default([120, 240, 50]),
      win_lengths: z.array(size).default([600, 1200, 240]),
    })
    .refine(
      ({ n_ffts, hop_lengths, win_lengths }) =>
        hop_lengths.length === n_ffts.length && win_lengths.length === n_ffts.length,
      '`n_ffts`, `hop_lengths` and `win_lengths` must be equally long',
    );
  readonly options: Options<typeof MultiScaleSTFTLoss>;
  private readonly losses: STFTLoss[];

  constructor(options: OptionsIn<typeof MultiScaleSTFTLoss> = {}) {
    this.options = parseOptions(MultiScaleSTFTLoss, options);
    const { n_ffts, hop_lengths, win_lengths } = this.options;
    this.losses = n_ffts.map(
      (n_fft, at) => new STFTLoss({ n_fft, hop_length: hop_lengths[at], win_length: win_lengths[at] }),
    );
  }

  forward(y_hat: Tensor, y: Tensor): SpectralDistances {
    const all = this.losses.map((loss) => loss.forward(y_hat, y));
    const mean = (key: keyof SpectralDistances): Tensor => tf.addN(all.map((each) => each[key])).div(all.length);
    return { magnitude: mean('magnitude'), convergence: mean('convergence') };
  }
}
declare(MultiScaleSTFTLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.MultiScaleSTFTLoss'] });

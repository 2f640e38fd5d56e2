import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { ContextWindow, DCT, Deltas } from './cepstral.ts';
import { Filterbank } from './filterbank.ts';
import { STFT } from './stft.ts';

const spectrumOptions = {
  requires_grad: z.boolean().default(false),
  sample_rate: z.number().positive().default(16000),
  f_min: z.number().nonnegative().default(0),
  f_max: z.number().positive().nullish(),
  n_fft: z.int().positive().default(400),
};
const filterAndFrameOptions = {
  filter_shape: Filterbank.schema.shape.filter_shape,
  param_change_factor: Filterbank.schema.shape.param_change_factor,
  param_rand_factor: Filterbank.schema.shape.param_rand_factor,
  left_frames: z.int().nonnegative().default(5),
  right_frames: z.int().nonnegative().default(5),
  win_length: STFT.schema.shape.win_length,
  hop_length: STFT.schema.shape.hop_length,
};

/** Power spectrum, log mel filters, an optional DCT, then optional derivatives and context. */
abstract class MelFeatures extends Module {
  readonly sampleRate: number;
  readonly stft: STFT;
  private readonly filterbank: Filterbank;
  private readonly dct?: DCT;
  private readonly deltas?: Deltas;
  private readonly context?: ContextWindow;

  constructor(options: Options<typeof Fbank> & { n_mfcc?: number }) {
    super();
    const { sample_rate, n_fft, win_length, hop_length, n_mels, n_mfcc, left_frames, right_frames } = options;
    const { f_min, filter_shape, param_change_factor, param_rand_factor } = options;
    const f_max = options.f_max ?? Math.floor(sample_rate / 2);
    const filters = { n_mels, f_min, f_max, filter_shape, param_change_factor, param_rand_factor };
    this.sampleRate = sample_rate;
    this.stft = this.child('compute_STFT', new STFT({ sample_rate, n_fft, win_length, hop_length }));
    const filterbank = new Filterbank({ ...filters, sample_rate, n_fft, freeze: !options.requires_grad });
    this.filterbank = this.child('compute_fbanks', filterbank);
    if (n_mfcc) this.dct = this.child('compute_dct', new DCT({ input_size: n_mels, n_out: n_mfcc }));
    // Registered even when unused, because SpeechBrain's weight files hold its kernel either way.
    const deltas = this.child('compute_deltas', new Deltas({ input_size: n_mfcc ?? n_mels }));
    if (options.deltas) this.deltas = deltas;
    if (options.context) this.context = this.child('context_window', new ContextWindow({ left_frames, right_frames }));
  }

  /** [batch, time] to [batch, frames, features]. */
  forward(waveforms: Tensor): Tensor {
    let features = this.filterbank.forward(this.stft.power(waveforms));
    if (this.dct) features = this.dct.forward(features);
    if (this.deltas) {
      const velocity = this.deltas.forward(features);
      features = tf.concat([features, velocity, this.deltas.forward(velocity)], 2);
    }
    return this.context ? this.context.forward(features) : features;
  }
}

/** Log mel filterbank energies of a waveform. */
export class Fbank extends MelFeatures {
  static readonly schema = z.strictObject({
    deltas: z.boolean().default(false),
    context: z.boolean().default(false),
    ...spectrumOptions,
    n_mels: z.int().positive().default(40),
    ...filterAndFrameOptions,
  });

  constructor(options: OptionsIn<typeof Fbank> = {}) {
    super(parseOptions(Fbank, options));
  }
}
declare(Fbank, { aliases: ['speechbrain.lobes.features.Fbank'] });

/** Mel-frequency cepstral coefficients of a waveform. */
export class MFCC extends MelFeatures {
  static readonly schema = z.strictObject({
    deltas: z.boolean().default(true),
    context: z.boolean().default(true),
    ...spectrumOptions,
    n_mels: z.int().positive().default(23),
    n_mfcc: z.int().positive().default(20),
    ...filterAndFrameOptions,
  });

  constructor(options: OptionsIn<typeof MFCC> = {}) {
    super(parseOptions(MFCC, options));
  }
}
declare(MFCC, { aliases: ['speechbrain.lobes.features.MFCC'] });

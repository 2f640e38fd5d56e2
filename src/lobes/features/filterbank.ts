import { z } from 'zod';
import { fullPrecision, keep, linear, randomStream, type Tensor, tf } from '../../engine/index.ts';
import { perChannel } from '../../nnet/channels.ts';
import { Module } from '../../nnet/module.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

const toMel = (hertz: number): number => 2595 * Math.log10(1 + hertz / 700);
const toHertz = (mel: number): number => 700 * (10 ** (mel / 2595) - 1);

/** A filter's gain, by the distance from its centre in bandwidths. */
const responses = {
  triangular: (distance: Tensor): Tensor => tf.sub(1, distance.abs()).relu(),
  // A filter's lower edge can fall exactly on a bin, as the first one's does at 0 Hz. Rounding must not exclude it.
  rectangular: (distance: Tensor): Tensor => tf.lessEqual(distance.abs(), 1 + 1e-6).cast('float32'),
  gaussian: (distance: Tensor): Tensor => distance.square().mul(-2).exp(),
};

/** Mel filters over a spectrogram, in decibels by default. With `freeze: false` they are learned. */
export class Filterbank extends Module {
  static readonly schema = z
    .strictObject({
      n_mels: z.int().positive().default(40),
      log_mel: z.boolean().default(true),
      filter_shape: z.enum(['triangular', 'rectangular', 'gaussian']).default('triangular'),
      f_min: z.number().nonnegative().default(0),
      f_max: z.number().positive().default(8000),
      n_fft: z.int().min(2).default(400),
      sample_rate: z.number().positive().default(16000),
      power_spectrogram: z.number().positive().default(2),
      amin: z.number().positive().default(1e-10),
      ref_value: z.number().default(1),
      top_db: z.number().nonnegative().default(80),
      param_change_factor: z.number().positive().default(1),
      param_rand_factor: z.number().nonnegative().default(0),
      freeze: z.boolean().default(true),
    })
    .refine(({ f_min, f_max }) => f_min < f_max, { path: ['f_min'], error: 'must be below f_max' });
  readonly options: Options<typeof Filterbank>;
  private readonly frequencies: Tensor; // [bins]
  private readonly centres: Tensor; // [n_mels]
  private readonly bands: Tensor; // [n_mels]

  constructor(options: OptionsIn<typeof Filterbank> = {}) {
    super();
    this.options = parseOptions(Filterbank, options);
    const { n_mels, f_min, f_max, n_fft, sample_rate, param_change_factor, freeze } = this.options;
    const step = (toMel(f_max) - toMel(f_min)) / (n_mels + 1);
    const edges = Array.from({ length: n_mels + 1 }, (_, i) => toHertz(toMel(f_min) + i * step));
    const hold = (name: string, hertz: number[]): Tensor => {
      if (freeze) return keep(tf.tensor(hertz));
      return this.param(
        name,
        [n_mels],
        hertz.map((f) => f / (sample_rate * param_change_factor)),
      );
    };
    const centres = edges.slice(1);
    const bands = centres.map((centre, i) => centre - edges[i]);
    this.centres = hold('f_central', centres);
    this.bands = hold('band', bands);
    const last = Math.floor(n_fft / 2);
    this.frequencies = keep(
      tf.tensor(Array.from({ length: last + 1 }, (_, k) => (k * Math.floor(sample_rate / 2)) / last)),
    );
  }

  /** [batch, frames, bins] to [batch, frames, n_mels]. A last axis of channels stays last. */
  forward(spectrogram: Tensor): Tensor {
    const filters = this.filters();
    return perChannel(spectrogram, 3, (single) => {
      const energies = fullPrecision(() => linear(single, filters));
      return this.options.log_mel ? this.toDecibels(energies) : energies;
    });
  }

  /** [n_mels, bins] */
  private filters(): Tensor {
    const { freeze, sample_rate, param_change_factor, param_rand_factor, filter_shape } = this.options;
    const inHertz = (values: Tensor): Tensor => {
      // SpeechBrain applies the factor twice here, and its trained filters depend on that.
      if (!freeze) return values.mul(sample_rate * param_change_factor ** 2);
      if (!this.training || param_rand_factor === 0) return values;
      return values.mul(randomStream('augment').uniform(1 - param_rand_factor, 1 + param_rand_factor));
    };
    const offsets = this.frequencies.sub(inHertz(this.centres).expandDims(1));
    return responses[filter_shape](offsets.div(inHertz(this.bands).expandDims(1)));
  }

  /** Decibels, no lower than `top_db` below each item's peak. */
  private toDecibels(energies: Tensor): Tensor {
    const { power_spectrogram, amin, ref_value, top_db } = this.options;
    const perDecade = power_spectrogram === 2 ? 10 : 20;
    const logarithm = energies.maximum(amin).log();
    const decibels = logarithm.sub(Math.log(Math.max(amin, ref_value))).mul(perDecade / Math.LN10);
    return decibels.maximum(decibels.max([1, 2], true).sub(top_db));
  }
}
declare(Filterbank, { aliases: ['speechbrain.processing.features.Filterbank'] });

import { z } from 'zod';
import { randomUniform, scope, type Tensor, tf } from '../engine/index.ts';
import { computeAmplitude } from '../processing/amplitude.ts';
import { filterPolyphase, type Polyphase } from '../processing/fast-convolution.ts';
import { notchFilter } from '../processing/filters.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, broadcastable, checkWaveforms, onWaveforms, ordered, samplesIn } from './common.ts';

const TAPS = 101;
const MIDDLE = (TAPS - 1) / 2;

/** One filter with the effect of two, cut to the same length. Both are correlated with the signal. */
function chain(first: Float32Array, second: ArrayLike<number>): Float32Array {
  return first.map((_, at) => first.reduce((sum, tap, k) => sum + tap * (second[k - at + MIDDLE] ?? 0), 0));
}

/** A centred filter as a banded matrix that gives 128 outputs at a time. */
function banded(taps: Float32Array): Polyphase {
  const outputs = 128;
  const weights = new Float32Array((outputs + TAPS - 1) * outputs);
  for (let output = 0; output < outputs; output++) {
    for (let k = 0; k < TAPS; k++) weights[(output + k) * outputs + output] = taps[k];
  }
  return { weights, outputs, hop: outputs, lead: MIDDLE };
}

/** Removes a few narrow bands from a batch. Frequencies are fractions of half the sample rate. */
export class DropFreq {
  static readonly schema = z
    .strictObject({
      drop_freq_low: z.number().min(0).max(1).default(1e-14),
      drop_freq_high: z.number().min(0).max(1).default(1),
      drop_freq_count_low: z.int().nonnegative().default(1),
      drop_freq_count_high: z.int().nonnegative().default(3),
      drop_freq_width: z.number().nonnegative().default(0.05),
      /** The lowest frequency that a notch may have. */
      epsilon: z.number().positive().default(1e-12),
    })
    .refine(...ordered('drop_freq'))
    .refine(...ordered('drop_freq_count'));

  readonly options: Options<typeof DropFreq>;

  constructor(options: OptionsIn<typeof DropFreq> = {}) {
    this.options = parseOptions(DropFreq, options);
  }

  /** `waveforms` is `[batch, time]` or `[batch, time, channels]`. */
  forward(waveforms: Tensor): Tensor {
    const { drop_freq_low, drop_freq_high, drop_freq_count_low, drop_freq_count_high } = this.options;
    const random = augmentRandom();
    return scope(() => {
      let taps: Float32Array = new Float32Array(TAPS).fill(1, MIDDLE, MIDDLE + 1);
      for (let left = random.int(drop_freq_count_low, drop_freq_count_high + 1); left > 0; left--) {
        const frequency = Math.max(this.options.epsilon, random.uniform(drop_freq_low, drop_freq_high));
        const notch = notchFilter(frequency, { filter_width: TAPS, notch_width: this.options.drop_freq_width });
        taps = chain(taps, notch.dataSync());
      }
      return onWaveforms('DropFreq', waveforms, (x) => filterPolyphase(x, banded(taps), x.shape[1]));
    });
  }
}
declare(DropFreq, { aliases: ['speechbrain.augment.time_domain.DropFreq'] });

/** Silences a few stretches of each item, or with `noise_factor` replaces them by noise. Sizes are in samples. */
export class DropChunk {
  static readonly schema = z
    .strictObject({
      drop_length_low: z.int().nonnegative().default(100),
      drop_length_high: z.int().nonnegative().default(1000),
      drop_count_low: z.int().nonnegative().default(1),
      drop_count_high: z.int().nonnegative().default(3),
      /** Where chunks may lie. A negative place counts from the item's end. */
      drop_start: z.int().default(0),
      drop_end: z.int().nullish(),
      /** At 1, the noise has the item's mean amplitude. */
      noise_factor: z.number().nonnegative().default(0),
    })
    .refine(...ordered('drop_length'))
    .refine(...ordered('drop_count'))
    .refine(({ drop_start, drop_end }) => drop_end == null || drop_end < 0 || drop_start <= drop_end, {
      message: 'must not be more than `drop_end`',
      path: ['drop_start'],
    });

  readonly options: Options<typeof DropChunk>;

  constructor(options: OptionsIn<typeof DropChunk> = {}) {
    this.options = parseOptions(DropChunk, options);
  }

  /** `waveforms` is `[batch, time]` or `[batch, time, channels]`, and `lengths` is relative. */
  forward(waveforms: Tensor, lengths?: Tensor | null): Tensor {
    checkWaveforms('DropChunk', waveforms);
    const { drop_length_low, drop_length_high, drop_count_low, drop_count_high, drop_start, drop_end } = this.options;
    const [batch, time] = waveforms.shape;
    const sizes = samplesIn(waveforms, lengths);
    const random = augmentRandom();
    const kept = new Float32Array(batch * time).fill(1);
    for (const [item, size] of sizes.entries()) {
      const place = (at: number): number => Math.min(size, Math.max(0, at < 0 ? size + at : at));
      const [from, to] = [place(drop_start), place(drop_end ?? size)];
      for (let left = random.int(drop_count_low, drop_count_high + 1); left > 0 && from < to; left--) {
        const length = Math.min(to - from, random.int(drop_length_low, drop_length_high + 1));
        const start = item * time + random.int(from, to - length + 1);
        kept.fill(0, start, start + length);
      }
    }
    return scope(() => {
      const mask = broadcastable(kept, [batch, time], waveforms);
      if (this.options.noise_factor === 0) return waveforms.mul(mask);
      // Uniform noise has a mean amplitude of half its peak.
      const level = computeAmplitude(waveforms, { lengths: tf.tensor1d(sizes).maximum(1) });
      const noise = randomUniform(waveforms.shape, random)
        .sub(0.5)
        .mul(level.mul(4 * this.options.noise_factor));
      return waveforms.mul(mask).add(noise.mul(tf.sub(1, mask)));
    });
  }
}
declare(DropChunk, { aliases: ['speechbrain.augment.time_domain.DropChunk'] });

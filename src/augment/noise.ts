import { z } from 'zod';
import { setLevel } from '../dataio/generate/resonator.ts';
import { lengthMask, scope, type Tensor, tf } from '../engine/index.ts';
import { computeAmplitude, dBToAmplitude } from '../processing/amplitude.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, broadcastable, checkWaveforms, ordered, samplesIn } from './common.ts';
import { noiseBank, SORTINGS, type SoundBank } from './sounds.ts';

/**
 * Adds noise to each item at a signal-to-noise ratio between `snr_low` and `snr_high` dB. The noise comes from a
 * manifest, from a folder or from `noise_funct`, and is generated if none is given. Padding stays silent.
 */
export class AddNoise {
  static readonly schema = z
    .strictObject({
      csv_file: z.string().nullish(),
      /** Generates the sounds while `csv_file` does not exist. */
      csv_optional: z.boolean().default(false),
      /** Its first entry is the column that names the audio; `wav` by default. */
      csv_keys: z.array(z.string()).nullish(),
      sorting: z.enum(SORTINGS).default('random'),
      /** Has no effect: noise is read on the loader's threads. */
      num_workers: z.int().nonnegative().default(0),
      snr_low: z.number().default(0),
      snr_high: z.number().default(0),
      /** Repeats a noise that is shorter than its item. */
      pad_noise: z.boolean().default(false),
      start_index: z.int().nonnegative().nullish(),
      /** Scales down an item that would clip. */
      normalize: z.boolean().default(false),
      noise_funct: z.custom<(waveforms: Tensor) => Tensor>((value) => typeof value === 'function').nullish(),
      replacements: z.record(z.string(), z.string()).default({}),
      /** Has no effect: each file gives its own rate. */
      noise_sample_rate: z.int().positive().default(16000),
      clean_sample_rate: z.int().positive().default(16000),
      folder: z.string().nullish(),
    })
    .refine(...ordered('snr'));

  readonly options: Options<typeof AddNoise>;
  private readonly bank: SoundBank;

  constructor(options: OptionsIn<typeof AddNoise> = {}) {
    this.options = parseOptions(AddNoise, options);
    const { csv_keys, clean_sample_rate } = this.options;
    this.bank = noiseBank({ ...this.options, column: csv_keys?.[0], sampleRate: clean_sample_rate });
  }

  /** `waveforms` is `[batch, time]` or `[batch, time, channels]`, and `lengths` is relative. */
  async forward(waveforms: Tensor, lengths?: Tensor | null): Promise<Tensor> {
    checkWaveforms('AddNoise', waveforms);
    const { snr_low, snr_high, normalize, noise_funct } = this.options;
    const [batch, time] = waveforms.shape;
    const sizes = samplesIn(waveforms, lengths);
    const random = augmentRandom();
    const shares = Float32Array.from(sizes, () => 1 / (1 + dBToAmplitude(random.uniform(snr_low, snr_high))));
    const makeOwn = this.bank.generated ? noise_funct : undefined;
    const recorded = makeOwn ? undefined : await this.unitNoise(sizes, time);

    return scope(() => {
      const counts = tf.tensor1d(sizes.map((size) => Math.max(1, size)));
      const level = (x: Tensor): Tensor => computeAmplitude(x, { lengths: counts, amp_type: 'rms' });
      let noise = broadcastable(recorded ?? new Float32Array(batch * time), [batch, time], waveforms);
      if (makeOwn) {
        const own = makeOwn(waveforms).mul(lengthMask(counts.div(time), time).reshape(noise.shape));
        noise = own.div(level(own).add(1e-14));
      }
      // The speech gives up the share that the noise takes, which keeps the sum from growing.
      const share = broadcastable(shares, [batch], waveforms);
      const noisy = waveforms.mul(tf.sub(1, share)).add(noise.mul(level(waveforms).mul(share)));
      return normalize ? noisy.div(noisy.abs().max(1, true).maximum(1)) : noisy;
    });
  }

  /** `[batch, time]` of noise, with a root mean square of 1 where it sounds. */
  private async unitNoise(sizes: number[], time: number): Promise<Float32Array> {
    const { pad_noise, start_index } = this.options;
    const noises = await this.bank.draw(sizes.length, augmentRandom(), { samples: time, start: start_index });
    const rows = new Float32Array(sizes.length * time);
    for (const [item, noise] of noises.entries()) {
      const length = pad_noise || this.bank.generated ? sizes[item] : Math.min(sizes[item], noise.length);
      const row = rows.subarray(item * time, item * time + length);
      for (let at = 0; at < length && noise.length > 0; at += noise.length) row.set(noise.subarray(0, length - at), at);
      setLevel(row, 1);
    }
    return rows;
  }
}

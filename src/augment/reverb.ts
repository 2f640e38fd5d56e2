import { z } from 'zod';
import { scope, type Tensor, tf } from '../engine/index.ts';
import { computeAmplitude, rescale } from '../processing/amplitude.ts';
import { convolveLong } from '../processing/fast-convolution.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, onWaveforms } from './common.ts';
import { roomBank, SORTINGS, type SoundBank } from './sounds.ts';

/** `samples` made `factor` times as long, by linear interpolation. */
function stretch(samples: Float32Array, factor: number): Float32Array {
  return new Float32Array(Math.floor(samples.length * factor)).map((_, i) => {
    const position = Math.max(0, (i + 0.5) / factor - 0.5);
    const before = Math.floor(position);
    const after = Math.min(before + 1, samples.length - 1);
    return samples[before] + (position - before) * (samples[after] - samples[before]);
  });
}

/**
 * Puts a batch in a room, with no delay and at the level that it had. The impulse response comes from a manifest or
 * a folder, and is generated if neither is given.
 */
export class AddReverb {
  static readonly schema = z.strictObject({
    csv_file: z.string().nullish(),
    /** Generates the sounds while `csv_file` does not exist. */
    csv_optional: z.boolean().default(false),
    sorting: z.enum(SORTINGS).default('random'),
    /** Has no effect: responses are read on the loader's threads. */
    num_workers: z.int().nonnegative().default(0),
    /** Above 1 the room rings longer, and below 1 shorter. */
    rir_scale_factor: z.number().positive().default(1),
    replacements: z.record(z.string(), z.string()).default({}),
    /** Has no effect: each file gives its own rate. */
    reverb_sample_rate: z.int().positive().default(16000),
    clean_sample_rate: z.int().positive().default(16000),
    folder: z.string().nullish(),
  });

  readonly options: Options<typeof AddReverb>;
  private readonly bank: SoundBank;

  constructor(options: OptionsIn<typeof AddReverb> = {}) {
    this.options = parseOptions(AddReverb, options);
    this.bank = roomBank({ ...this.options, sampleRate: this.options.clean_sample_rate });
  }

  /** `waveforms` is `[batch, time]` or `[batch, time, channels]`. */
  async forward(waveforms: Tensor): Promise<Tensor> {
    const { rir_scale_factor } = this.options;
    const [recorded] = await this.bank.draw(1, augmentRandom());
    const response = rir_scale_factor === 1 ? recorded : stretch(recorded, rir_scale_factor);
    const direct = response.reduce((best, tap, at) => (Math.abs(tap) > Math.abs(response[best]) ? at : best), 0);

    const reverberate = (dry: Tensor): Tensor => {
      if (!response[direct]) return dry.clone();
      // Taps further than the clip's length from the direct sound cannot reach it.
      const time = dry.shape[1];
      const first = Math.max(0, direct - time);
      const taps = tf.tensor(response.slice(first, direct + time)).expandDims(0);
      const wet = convolveLong(dry, taps).slice([0, direct - first], [-1, time]);
      return rescale(wet, { target_lvl: computeAmplitude(dry) });
    };
    return scope(() => onWaveforms('AddReverb', waveforms, reverberate));
  }
}
declare(AddReverb, { aliases: ['speechbrain.augment.time_domain.AddReverb'] });

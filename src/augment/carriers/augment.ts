import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { augmentRandom, samplesIn } from '../common.ts';
import { Carriers } from './carriers.ts';
import { type Condition, selectConditions, splitByAvailability } from './conditions.ts';

/** Gives each item of a batch one of the conditions that `sbts robustness` measures, at random. */
export class CarrierAugment {
  static readonly schema = z.strictObject({
    sample_rate: z.int().positive().default(16_000),
    /** Names of conditions or of their categories. By default all 24. */
    conditions: z.array(z.string()).min(1).nullish(),
    noise_folder: z.string().nullish(),
    rir_folder: z.string().nullish(),
    /** At most this many different codecs in a batch, as each costs two ffmpeg processes. */
    codecs_per_batch: z.int().positive().default(2),
  });
  readonly options: Options<typeof CarrierAugment>;
  readonly #wanted: Condition[];
  readonly #carriers: Carriers;
  #usable: Condition[] | undefined;

  constructor(options: OptionsIn<typeof CarrierAugment> = {}) {
    this.options = parseOptions(CarrierAugment, options);
    this.#wanted = selectConditions(this.options.conditions);
    this.#carriers = new Carriers(this.options.sample_rate, this.options);
  }

  /** `waveforms` is [batch, time], with relative `lengths`. Padding stays silent. */
  async forward(waveforms: Tensor, lengths?: Tensor): Promise<Tensor> {
    if (waveforms.rank !== 2) throw new InputError(`CarrierAugment takes [batch, time], not [${waveforms.shape}].`);
    this.#usable ??= await this.#findUsable();
    const time = waveforms.shape[1] as number;
    const dry = waveforms.dataSync() as Float32Array;
    const clips = samplesIn(waveforms, lengths).map((size, item) => ({
      item,
      samples: dry.slice(item * time, item * time + size),
      key: `${augmentRandom().bits()}`,
    }));
    const drawn = this.#draw(this.#usable, clips.length);
    const result = new Float32Array(dry.length);
    for (const condition of new Set(drawn)) {
      const chosen = clips.filter(({ item }) => drawn[item] === condition);
      const degraded = await this.#carriers.apply(condition, chosen);
      for (const [i, { item }] of chosen.entries()) result.set(degraded[i], item * time);
    }
    return tf.tensor(result, waveforms.shape);
  }

  /** Past the limit, an item that draws a codec shares the condition of an earlier one that did. */
  #draw(conditions: Condition[], count: number): Condition[] {
    const random = augmentRandom();
    const coded: Condition[] = [];
    return Array.from({ length: count }, () => {
      const condition = random.pick(conditions);
      if (!condition.codec) return condition;
      if (coded.length === this.options.codecs_per_batch) return random.pick(coded);
      coded.push(condition);
      return condition;
    });
  }

  async #findUsable(): Promise<Condition[]> {
    const { available, leftOut } = await splitByAvailability(this.#wanted);
    const reasons = leftOut.map(({ name, reason }) => `${name} (${reason})`).join(', ');
    if (available.length === 0) throw new InputError(`CarrierAugment has no usable condition: ${reasons}.`);
    if (reasons) log.warn(`CarrierAugment leaves out ${reasons}.`);
    return available;
  }
}

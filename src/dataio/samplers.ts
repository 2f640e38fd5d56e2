// Samplers that choose an epoch's items. They keep no state: each draw follows from the seed and the epoch.
import { z } from 'zod';
import { Random } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { Sampler, SamplingContext } from './batch-plan.ts';
import { columnOf, type Dataset } from './dataset.ts';

/** SpeechBrain's samplers are made with their dataset. Here it may be left out, and is then the loader's. */
export const datasetOption = z
  .custom<Dataset<unknown> | readonly unknown[]>(
    (value) => typeof value === 'object' && typeof (value as unknown[] | null)?.length === 'number',
    'expected a dataset',
  )
  .optional();

export const seeding = {
  /** By default, the loader's. */
  seed: z.int().nullish(),
  /** Is added to the epoch. */
  epoch: z.int().default(0),
};

/** Draws in an epoch. By default as many as there are items. */
const num_samples = z.int().positive().nullish();

/** The random numbers of one sampler in one epoch. */
export function randomOf({ seed, epoch }: { seed?: number | null; epoch: number }, context: SamplingContext): Random {
  return Random.from(seed ?? context.seed, context.epoch + epoch, 'sampler');
}

/** Refuses a sampler that was made for one set and given to the loader of another. */
export function requireSameLength(
  name: string,
  own: { length: number } | null | undefined,
  { length }: Dataset<unknown>,
): void {
  if (!own || own.length === length) return;
  throw new InputError(`${name} was made for ${own.length} items, and its loader has ${length}.`);
}

/** A finite number of 0 or more for each item: a manifest's cells are text. */
export function amountsOf(values: ArrayLike<unknown>, what: string): Float64Array {
  return Float64Array.from(values, (value, index) => {
    const amount = value === '' || value === null ? Number.NaN : Number(value);
    if (Number.isFinite(amount) && amount >= 0) return amount;
    throw new InputError(`${what} of item ${index + 1} is ${JSON.stringify(value)}. It must be a number, 0 or more.`);
  });
}

function drawWeighted(weights: Float64Array, count: number, replacement: boolean, random: Random): number[] {
  // 32 bits would be too coarse for a rare item among millions.
  const uniform = (): number => (random.bits() + random.uniform()) / 2 ** 32;
  const possible = [...weights.keys()].filter((index) => weights[index] > 0);
  if (possible.length < (replacement ? 1 : count)) {
    throw new InputError(
      `The sampler must draw ${count} items${replacement ? '' : ' without replacement'}, ` +
        `and ${possible.length} have a weight above 0. Check the weights and num_samples.`,
    );
  }
  if (!replacement) {
    // The first to arrive, when each waits an exponential time at its weight's rate (Efraimidis and Spirakis, 2006).
    const arrivals = weights.map((weight) => -Math.log1p(-uniform()) / weight);
    return possible.sort((a, b) => arrivals[a] - arrivals[b]).slice(0, count);
  }
  let total = 0;
  const ends = Float64Array.from(possible, (index) => {
    total += weights[index];
    return total;
  });
  return Array.from({ length: count }, () => {
    const point = uniform() * total;
    let [low, high] = [0, ends.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (ends[middle] > point) high = middle;
      else low = middle + 1;
    }
    return possible[low];
  });
}

/** Every item once in a random order, or `num_samples` of them: short epochs over a large corpus. */
export class ReproducibleRandomSampler implements Sampler {
  static readonly schema = z.strictObject({
    data_source: datasetOption,
    ...seeding,
    replacement: z.boolean().default(false),
    num_samples,
    /** The same as `data_source`, under the name that the other samplers have for it. */
    dataset: datasetOption,
  });
  readonly options: Options<typeof ReproducibleRandomSampler>;

  constructor(options: OptionsIn<typeof ReproducibleRandomSampler> = {}) {
    this.options = parseOptions(ReproducibleRandomSampler, options);
  }

  order(context: SamplingContext): number[] {
    const { length } = context.dataset;
    requireSameLength(this.constructor.name, this.options.data_source ?? this.options.dataset, context.dataset);
    const [count, random] = [length && (this.options.num_samples ?? length), randomOf(this.options, context)];
    if (this.options.replacement) return Array.from({ length: count }, () => random.int(0, length));
    const round = (): number[] => random.shuffle(Array.from({ length }, (_, index) => index));
    return Array.from({ length: Math.ceil(count / length) }, round)
      .flat()
      .slice(0, count);
  }
}
declare(ReproducibleRandomSampler, { aliases: ['speechbrain.dataio.sampler.ReproducibleRandomSampler'] });

/** Draws each item with a chance in proportion to its weight. */
export class ReproducibleWeightedRandomSampler implements Sampler {
  static readonly schema = z.strictObject({
    /** A number for each item, or the name of the column that holds them. */
    weights: z.union([z.string(), z.array(z.number()), z.instanceof(Float32Array), z.instanceof(Float64Array)]),
    num_samples,
    replacement: z.boolean().default(true),
    ...seeding,
    /** Where the column of weights is. */
    dataset: datasetOption,
  });
  readonly options: Options<typeof ReproducibleWeightedRandomSampler>;

  constructor(options: OptionsIn<typeof ReproducibleWeightedRandomSampler>) {
    this.options = parseOptions(ReproducibleWeightedRandomSampler, options);
  }

  order(context: SamplingContext): number[] {
    const { weights, num_samples, replacement, dataset = context.dataset } = this.options;
    const values = typeof weights === 'string' ? columnOf(dataset, weights) : weights;
    requireSameLength(this.constructor.name, values, context.dataset);
    const random = randomOf(this.options, context);
    return drawWeighted(amountsOf(values, 'The weight'), num_samples ?? values.length, replacement, random);
  }
}
declare(ReproducibleWeightedRandomSampler, {
  aliases: ['speechbrain.dataio.sampler.ReproducibleWeightedRandomSampler', 'torch.utils.data.WeightedRandomSampler'],
});

/** Draws each class of `key` equally often, however many items it has. */
export class BalancingDataSampler implements Sampler {
  static readonly schema = z.strictObject({
    dataset: datasetOption,
    key: z.string(),
    num_samples,
    replacement: z.boolean().default(true),
    ...seeding,
  });
  readonly options: Options<typeof BalancingDataSampler>;

  constructor(options: OptionsIn<typeof BalancingDataSampler>) {
    this.options = parseOptions(BalancingDataSampler, options);
  }

  order(context: SamplingContext): number[] {
    const { dataset, key, num_samples, replacement } = this.options;
    requireSameLength(this.constructor.name, dataset, context.dataset);
    // As text, since an encoded label is an array.
    const classes = columnOf(dataset ?? context.dataset, key).map(String);
    const sizes = new Map<string, number>();
    for (const name of classes) sizes.set(name, (sizes.get(name) ?? 0) + 1);
    const weights = Float64Array.from(classes, (name) => 1 / (sizes.get(name) ?? 1));
    return drawWeighted(weights, num_samples ?? classes.length, replacement, randomOf(this.options, context));
  }
}
declare(BalancingDataSampler, { aliases: ['speechbrain.dataio.sampler.BalancingDataSampler'] });

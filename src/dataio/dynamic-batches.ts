import { z } from 'zod';
import { declare } from '../support/component.ts';
import { log } from '../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { BatchSampler, SamplingContext } from './batch-plan.ts';
import { columnOf, rowsOf } from './dataset.ts';
import { amountsOf, datasetOption, randomOf, requireSameLength, seeding } from './samplers.ts';

/** The standard normal distribution's quantile, by Newton's method on the series for its integral. */
function normalQuantile(share: number): number {
  let x = 0;
  for (let iteration = 0; iteration < 50; iteration++) {
    let sum = 0;
    for (let term = x, odd = 3; sum + term !== sum; term *= (x * x) / odd, odd += 2) sum += term;
    x -= sum + (0.5 - share) * Math.sqrt(2 * Math.PI) * Math.exp((x * x) / 2);
  }
  return x;
}

/** SpeechBrain's buckets: equal shares of a log-normal distribution, scaled so that the last ends at `longest`. */
function logNormalBoundaries(count: number, longest: number): number[] {
  const logs = Array.from({ length: count }, (_, index) => normalQuantile((index + 1) / (count + 1)));
  return logs.map((value) => longest * Math.exp(value - logs[count - 1]));
}

/**
 * Batches of items of like length, each of at most `max_batch_length` with its padding: many short items or a few long
 * ones. An item that is longer than that, or than the last boundary, is a batch by itself.
 */
export class DynamicBatchSampler implements BatchSampler {
  static readonly schema = z
    .strictObject({
      dataset: datasetOption,
      /** In the unit of the lengths, which is seconds for `duration`. */
      max_batch_length: z.number().positive(),
      num_buckets: z.int().positive().max(10_000).nullish(),
      /** An item's length, from its manifest row; or the column that holds it. */
      length_func: z
        .union([z.string(), z.custom<(row: never) => number>((value) => typeof value === 'function')])
        .default('duration'),
      shuffle: z.boolean().default(true),
      batch_ordering: z.enum(['random', 'ascending', 'descending']).default('random'),
      max_batch_ex: z.int().positive().nullish(),
      /** The greatest length in each bucket, in place of `num_buckets`. */
      bucket_boundaries: z
        .array(z.number().positive())
        .refine((ends) => ends.every((end, index) => index === 0 || end > ends[index - 1]), 'they must rise')
        .default([]),
      lengths_list: z.array(z.number()).nullish(),
      ...seeding,
      /** Drops each bucket's last batch if it is not full. */
      drop_last: z.boolean().default(false),
      /** Logs the number of batches and the share of padding. */
      verbose: z.boolean().default(false),
    })
    .refine(({ num_buckets, bucket_boundaries }) => Boolean(num_buckets) || bucket_boundaries.length > 0, {
      path: ['num_buckets'],
      message: 'give it or `bucket_boundaries`. More buckets mean less padding and less shuffling; try 60',
    });
  readonly options: Options<typeof DynamicBatchSampler>;
  private readonly boundaries: number[];

  constructor(options: OptionsIn<typeof DynamicBatchSampler>) {
    this.options = parseOptions(DynamicBatchSampler, options);
    const { bucket_boundaries: given, num_buckets, max_batch_length } = this.options;
    this.boundaries = given.length > 0 ? given : logNormalBoundaries(num_buckets ?? 1, max_batch_length);
  }

  batches(context: SamplingContext): number[][] {
    const { max_batch_length, max_batch_ex, shuffle, drop_last, batch_ordering, verbose } = this.options;
    const lengths = this.lengths(context);
    const random = randomOf(this.options, context);
    const buckets = [...this.boundaries, Infinity].map((end) => {
      const room = Math.min(max_batch_ex ?? Infinity, Math.max(1, Math.floor(max_batch_length / end)));
      return { end, room, waiting: [] as number[] };
    });
    const batches: number[][] = [];
    for (const index of shuffle ? random.shuffle([...lengths.keys()]) : lengths.keys()) {
      const { room, waiting } = buckets[buckets.findIndex(({ end }) => lengths[index] <= end)];
      if (waiting.push(index) === room) batches.push(waiting.splice(0));
    }
    if (!drop_last) batches.push(...buckets.map(({ waiting }) => waiting).filter(({ length }) => length > 0));

    const sized = batches.map((batch) => ({
      batch,
      longest: batch.reduce((most, i) => Math.max(most, lengths[i]), 0),
    }));
    if (verbose) {
      const padded = sized.reduce((sum, { batch, longest }) => sum + batch.length * longest, 0);
      const padding = 100 * (1 - batches.flat().reduce((sum, index) => sum + lengths[index], 0) / padded);
      const message = `DynamicBatchSampler: ${batches.length} batches, with ${padding.toFixed(1)} % padding.`;
      log.once('info', message, `dynamic batches of ${lengths.length}`);
    }
    if (batch_ordering === 'random') return random.shuffle(batches);
    const sign = batch_ordering === 'ascending' ? 1 : -1;
    return sized.sort((a, b) => sign * (a.longest - b.longest)).map(({ batch }) => batch);
  }

  private lengths(context: SamplingContext): Float64Array {
    const { dataset = context.dataset, length_func, lengths_list } = this.options;
    const values =
      lengths_list ??
      (typeof length_func === 'string'
        ? columnOf(dataset, length_func)
        : rowsOf(dataset).map((row) => length_func(row as never)));
    requireSameLength(this.constructor.name, values, context.dataset);
    return amountsOf(values, 'The length');
  }
}
declare(DynamicBatchSampler, { aliases: ['speechbrain.dataio.sampler.DynamicBatchSampler'] });

import { setImmediate } from 'node:timers/promises';
import { z } from 'zod';
import { currentSeed, release, type Tensor, tensorsIn } from '../engine/index.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { hasMethods } from '../support/state.ts';
import { decodeInBackground } from './audio/threads.ts';
import { type PaddedBatch, paddedBatch } from './batch.ts';
import {
  type BatchPlan,
  type BatchSampler,
  countBatches,
  type Pending,
  planBatches,
  type Sampler,
} from './batch-plan.ts';
import type { Dataset } from './dataset.ts';

/** One process of `size`. It takes items `rank`, `rank + size` and so on of the epoch's order. */
export interface Shard {
  rank: number;
  size: number;
}

export interface EpochOptions {
  epoch?: number;
  /** Batches of this shard that are already done. Their items are not read. */
  skip?: number;
  shard?: Shard;
  /** The indices in each batch, in place of those that the loader would choose. */
  indices?: readonly ArrayLike<number>[];
}

type Collate = (items: never[]) => unknown;

const WHOLE: Shard = { rank: 0, size: 1 };

const isCollate = (value: unknown): boolean =>
  typeof value === 'function' || typeof (value as { collate?: unknown } | null)?.collate === 'function';

/** A sampler; what makes one, as `!name:` does; or its draw, to be the same in each epoch. */
type Sampling<Kind, Entry> = Kind | ((options: { dataset: Dataset<unknown> }) => Kind) | Iterable<Entry>;

const isIterable = (value: unknown): value is Iterable<unknown> =>
  typeof value === 'object' && Symbol.iterator in Object(value);

function samplingOption<Kind extends object, Entry>(
  method: keyof Kind & string,
  example: string,
): z.ZodType<Sampling<Kind, Entry> | null | undefined, Sampling<Kind, Entry> | null | undefined> {
  const fits = (value: unknown): boolean =>
    typeof value === 'function' || isIterable(value) || hasMethods<Kind>(value, method);
  return z
    .custom<Sampling<Kind, Entry>>(fits, `expected a list, or an object with ${method}(), such as ${example}`)
    .nullish();
}

/**
 * Batches of a dataset, in an order that depends only on the seed and the epoch. Audio is decoded ahead on other
 * threads. A batch's tensors last until the next batch is asked for.
 *
 *     for await (const batch of new DataLoader(data, { batch_size: 8, shuffle: true }).batches({ epoch: 1 })) ...
 */
export class DataLoader<Batch = PaddedBatch> {
  static readonly schema = z.strictObject({
    batch_size: z.int().positive().default(1),
    shuffle: z.boolean().nullish().transform(Boolean),
    drop_last: z.boolean().default(false),
    /** Threads that decode audio. With 0, the training thread does. */
    num_workers: z.int().nonnegative().default(1),
    /** A function of a list of items, or an object with such a method `collate`. */
    collate_fn: z.custom<Collate | { collate: Collate }>(isCollate, 'expected a function of a list of items').nullish(),
    /** Batches that are read ahead. */
    prefetch_factor: z.int().nonnegative().nullish(),
    /** By default, the run's seed. */
    seed: z.int().nullish(),
    /** Chooses each epoch's items, in place of `shuffle`. */
    sampler: samplingOption<Sampler, number>(
      'order',
      '!new:sbts.BalancingDataSampler. One that makes batches goes in `batch_sampler`',
    ).optional(),
    /** Chooses each epoch's batches, in place of `batch_size`, `shuffle` and `drop_last`. */
    batch_sampler: samplingOption<BatchSampler, Iterable<number>>(
      'batches',
      '!new:sbts.DynamicBatchSampler',
    ).optional(),
    // PyTorch's, so that its YAML files load. They have no effect.
    pin_memory: z.boolean().optional(),
    persistent_workers: z.boolean().optional(),
  });

  readonly dataset: Dataset<unknown>;
  readonly options: Options<typeof DataLoader>;

  constructor(dataset: Dataset<unknown> | readonly unknown[], options: OptionsIn<typeof DataLoader> = {}) {
    this.dataset =
      'get' in dataset ? dataset : { length: dataset.length, rows: dataset, get: (index) => dataset[index] };
    this.options = parseOptions(DataLoader, options);
    if (this.options.sampler && this.options.batch_sampler) {
      throw new InputError('DataLoader: give either `sampler` or `batch_sampler`, not both.');
    }
  }

  /** Batches in an epoch. */
  get length(): number {
    return this.count();
  }

  /** Batches in an epoch for one process. With `drop_last`, all processes get the same number. */
  count({ rank, size }: Shard = WHOLE, epoch = 0): number {
    const { sampler, batch_sampler, batch_size, drop_last } = this.options;
    if (sampler || batch_sampler) return planOf(this, epoch, size)[rank].length;
    return countBatches(this.dataset.length, { batch_size, drop_last }, rank, size);
  }

  async *batches({ epoch = 0, skip = 0, shard = WHOLE, indices }: EpochOptions = {}): AsyncGenerator<Batch, void> {
    const { num_workers, prefetch_factor } = this.options;
    const seed = this.options.seed ?? currentSeed();
    const plan = indices ?? planOf(this, epoch, shard.size)[shard.rank];
    // A subclass may count fewer.
    const total = Math.min(
      plan.length,
      this.count === DataLoader.prototype.count ? Infinity : this.count(shard, epoch),
    );
    const lookAhead = prefetch_factor ?? 3;

    const read = (batch: number): Promise<unknown[]> => {
      const items = Promise.all(Array.from(plan[batch], async (index) => this.dataset.get(index, { epoch, seed })));
      // A failure ahead is reported when its turn comes, so every step before it still runs.
      items.catch(() => undefined);
      return items;
    };

    const ahead: Promise<unknown[]>[] = [];
    const endBackground = decodeInBackground(num_workers);
    let tensors: Tensor[] = [];
    try {
      for (let batch = skip, next = skip; batch < total; batch++) {
        while (next < total && next <= batch + lookAhead) ahead.push(read(next++));
        // A training step never yields, so this is when the threads' answers and any signals come in.
        await setImmediate();
        const items = (await ahead.shift()) as never[];
        const collated = this.collate(items);
        // Tensors that the items hold are the dataset's own.
        const borrowed = new Set(tensorsIn(items));
        tensors = tensorsIn(collated).filter((tensor) => !borrowed.has(tensor));
        yield collated;
        release(tensors);
      }
    } finally {
      release(tensors);
      endBackground();
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<Batch, void> {
    return this.batches();
  }

  private collate(items: never[]): Batch {
    const collate = this.options.collate_fn ?? paddedBatch;
    return (typeof collate === 'function' ? collate(items) : collate.collate(items)) as Batch;
  }
}

/** What `loader` gives each of `size` processes in an epoch, of the items that are `pending`. */
export function planOf(
  { dataset, options }: DataLoader<unknown>,
  epoch: number,
  size: number,
  pending?: Pending,
): BatchPlan {
  const made = <Kind>(given: Kind | ((options: { dataset: Dataset<unknown> }) => Kind)): Kind =>
    given instanceof Function ? given({ dataset }) : given;
  const [items, batches] = [made(options.sampler), made(options.batch_sampler)];
  const batching = {
    ...options,
    sampler: isIterable(items) ? { order: () => items } : items,
    batch_sampler: isIterable(batches) ? { batches: () => batches } : batches,
  };
  return planBatches(batching, { dataset, epoch, seed: options.seed ?? currentSeed() }, size, pending);
}

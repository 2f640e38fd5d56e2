import { setImmediate } from 'node:timers/promises';
import { z } from 'zod';
import { currentSeed, Random, release, type Tensor, tensorsIn } from '../engine/index.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { decodeInBackground } from './audio/threads.ts';
import { type PaddedBatch, paddedBatch } from './batch.ts';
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
}

type Collate = (items: never[]) => unknown;

const WHOLE: Shard = { rank: 0, size: 1 };

const isCollate = (value: unknown): boolean =>
  typeof value === 'function' || typeof (value as { collate?: unknown } | null)?.collate === 'function';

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
    // PyTorch's, so that its YAML files load. They have no effect.
    pin_memory: z.boolean().optional(),
    persistent_workers: z.boolean().optional(),
  });

  readonly dataset: Dataset<unknown>;
  readonly options: Options<typeof DataLoader>;

  constructor(dataset: Dataset<unknown> | readonly unknown[], options: OptionsIn<typeof DataLoader> = {}) {
    this.dataset = 'get' in dataset ? dataset : { length: dataset.length, get: (index) => dataset[index] };
    this.options = parseOptions(DataLoader, options);
  }

  /** Batches in an epoch. */
  get length(): number {
    return this.count();
  }

  /** Batches in an epoch for one process. With `drop_last`, all processes get the same number. */
  count({ rank, size }: Shard = WHOLE): number {
    const { batch_size, drop_last } = this.options;
    if (drop_last) return Math.floor(this.dataset.length / (batch_size * size));
    return Math.ceil(Math.ceil(Math.max(0, this.dataset.length - rank) / size) / batch_size);
  }

  async *batches({ epoch = 0, skip = 0, shard = WHOLE }: EpochOptions = {}): AsyncGenerator<Batch, void> {
    const { batch_size, num_workers, prefetch_factor } = this.options;
    const seed = this.options.seed ?? currentSeed();
    const order = this.order(seed, epoch).filter((_, place) => place % shard.size === shard.rank);
    const total = this.count(shard);
    const lookAhead = prefetch_factor ?? 3;

    const read = (batch: number): Promise<unknown[]> => {
      const indices = order.subarray(batch * batch_size, (batch + 1) * batch_size);
      const items = Promise.all(Array.from(indices, async (index) => this.dataset.get(index, { epoch, seed })));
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

  private order(seed: number, epoch: number): Uint32Array {
    const order = new Uint32Array(this.dataset.length).map((_, index) => index);
    return this.options.shuffle ? Random.from(seed, epoch, 'order').shuffle(order) : order;
  }
}

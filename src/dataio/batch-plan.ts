// Which items make up which batch of an epoch, on each process.
import { Random } from '../engine/index.ts';
import { InputError } from '../support/errors.ts';
import type { Dataset } from './dataset.ts';

/** What a sampler draws from. The same three must give the same draw. */
export interface SamplingContext {
  dataset: Dataset<unknown>;
  epoch: number;
  seed: number;
}

/** Chooses an epoch's items, as indices into the dataset. An item may come several times, or not at all. */
export interface Sampler {
  order(context: SamplingContext): Iterable<number>;
}

/** Chooses an epoch's batches, each a list of indices into the dataset. */
export interface BatchSampler {
  batches(context: SamplingContext): Iterable<Iterable<number>>;
}

interface Batching {
  batch_size: number;
  shuffle: boolean;
  drop_last: boolean;
  sampler?: Sampler | null;
  batch_sampler?: BatchSampler | null;
}

/** For each process, the indices in each of its batches. The first has the most batches, and none has two fewer. */
export type BatchPlan = Uint32Array[][];

/** Says of each item in turn, with its place in the epoch's order, whether it is still to come. */
export type Pending = (index: number, place: number) => boolean;

function checked(indices: Iterable<number>, { length }: Dataset<unknown>): Uint32Array {
  return Uint32Array.from(indices, (index) => {
    if (Number.isInteger(index) && index >= 0 && index < length) return index;
    throw new InputError(`The sampler gave ${index}, and the indices of this set run from 0 to ${length - 1}.`);
  });
}

function orderOf({ shuffle, sampler }: Batching, context: SamplingContext): Uint32Array {
  const { dataset, seed, epoch } = context;
  if (sampler) return checked(sampler.order(context), dataset);
  const order = new Uint32Array(dataset.length).map((_, index) => index);
  return shuffle ? Random.from(seed, epoch, 'order').shuffle(order) : order;
}

/** How many batches of `items` items go to one of `size` processes. */
export function countBatches(
  items: number,
  { batch_size, drop_last }: Pick<Batching, 'batch_size' | 'drop_last'>,
  rank: number,
  size: number,
): number {
  if (drop_last) return Math.floor(items / (batch_size * size));
  return Math.ceil(Math.ceil(Math.max(0, items - rank) / size) / batch_size);
}

/**
 * Deals an epoch out to `size` processes. Leaving out what its first steps hold gives exactly its later steps, so an
 * epoch that resumes needs no other rule, whether or not its settings have changed.
 */
export function planBatches(batching: Batching, context: SamplingContext, size: number, pending?: Pending): BatchPlan {
  const ranks = Array.from({ length: size }, (_, rank) => rank);
  let place = 0;
  const left = (indices: Uint32Array): Uint32Array =>
    pending ? indices.filter((index) => pending(index, place++)) : indices;
  if (batching.batch_sampler) {
    const all = Array.from(batching.batch_sampler.batches(context), (batch) => left(checked(batch, context.dataset)));
    const batches = all.filter(({ length }) => length > 0);
    return ranks.map((rank) => batches.filter((_, number) => number % size === rank));
  }
  const { batch_size } = batching;
  const whole = orderOf(batching, context);
  const order = left(whole);
  const shifted = (whole.length - order.length) % (batch_size * size) !== 0;
  return ranks.map((rank) => {
    const own = order.filter((_, number) => number % size === rank);
    const count = countBatches(order.length, batching, rank, size);
    // A lone last item, which batch norm cannot train on, joins the batch before it if only a change has left it alone.
    const joins = shifted && batch_size > 1 && count > 1 && own.length === (count - 1) * batch_size + 1;
    const length = joins && !batching.drop_last ? count - 1 : count;
    return Array.from({ length }, (_, batch) =>
      own.subarray(batch * batch_size, batch === count - 2 && length < count ? undefined : (batch + 1) * batch_size),
    );
  });
}

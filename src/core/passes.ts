// One walk over a dataset, as Brain makes it for a stage or a sub-stage.
import { channel } from 'node:diagnostics_channel';
import { setImmediate } from 'node:timers/promises';
import type { BatchPlan } from '../dataio/batch-plan.ts';
import type { Dataset } from '../dataio/dataset.ts';
import type { EpochOptions, Shard } from '../dataio/loader.ts';
import { InputError } from '../support/errors.ts';
import { progress } from '../support/progress.ts';
import { hasMethods } from '../support/state.ts';
import { world } from './distributed/world.ts';
import { type LossSum, meanOf } from './position.ts';
import type { RunOptions } from './run-options.ts';

/** What Brain needs of a loader. `DataLoader` is one. */
export interface BatchSource<Batch> {
  /** How many batches a rank gets in an epoch. */
  count(shard: Shard, epoch?: number): number;
  batches(options: EpochOptions): AsyncIterable<Batch>;
}

/** Items that Brain makes a loader for, or a loader. */
export type Data<Batch> = Dataset<unknown> | readonly unknown[] | BatchSource<Batch>;

/** Whether `data` is a loader already. */
export function isBatchSource<Batch>(data: Data<Batch>): data is BatchSource<Batch> {
  return hasMethods<BatchSource<Batch>>(data, 'count', 'batches');
}

/** A batch, with the ids of its items where it has them, and its weight in a mean. */
export interface Weighed<Batch> {
  batch: Batch;
  ids: string[];
  items: number;
}

function weigh<Batch>(batch: Batch): Weighed<Batch> {
  const id = (batch as { id?: unknown } | null)?.id;
  const ids = Array.isArray(id) ? id.map(String) : [];
  return { batch, ids, items: ids.length || 1 };
}

export interface PassOptions {
  label: string;
  epoch: number;
  options: RunOptions;
  /** Batches that are done already. */
  skip?: number;
  /** The batches after those, in place of the loader's own. */
  plan?: BatchPlan;
  /** Gives every rank as many batches as rank 0. One that runs out repeats a batch, with no weight. */
  inStep?: boolean;
}

/** Seconds that this process has spent waiting for batches. */
export const dataWait = { seconds: 0 };

/** How many batches rank `rank` runs. */
export function batchCount(source: BatchSource<unknown>, pass: Omit<PassOptions, 'label'>, rank = 0): number {
  const { epoch, options, skip = 0, plan } = pass;
  const count = plan ? skip + plan[rank].length : source.count({ rank, size: world().size }, epoch);
  return Math.min(count, options.debug ? options.debug_batches : Infinity);
}

async function* batchesOf<Batch>(source: BatchSource<Batch>, pass: PassOptions): AsyncGenerator<Weighed<Batch>> {
  const { epoch, skip = 0, plan, inStep } = pass;
  const { rank, size } = world();
  const own = batchCount(source, pass, rank);
  let done = skip;
  if (done < own) {
    const from = plan ? { skip: 0, indices: plan[rank] } : { skip };
    for await (const batch of source.batches({ epoch, ...from, shard: { rank, size } })) {
      yield weigh(batch);
      if (++done === own) break;
    }
  }
  if (!inStep || rank === 0 || done >= batchCount(source, pass)) return;
  for await (const batch of source.batches({ epoch, shard: { rank: 0, size } })) {
    yield { batch, ids: [], items: 0 };
    return;
  }
}

/** Calls `work` on each batch, with a progress display. `work` returns the losses so far, or undefined to stop. */
export async function runPass<Batch>(
  source: BatchSource<Batch>,
  pass: PassOptions,
  work: (batch: Weighed<Batch>) => Promise<LossSum | undefined>,
): Promise<void> {
  const { label, options, skip } = pass;
  const total = batchCount(source, pass);
  const bar = progress({ label, total, initial: skip, unit: 'batches', silent: options.noprogressbar });
  try {
    let asked = performance.now();
    for await (const batch of batchesOf(source, pass)) {
      dataWait.seconds += (performance.now() - asked) / 1000;
      const losses = await work(batch);
      if (!losses) break;
      bar.tick(1, losses.items > 0 ? { loss: meanOf(losses) } : {});
      asked = performance.now();
    }
  } finally {
    bar.stop();
  }
}

/** The error for a set that gives no batch. */
export function noBatches(name: string): InputError {
  return new InputError(
    `The ${name} set gives no batch. Check that its manifest has items and, with drop_last, ` +
      'that it has at least batch_size of them for each rank.',
  );
}

const batchChannel = channel('sbts:batch');

/** Tells subscribers of the diagnostics channel `sbts:batch` that a batch is done, and lets signals in. */
export async function announceBatch(place: object): Promise<void> {
  if (batchChannel.hasSubscribers) batchChannel.publish(place);
  await setImmediate();
}

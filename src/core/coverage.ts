// Which items a training pass has had, so that it can go on with the rest after any change to its loader or its set.
import type { BatchPlan, Pending } from '../dataio/batch-plan.ts';
import { DataLoader, planOf } from '../dataio/loader.ts';
import { log } from '../support/log.ts';
import { world } from './distributed/world.ts';
import type { BatchSource } from './passes.ts';
import type { Covered } from './position.ts';

/** What a checkpoint says of the pass that it fell in. */
export interface Stop {
  epoch: number;
  subStage: string;
  /** The steps that are done, each a batch on each of `ranks` processes. */
  steps: number;
  ranks: number;
  covered?: Covered;
  /** How many of the items had a loss, and in how many of the steps. */
  weighed?: { items: number; steps: number };
}

/** What is left of a pass. */
export interface Remainder {
  /** The steps that count as done. */
  skip: number;
  /** The later ones, unless the loader chooses them itself. */
  plan?: BatchPlan;
  /** What a checkpoint holds of the pass once `steps` are done, with those skipped. */
  covered(steps: number): Covered;
}

const KEY_BYTES = 6;
/** Keeps the checkpoint's header within the limit of the safetensors format. */
const MAX_KEYS = 10_000_000;

const idOf = ({ dataset }: DataLoader<unknown>, index: number): unknown =>
  (dataset.rows?.[index] as { id?: unknown } | null | undefined)?.id;

/** A 48-bit hash of an item's id, or of its index if it has none. */
function keyOf(loader: DataLoader<unknown>, index: number): number {
  const id = String(idOf(loader, index) ?? index);
  let [low, high] = [0x811c9dc5, 0x9e3779b9];
  for (let at = 0; at < id.length; at++) {
    low = Math.imul(low ^ id.charCodeAt(at), 0x01000193);
    high = Math.imul(high ^ (high >>> 15) ^ low, 0x85ebca6b);
  }
  return (high >>> 16) * 2 ** 32 + (low >>> 0);
}

/** Whether the loop can tell `source` which items to load: it is a DataLoader that chooses them in the usual way. */
function isPlannable(source: object): source is DataLoader<unknown> {
  const { batches, count } = DataLoader.prototype;
  return source instanceof DataLoader && source.batches === batches && source.count === count;
}

/** A number that depends on which items a loader has, and not on their order or their batches. */
export function fingerprintOf(source: BatchSource<unknown> | undefined): number | undefined {
  if (!(source instanceof DataLoader)) return undefined;
  let sum = 0;
  for (let index = 0; index < source.dataset.length; index++) sum = (sum + keyOf(source, index)) % 2 ** 48;
  return sum;
}

/** How many items are done, for a checkpoint that does not list them. Its losses show the batch size of its time. */
function inferCount({ options, dataset }: DataLoader<unknown>, { steps, ranks, weighed }: Stop): number {
  if (weighed?.items === dataset.length) return dataset.length;
  const size = weighed ? weighed.items / (weighed.steps * ranks) : Number.NaN;
  // A batch without ids weighs 1, whatever it holds.
  const shown = Number.isInteger(size) && (size > 1 || (size === 1 && !options.collate_fn && 'column' in dataset));
  return Math.min(dataset.length, steps * ranks * (shown ? size : options.batch_size));
}

/** The batches that are left of one pass, and the record of those that are not. */
class Coverage {
  readonly plan: BatchPlan;
  private readonly loader: DataLoader<unknown>;
  private readonly keys: Buffer[] = [];
  private count = 0;
  private steps = 0;

  constructor(loader: DataLoader<unknown>, epoch: number, before?: Pick<Covered, 'count' | 'keys'>) {
    this.loader = loader;
    this.plan = planOf(loader, epoch, world().size, before && this.pendingAfter(before));
    if (!before) return;
    const left = this.plan.flat().reduce((sum, { length }) => sum + length, 0);
    log.info(`Epoch ${epoch} has had ${this.count} items, and goes on with the other ${left}.`);
  }

  /** What is done once every process has run `steps` batches of the plan. */
  after(steps: number): Pick<Covered, 'count' | 'keys'> {
    for (; this.steps < steps; this.steps++) {
      for (const batches of this.plan) this.add(batches[this.steps] ?? []);
    }
    const keys = this.count <= MAX_KEYS ? Buffer.concat(this.keys).toString('base64') : undefined;
    return { count: this.count, keys };
  }

  private add(indices: Iterable<number> & { length: number }): void {
    const bytes = Buffer.allocUnsafe(indices.length * KEY_BYTES);
    let offset = 0;
    for (const index of indices) offset = bytes.writeUIntLE(keyOf(this.loader, index), offset, KEY_BYTES);
    this.keys.push(bytes);
    this.count += indices.length;
  }

  private pendingAfter({ count = 0, keys }: Pick<Covered, 'count' | 'keys'>): Pending {
    if (keys === undefined) {
      return (index, place) => {
        if (place < count) this.add([index]);
        return place >= count;
      };
    }
    const bytes = Buffer.from(keys, 'base64');
    this.keys.push(bytes);
    this.count = count;
    // A sampler may draw an item several times, and each turn that it has had cancels one.
    const turns = new Map<number, number>();
    for (let offset = 0; offset < bytes.length; offset += KEY_BYTES) {
      const key = bytes.readUIntLE(offset, KEY_BYTES);
      turns.set(key, (turns.get(key) ?? 0) + 1);
    }
    return (index) => {
      const key = keyOf(this.loader, index);
      const had = turns.get(key) ?? 0;
      if (had > 0) turns.set(key, had - 1);
      return had === 0;
    };
  }
}

/** A loader that keeps its items to itself can only go on from the same share of its epoch. */
function skipAhead(source: BatchSource<unknown>, { epoch, subStage, steps, ranks, covered }: Stop): Remainder {
  const { size } = world();
  const batches = source.count({ rank: 0, size }, epoch);
  const [before, now] = covered?.batches === undefined ? [size, ranks] : [covered.batches, batches];
  if (steps > 0 && before !== now) {
    log.warn(
      `The loader has changed and is no plain DataLoader, so items of epoch ${epoch} may come twice or not at all.`,
    );
  }
  return { skip: Math.floor((steps * now) / before), covered: () => ({ subStage, batches }) };
}

/** Takes up a pass at `stop`, which for a new pass has no steps. */
export function remainderOf(source: BatchSource<unknown>, stop: Stop): Remainder {
  if (!isPlannable(source)) return skipAhead(source, stop);
  const { epoch, subStage, steps: skip, covered } = stop;
  const size = source.dataset.length;
  if (skip > 0 && (covered?.size ?? size) !== size) {
    const risk =
      idOf(source, 0) === undefined
        ? ` They have no \`id\`, so some may come twice in epoch ${epoch}, or not at all.`
        : '';
    log.warn(`The training set had ${covered?.size} items, and has ${size} now.${risk}`);
  }
  const done = covered?.count === undefined ? { count: inferCount(source, stop) } : covered;
  const coverage = new Coverage(source, epoch, skip > 0 ? done : undefined);
  return { skip, plan: coverage.plan, covered: (steps) => ({ subStage, size, ...coverage.after(steps - skip) }) };
}

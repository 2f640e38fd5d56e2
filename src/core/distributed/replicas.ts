// Keeps the ranks' copies of a model equal.
import {
  currentSeed,
  type Parameter,
  type RandomState,
  randomState,
  restoreRandomState,
  scope,
  seedEverything,
  tf,
} from '../../engine/index.ts';
import type { Module } from '../../nnet/module.ts';
import { hasMethods, type Mergeable, type Stateful } from '../../support/state.ts';
import { isStateful } from '../checkpoints/recoverable.ts';
import { gather, isMainProcess, world } from './world.ts';

/** 25 MB, PyTorch's default: large enough to hide latency, small enough that the copy is not felt in memory. */
const BUCKET_FLOATS = 25 * 2 ** 18;

let bucket = new Float32Array(0);

/** Packs one array for each parameter into buckets, lets `exchange` change each bucket, and unpacks it. */
function inBuckets(
  parameters: Parameter[],
  read: (parameter: Parameter) => ArrayLike<number> | undefined,
  exchange: (values: Float32Array) => void,
  write: (parameter: Parameter, values: Float32Array) => void,
): void {
  for (let first = 0, end = 0; first < parameters.length; first = end) {
    let size = 0;
    do size += parameters[end++].size;
    while (end < parameters.length && size + parameters[end].size <= BUCKET_FLOATS);
    if (bucket.length < size) bucket = new Float32Array(size);
    let offset = 0;
    const parts = parameters.slice(first, end).map((parameter) => {
      const part = bucket.subarray(offset, offset + parameter.size);
      offset += parameter.size;
      const values = read(parameter);
      if (values) part.set(values);
      else part.fill(0);
      return { parameter, part };
    });
    exchange(bucket.subarray(0, size));
    for (const { parameter, part } of parts) scope(() => write(parameter, part));
  }
}

/** Replaces each gradient by its sum over the ranks. A parameter that has one on no rank keeps none. */
export function sumGradients(parameters: Parameter[]): void {
  if (world().size === 1) return;
  const present = Float32Array.from(parameters, ({ grad }) => (grad ? 1 : 0));
  world().sum(present);
  inBuckets(
    parameters.filter((_, index) => present[index] > 0),
    ({ grad }) => grad?.dataSync(),
    (values) => world().sum(values),
    (parameter, values) => {
      parameter.grad = tf.tensor(values, parameter.shape);
    },
  );
}

/** Gives every rank the running statistics of rank 0 and, with `weights`, its parameters too. */
export function copyFromMain(modules: Module[], { weights }: { weights: boolean }): void {
  if (world().size === 1) return;
  const variables = modules.flatMap((module) => [
    ...module.buffers().values(),
    ...(weights ? module.parameters().values() : []),
  ]);
  // Integer buffers are counters, which are equal already.
  inBuckets(
    [...new Set(variables)].filter(({ dtype }) => dtype === 'float32'),
    (variable) => (isMainProcess() ? variable.dataSync() : undefined),
    (values) => world().broadcast(values),
    (variable, values) => isMainProcess() || variable.assign(tf.tensor(values, variable.shape)),
  );
  const stateful: Stateful[] = modules.filter((module) => isStateful(module));
  if (stateful.length === 0) return;
  const [states] = gather(stateful.map((module) => (isMainProcess() ? module.saveState() : null)));
  if (!isMainProcess()) for (const [index, module] of stateful.entries()) module.loadState(states[index]);
}

/** Merges each accumulator among `objects` with its counterparts on the other ranks. Objects go by their names. */
export function mergeAccumulators(objects: Iterable<[name: string, object: unknown]>): void {
  if (world().size === 1) return;
  const own = [...objects].filter((entry): entry is [string, Mergeable] =>
    hasMethods<Mergeable>(entry[1], 'saveState', 'merge'),
  );
  const all = gather(Object.fromEntries(own.map(([name, accumulator]) => [name, accumulator.saveState()])));
  for (const [name, accumulator] of own)
    accumulator.merge(all.flatMap((states) => (name in states ? [states[name]] : [])));
}

/** Gives each rank random streams of its own, so that their dropout masks and augmentations differ. */
export function seedRank(): void {
  if (!isMainProcess()) seedEverything(currentSeed(), world().rank);
}

/** Every rank's random streams, as one recoverable. A rank that the checkpoint lacks keeps its own. */
export const randomStreams: Stateful<RandomState[]> = {
  saveState: () => gather(randomState()),
  loadState(states) {
    restoreRandomState(states[world().rank] ?? { seed: states[0].seed, streams: {} });
  },
};

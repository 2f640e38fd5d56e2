// Keeps the ranks' copies of a model equal.
import {
  currentSeed,
  type Parameter,
  type RandomState,
  randomState,
  restoreRandomState,
  scope,
  seedEverything,
  type Tensor,
  tf,
} from '../../engine/index.ts';
import { flatten, unflatten, unshared } from '../../engine/ops/flat.ts';
import type { Module } from '../../nnet/module.ts';
import { hasMethods, type Mergeable, type Stateful } from '../../support/state.ts';
import { isStateful } from '../checkpoints/recoverable.ts';
import { type Exchange, link } from './link.ts';
import { gather, isMainProcess, world } from './world.ts';

/** Packs a tensor for each parameter into a few flat buffers, and hands out the parts of each once it is exchanged. */
function exchange(
  kind: Exchange,
  parameters: Parameter[],
  read: (parameter: Parameter) => Tensor,
  write: (parameter: Parameter, value: Tensor) => void,
): void {
  const { bufferFloats, onCpu, exchange } = link();
  for (let first = 0, end = 0; first < parameters.length; first = end) {
    let size = 0;
    do size += parameters[end++].size;
    while (end < parameters.length && size + parameters[end].size <= bufferFloats);
    const group = parameters.slice(first, end);
    scope(() => {
      // A large gradient is a buffer as it is, and is summed where it lies.
      if (onCpu && kind === 'sum' && group.length === 1)
        return write(group[0], exchange(kind, unshared(read(group[0]))));
      const flat = exchange(kind, flatten(group.map(read)));
      for (const [index, value] of unflatten(flat, group).entries()) write(group[index], value);
    });
  }
}

/** Replaces each gradient by its sum over the ranks. A parameter that has one on no rank keeps none. */
export function sumGradients(parameters: Parameter[]): void {
  if (world().size === 1) return;
  const present = Float32Array.from(parameters, ({ grad }) => (grad ? 1 : 0));
  world().sum(present);
  exchange(
    'sum',
    parameters.filter((_, index) => present[index] > 0),
    (parameter) => parameter.grad ?? tf.zerosLike(parameter),
    (parameter, sum) => {
      parameter.grad = sum;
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
  exchange(
    'broadcast',
    [...new Set(variables)].filter(({ dtype }) => dtype === 'float32'),
    (variable) => variable,
    (variable, value) => isMainProcess() || variable.assign(value),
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

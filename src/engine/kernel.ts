import { adopt, alias, storageOf } from './backend.ts';
import { type DataType, isTensor, type Tensor } from './core.ts';
import type { Argument, DeviceArray } from './device.ts';
import { currentDevice } from './devices.ts';
import { type ElementType, Graph, type Value } from './graph.ts';

/** A tensor, a float scalar, an int64 vector, or an input that is left out. */
export type KernelInput = Tensor | number | readonly number[] | undefined | null;

/** Builds a kernel's graph. An input that was left out arrives as `undefined`. */
export type KernelBuilder<Attributes> = (g: Graph, inputs: Value[], attributes: Attributes) => Value | Value[];

export interface Kernel<Attributes> {
  /** Runs the kernel and gives its first output. */
  (inputs: KernelInput[], attributes: Attributes): Tensor;
  /** Runs the kernel and gives all its outputs. */
  all(inputs: KernelInput[], attributes: Attributes): Tensor[];
}

export interface KernelTime {
  name: string;
  calls: number;
  seconds: number;
}

let profile: Map<string, KernelTime> | undefined;

/** Times every kernel until `stop`, which gives the totals, the costliest first. */
export function startProfile(): { stop(): KernelTime[] } {
  const times = new Map<string, KernelTime>();
  profile = times;
  return {
    stop: () => {
      if (profile === times) profile = undefined;
      return [...times.values()].sort((a, b) => b.seconds - a.seconds);
    },
  };
}

function typeOf(input: KernelInput): ElementType | undefined {
  if (input === undefined || input === null) return undefined;
  if (typeof input === 'number') return 'float32';
  return Array.isArray(input) ? 'int64' : ((input as Tensor).dtype as DataType);
}

function execute(graph: Graph, inputs: KernelInput[]): Tensor[] {
  const device = currentDevice();
  const args: Argument[] = [];
  for (const input of inputs) {
    if (isTensor(input)) args.push({ array: storageOf(input).on(device), shape: input.shape });
    else if (input !== undefined && input !== null) args.push(input);
  }
  const start = profile ? performance.now() : 0;
  let arrays: DeviceArray[];
  try {
    arrays = device.run(graph, args);
  } catch (error) {
    if (!(error instanceof Error) || error.name !== 'Error') throw error;
    const shapes = inputs.filter(isTensor).map(({ shape }) => `[${shape.join(', ')}]`);
    throw new Error(`${graph.name} failed on shapes ${shapes.join(', ')}: ${error.message}`);
  }
  if (profile) {
    const time = profile.get(graph.name) ?? { name: graph.name, calls: 0, seconds: 0 };
    time.calls++;
    time.seconds += (performance.now() - start) / 1000;
    profile.set(graph.name, time);
  }
  tracing.record?.(graph, args, arrays);
  return arrays.map((array) => adopt(device, array));
}

/**
 * A computation that runs as one graph, with no gradient. A graph is built and kept for each value of the attributes
 * and each mix of input types, so pass whatever varies from call to call (lengths, rates) as an input.
 */
export function kernel<Attributes = void>(name: string, build: KernelBuilder<Attributes>): Kernel<Attributes> {
  const graphs = new Map<string, Graph>();
  const all = (inputs: KernelInput[], attributes: Attributes): Tensor[] => {
    let key = typeof attributes === 'object' ? JSON.stringify(attributes) : String(attributes);
    for (const input of inputs) key += typeOf(input);
    let graph = graphs.get(key);
    if (!graph) {
      const g = new Graph(name);
      const values = inputs.map(typeOf).map((type) => type && g.input(type));
      for (const value of [build(g, values as Value[], attributes)].flat()) g.output(value);
      graphs.set(key, g);
      graph = g;
    }
    return execute(graph, inputs);
  };
  return withFirst(all);
}

/** While a model is traced for export, `record` sees each kernel, and none takes a shortcut that depends on a length. */
export const tracing: { record?: (graph: Graph, args: Argument[], outputs: DeviceArray[]) => void } = {};

/** Whether a kernel may take a shortcut that only ONNX Runtime's CPU library has, and that no export may hold. */
export function cpuShortcuts(): boolean {
  return currentDevice().name === 'cpu' && !tracing.record;
}

/**
 * Runs an elementwise kernel without a last axis of length 1 that all its tensors share. ONNX Runtime broadcasts a
 * scalar along such an axis one element at a time, fifty times slower.
 */
function elementwise(run: (inputs: KernelInput[]) => Tensor[], inputs: KernelInput[]): Tensor[] {
  const tensors = inputs.filter(isTensor);
  const narrow = tensors.every(({ shape }) => (shape.at(-1) ?? 1) === 1) && tensors.some(({ size }) => size > 64);
  if (!narrow || tracing.record) return run(inputs);
  const trimmed = inputs.map((x) => (isTensor(x) ? alias(x, x.shape.slice(0, -1)) : x));
  return elementwise(run, trimmed).map((y) => alias(y, [...y.shape, 1]));
}

/** A kernel that works on each element alone, with broadcasting. */
export function elementwiseKernel<Attributes = void>(
  name: string,
  build: KernelBuilder<Attributes>,
): Kernel<Attributes> {
  const plain = kernel(name, build);
  return withFirst((inputs, attributes) => elementwise((given) => plain.all(given, attributes), inputs));
}

function withFirst<Attributes>(all: Kernel<Attributes>['all']): Kernel<Attributes> {
  return Object.assign((inputs: KernelInput[], attributes: Attributes) => all(inputs, attributes)[0], { all });
}

import { adopt, alias, type Storage, storageOf } from './backend.ts';
import { type DataType, isTensor, type Tensor } from './core.ts';
import type { Argument, DeviceArray } from './device.ts';
import { currentDevice } from './devices.ts';
import { type ElementType, Graph, type Traits, type Value } from './graph.ts';
import { timeKernel } from './profile.ts';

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

function typeOf(input: KernelInput): ElementType | undefined {
  if (input === undefined || input === null) return undefined;
  if (typeof input === 'number') return 'float32';
  return Array.isArray(input) ? 'int64' : ((input as Tensor).dtype as DataType);
}

const TYPES = [undefined, 'float32', 'int64', 'int32', 'bool', 'complex64'];

/** The types of the inputs as the digits of one number, while that is exact: this runs for every call of every kernel. */
function keyOf(inputs: KernelInput[], native: boolean): number | string {
  if (inputs.length > 19) return `${native} ${inputs.map(typeOf)}`;
  let key = native ? 2 : 1;
  for (const input of inputs) key = key * TYPES.length + TYPES.indexOf(typeOf(input));
  return key;
}

function execute(graph: Graph, inputs: KernelInput[]): Tensor[] {
  const device = currentDevice();
  const args: Argument[] = [];
  let learned = false;
  const bequeathed: Storage[] = [];
  for (let at = 0; at < inputs.length; at++) {
    const input = inputs[at];
    if (isTensor(input)) {
      const storage = storageOf(input);
      learned ||= storage.learned;
      const output = graph.traits.replaces?.indexOf(at) ?? -1;
      const heir = output >= 0 && storage.references === 1 ? output : undefined;
      if (heir !== undefined) bequeathed[heir] = storage;
      args.push({ array: storage.on(device), shape: input.shape, heir });
    } else if (input !== undefined && input !== null) args.push(input);
  }
  let arrays: DeviceArray[];
  try {
    arrays = timeKernel(graph.name, () => device.run(graph, args));
  } catch (error) {
    if (!(error instanceof Error) || error.name !== 'Error') throw error;
    const shapes = inputs.filter(isTensor).map(({ shape }) => `[${shape.join(', ')}]`);
    throw new Error(`${graph.name} failed on shapes ${shapes.join(', ')}: ${error.message}`);
  }
  tracing.record?.(graph, args, arrays);
  bequeathed.forEach((storage, output) => {
    if (storage.held?.array === arrays[output]) storage.held = undefined;
  });
  return arrays.map((array) => adopt(device, array, learned));
}

/**
 * A computation that runs as one graph, with no gradient. A graph is built and kept for each value of the attributes
 * and each mix of input types, so pass whatever varies from call to call (lengths, rates) as an input.
 */
export function kernel<Attributes = void>(
  name: string,
  build: KernelBuilder<Attributes>,
  traits?: Traits,
): Kernel<Attributes> {
  const graphs = new Map<unknown, Map<number | string, Graph>>();
  const all = (inputs: KernelInput[], attributes: Attributes): Tensor[] => {
    const setting = typeof attributes === 'object' ? JSON.stringify(attributes) : attributes;
    let byTypes = graphs.get(setting);
    if (!byTypes) {
      byTypes = new Map();
      graphs.set(setting, byTypes);
    }
    const native = onNative();
    const key = keyOf(inputs, native);
    let graph = byTypes.get(key);
    if (!graph) {
      const g = new Graph(name, { ...traits, native });
      const values = inputs.map(typeOf).map((type) => type && g.input(type));
      for (const value of [build(g, values as Value[], attributes)].flat()) g.output(value);
      byTypes.set(key, g);
      graph = g;
    }
    return execute(graph, inputs);
  };
  return withFirst(all);
}

/** While a model is traced for export, `record` sees each kernel, and none takes a shortcut that depends on a length. */
export const tracing: { record?: (graph: Graph, args: Argument[], outputs: DeviceArray[]) => void } = {};

/** Whether TensorFlow runs the kernels, so that its own ops may be used. */
export function onNative(): boolean {
  return currentDevice().native === true;
}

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
  traits?: Traits,
): Kernel<Attributes> {
  const plain = kernel(name, build, traits);
  return withFirst((inputs, attributes) =>
    onNative() ? plain.all(inputs, attributes) : elementwise((given) => plain.all(given, attributes), inputs),
  );
}

function withFirst<Attributes>(all: Kernel<Attributes>['all']): Kernel<Attributes> {
  return Object.assign((inputs: KernelInput[], attributes: Attributes) => all(inputs, attributes)[0], { all });
}

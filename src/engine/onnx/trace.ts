import { noGrad } from '../autograd.ts';
import { storageOf } from '../backend.ts';
import type { Tensor, TensorData } from '../core.ts';
import { type Argument, type DeviceArray, isView } from '../device.ts';
import { cpuDevice, onDevice } from '../devices.ts';
import type { Graph } from '../graph.ts';
import { tracing } from '../kernel.ts';
import { scope } from '../scope.ts';

/** A tensor in a trace: the number of a computed value (0 is the input), or a constant such as a weight. */
export interface TracedTensor {
  source: number | { array: DeviceArray; values: TensorData };
  shape: readonly number[];
}

export interface TracedCall {
  graph: Graph;
  args: (TracedTensor | number | readonly number[])[];
  /** The number of its first output. */
  first: number;
}

/** The kernels that one call of a function ran. */
export interface Trace {
  calls: TracedCall[];
  /** The shape of each computed value. */
  shapes: (readonly number[])[];
  result: TracedTensor;
}

/** Runs `f` on the CPU and records its kernels. `constants` lets several traces share one copy of each weight. */
export function trace(f: (x: Tensor) => Tensor, input: Tensor, constants: Map<DeviceArray, TensorData>): Trace {
  const cpu = cpuDevice();
  const numbers = new Map<DeviceArray, number>([[storageOf(input).on(cpu), 0]]);
  const shapes: (readonly number[])[] = [input.shape];
  const calls: TracedCall[] = [];

  const traced = (array: DeviceArray, shape: readonly number[]): TracedTensor => {
    const number = numbers.get(array);
    if (number !== undefined) return { source: number, shape };
    const values = constants.get(array) ?? cpu.download(array);
    constants.set(array, values);
    return { source: { array, values }, shape };
  };
  tracing.record = (graph: Graph, args: Argument[], outputs: DeviceArray[]): void => {
    calls.push({
      graph,
      args: args.map((arg) => (isView(arg) ? traced(arg.array, arg.shape) : arg)),
      first: shapes.length,
    });
    for (const output of outputs) numbers.set(output, shapes.push(output.shape) - 1);
  };
  try {
    const result = onDevice(cpu, () =>
      scope(() => {
        const y = noGrad(() => f(input));
        return traced(storageOf(y).on(cpu), y.shape);
      }),
    );
    return { calls, shapes, result };
  } finally {
    tracing.record = undefined;
  }
}

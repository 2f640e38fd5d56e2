import { RunError } from '../support/errors.ts';
import type { DataType, TensorData } from './core.ts';
import type { Graph } from './graph.ts';

/** An array in a device's memory. Its contents never change. */
export interface DeviceArray {
  readonly shape: readonly number[];
  readonly dtype: DataType;
}

/** An array seen under a shape of the same size. */
export interface ArrayView<Held extends DeviceArray = DeviceArray> {
  array: Held;
  shape: readonly number[];
  /** The output that may take over `array`. */
  heir?: number;
}

/** A graph's input: an array, a float scalar or an int64 vector. */
export type Argument<Held extends DeviceArray = DeviceArray> = ArrayView<Held> | number | readonly number[];

/** All that a backend does: hold arrays, and run graphs on them. */
export interface Device<Held extends DeviceArray = DeviceArray> {
  /** As `--device` spells it. */
  readonly name: string;
  readonly threads: number;
  /** Whether TensorFlow runs its graphs. It then records them, and runs them once a result is read. */
  readonly native?: boolean;
  /** `passing` marks a few values that never change and are unlikely to outlast the step, such as a rate or lengths. */
  upload(values: TensorData, shape: readonly number[], dtype: DataType, passing?: boolean): Held;
  download(array: Held): TensorData;
  /** A float array's values where they lie, until it is freed. Only a device in the host's memory has this. */
  peek?(array: Held): Float32Array;
  free(array: Held): void;
  run(graph: Graph, args: Argument<Held>[]): Held[];
  /** Starts all that it has recorded. */
  flush?(): void;
  /** Where the array lies in the device's memory, once all work on it has ended. Undefined if that cannot be told. */
  addressOf?(array: Held): bigint | undefined;
}

export function isView<Held extends DeviceArray>(arg: Argument<Held>): arg is ArrayView<Held> {
  return typeof arg === 'object' && !Array.isArray(arg);
}

export function hostArray(dtype: DataType, size: number): TensorData {
  return dtype === 'float32' ? new Float32Array(size) : dtype === 'int32' ? new Int32Array(size) : new Uint8Array(size);
}

export class OutOfMemoryError extends RunError {
  constructor(device: string) {
    super(
      `Device ${device} ran out of memory. Lower \`batch_size\`, and raise \`grad_accumulation_factor\` by the same ` +
        'factor to keep the number of items an update.',
    );
  }
}

import { messageOf } from '../../support/errors.ts';
import { type DataType, sameShape, type TensorData } from '../core.ts';
import { type Argument, type Device, type DeviceArray, isView, OutOfMemoryError } from '../device.ts';
import type { Graph } from '../graph.ts';
import type { Binding } from './binding.ts';
import { interpret } from './interpreter.ts';
import { type Item, type OnDevice, Runtime } from './runtime.ts';

type NativeArray = DeviceArray & OnDevice;

/** The binding reports a failure as text, with TF_Code 8 for an exhausted resource. */
const OUT_OF_MEMORY =
  /Invalid TF_Status: 8\b|OOM when allocating|failed to allocate memory|Dst tensor is not initialized/i;

/** Runs graphs on TensorFlow's own kernels, on a GPU or on the CPU. */
export class NativeDevice implements Device<NativeArray> {
  readonly name: string;
  readonly threads: number;
  readonly version: string;
  private readonly tf: Runtime;

  constructor(name: string, binding: Binding, threads: number) {
    this.name = name;
    this.threads = threads;
    this.version = binding.TF_Version;
    this.tf = new Runtime(binding);
  }

  /** Each TensorFlow op that has run so far, with the type of its data. */
  get opsUsed(): string[] {
    return [...this.tf.used].sort();
  }

  upload(values: TensorData, shape: readonly number[], dtype: DataType): NativeArray {
    return this.explained(() => ({
      ...this.tf.upload({ values, shape, type: dtype === 'int32' ? 'int64' : dtype }),
      dtype,
    }));
  }

  download(array: NativeArray): TensorData {
    return this.tf.download(array);
  }

  free(array: NativeArray): void {
    this.tf.free(array);
  }

  run(graph: Graph, args: Argument<NativeArray>[]): NativeArray[] {
    const { tf } = this;
    const itemOf = (arg: Argument<NativeArray>): Item => {
      if (isView(arg))
        return sameShape(arg.shape, arg.array.shape) ? arg.array : tf.call('Reshape', [arg.array, arg.shape]);
      return typeof arg === 'number'
        ? { values: [arg], shape: [], type: 'float32' }
        : { values: arg, shape: [arg.length], type: 'int64' };
    };
    try {
      const results = this.explained(() => interpret(tf, graph, args.map(itemOf)));
      return results.map((handle) => ({ ...handle, dtype: handle.type === 'int64' ? 'int32' : handle.type }));
    } finally {
      for (const view of tf.made.splice(0)) tf.free(view);
    }
  }

  private explained<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw OUT_OF_MEMORY.test(messageOf(error)) ? new OutOfMemoryError(this.name) : error;
    }
  }
}

import { type DataType, sizeOf, type TensorData } from '../core.ts';
import { type Argument, type Device, hostArray, OutOfMemoryError } from '../device.ts';
import { Graph } from '../graph.ts';
import { timeKernel } from '../profile.ts';
import { Recorded } from '../recording/calls.ts';
import { Recorder } from '../recording/recorder.ts';
import type { Binding } from './binding.ts';
import { Functions } from './functions.ts';
import { isHalf, type NativeType } from './items.ts';
import { type NativePlan, Planner } from './lowering.ts';
import { TensorFlow, TensorFlowError } from './tensorflow.ts';

const WIDEN = new Graph('Cast', { native: true });
WIDEN.output(WIDEN.cast(WIDEN.input(), 'float32'));

/** Records kernels, and runs them as TensorFlow functions when a result is read, on a GPU or on the CPU. */
export class NativeDevice implements Device<Recorded> {
  readonly name: string;
  readonly threads: number;
  readonly version: string;
  readonly native = true;
  readonly tf: TensorFlow;
  readonly functions: Functions;
  private readonly recorder: Recorder<NativePlan>;

  constructor(name: string, binding: Binding, threads: number) {
    this.name = name;
    this.threads = threads;
    this.version = binding.TF_Version;
    const tf = new TensorFlow(binding.file, name !== 'tensorflow');
    const planner = new Planner({
      onGpu: tf.onGpu,
      hasKernel: (op, type) => tf.hasKernel(op, type),
      lengthsSeen: new Map(),
    });
    this.tf = tf;
    this.functions = new Functions(tf);
    this.recorder = new Recorder<NativePlan>({
      plan: (graph, args, mode) => planner.plan(graph, args, mode),
      play: (pieces, done) =>
        timeKernel('TensorFlow functions', () => this.explained(() => this.functions.play(pieces, done))),
      release: (handle) => tf.release(handle),
    });
  }

  upload(values: TensorData, shape: readonly number[], dtype: DataType, passing = false): Recorded {
    const type = dtype === 'int32' ? 'int64' : dtype;
    const array = new Recorded(shape, dtype, { shape, type });
    if (passing) array.values = values;
    else array.handle = this.explained(() => this.tf.upload({ values, shape, type }));
    return array;
  }

  download(array: Recorded): TensorData {
    const { shape, dtype, values } = array;
    if (values) return (values as TensorData).slice();
    if (isHalf(array.stored.type as NativeType)) {
      const [wide] = this.run(WIDEN, [{ array, shape }]);
      try {
        return this.download(wide);
      } finally {
        this.free(wide);
      }
    }
    const handle = this.recorder.handleOf(array);
    const target = dtype === 'int32' ? new BigInt64Array(sizeOf(shape)) : hostArray(dtype, sizeOf(shape));
    timeKernel('waiting for a result', () => this.explained(() => this.tf.download(handle, target.buffer, shape)));
    return target instanceof BigInt64Array ? Int32Array.from(target, Number) : target;
  }

  flush(): void {
    this.recorder.flush();
  }

  addressOf(array: Recorded): bigint | undefined {
    if (array.values || array.stored.type !== 'float32') return undefined;
    return this.tf.addressOf(this.recorder.handleOf(array));
  }

  free(array: Recorded): void {
    this.recorder.free(array);
  }

  run(graph: Graph, args: Argument<Recorded>[]): Recorded[] {
    return this.recorder.run(graph, args);
  }

  private explained<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw error instanceof TensorFlowError && error.outOfMemory ? new OutOfMemoryError(this.name) : error;
    }
  }
}

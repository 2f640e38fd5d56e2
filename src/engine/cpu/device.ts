import { isMainThread } from 'node:worker_threads';
import { type DataType, sameShape, sizeOf, type TensorData } from '../core.ts';
import { type Argument, type Device, type DeviceArray, hostArray, isView } from '../device.ts';
import { ELEMENT_TYPES, type ElementType, Graph } from '../graph.ts';
import { encodeModel } from '../onnx/encode.ts';
import { loadOrtApi } from './api.ts';
import { HugePages } from './huge-pages.ts';
import { Pointwise } from './pointwise.ts';
import { loadVectorLibrary, type VectorLibrary } from './vector-library.ts';

/** An `OrtValue` whose memory is from the arena. */
export interface CpuArray extends DeviceArray {
  value: bigint;
  pointer?: number;
  /** The same memory under the other shape that was last asked for. */
  reshaped?: { value: bigint; shape: readonly number[] };
}

interface Session {
  handle: bigint;
  /** The names as C strings, and the pointers to them. */
  names: Buffer[];
  inputNames: BigUint64Array;
  outputNames: BigUint64Array;
  inputs: BigUint64Array;
  outputs: BigUint64Array;
}

const DATA_TYPES: Record<number, DataType> = { 1: 'float32', 6: 'int32', 9: 'bool' };
const MAX_RANK = 16;
const MAX_LITERALS = 4096;
const LARGE = 2 ** 16;
const LOG_FATAL = 4;
const ARENA_FIRST_BYTES = 64n << 20n;

/**
 * Runs graphs on ONNX Runtime. Tensors and the values inside graphs share one arena, which reuses freed memory and
 * aligns every array alike: vectorised sums round by alignment, so that is what makes a resumed run exact.
 */
export class CpuDevice implements Device<CpuArray> {
  readonly name = 'cpu';
  readonly threads: number;
  private readonly api = loadOrtApi();
  /** Undefined where the vector kernels have not been built. */
  readonly vector: VectorLibrary | undefined = loadVectorLibrary(this.api.koffi);
  private readonly pointwise = this.vector && new Pointwise(this, this.vector);
  private readonly hugePages = HugePages.open(this.api.koffi);
  private readonly out = new BigUint64Array(1);
  private readonly outWords = new Uint32Array(this.out.buffer);
  private readonly small = new Uint32Array(2);
  private readonly dims = new BigInt64Array(MAX_RANK);
  /** The halves of `dims`, to read and write it without BigInts. */
  private readonly dimWords = new Uint32Array(this.dims.buffer);
  private readonly sessions = new WeakMap<Graph, Session>();
  private readonly literals = new Map<string | number, bigint>();
  private readonly env: bigint;
  private readonly memory: bigint;
  private readonly sessionOptions: bigint;
  private readonly allocator: bigint;
  private readonly polls: boolean;
  private resting = false;
  private wakings = 0;

  /** `spin` keeps idle threads polling for work, which is faster as long as each has a core to itself. */
  constructor(threads: number, spin: boolean) {
    const { api } = this;
    this.threads = threads;
    this.polls = spin && threads > 1;
    const threading = this.make(api.CreateThreadingOptions);
    api.SetGlobalIntraOpNumThreads(threading, threads);
    api.SetGlobalInterOpNumThreads(threading, 1);
    api.SetGlobalSpinControl(threading, Number(spin));
    this.env = this.make(api.CreateEnvWithGlobalThreadPools, LOG_FATAL, 'sbts', threading);
    api.DisableTelemetryEvents(this.env);

    this.memory = this.make(api.CreateCpuMemoryInfo, 1, 0);
    const arena = this.make(
      api.CreateArenaCfgV2,
      ['initial_chunk_size_bytes'],
      BigUint64Array.of(ARENA_FIRST_BYTES),
      1,
    );
    try {
      api.CreateAndRegisterAllocator(this.env, this.memory, arena);
    } catch (error) {
      // A worker thread shares the environment, and its arena, with the main thread.
      if (!/already/.test(String(error))) throw error;
    }

    this.sessionOptions = this.make(api.CreateSessionOptions);
    api.DisablePerSessionThreads(this.sessionOptions);
    api.DisableMemPattern(this.sessionOptions);
    api.SetSessionGraphOptimizationLevel(this.sessionOptions, 0);
    api.AddSessionConfigEntry(this.sessionOptions, 'session.use_env_allocators', '1');

    // The arena is reached through a session.
    const identity = new Graph('identity');
    identity.output(identity.input());
    this.allocator = this.make(api.CreateAllocator, this.session(identity).handle, this.memory);
    if (this.vector) this.lendThreads(this.vector);
  }

  /** A float array for a vector kernel to fill. */
  allocate(shape: readonly number[]): CpuArray {
    if (this.resting) this.wake();
    return this.adopted({ value: this.create(shape, 'float32'), shape, dtype: 'float32' });
  }

  /** Has idle threads sleep, and not poll, until the next kernel or for 0.2 s. */
  rest(): void {
    if (this.resting || !this.polls || !isMainThread) return;
    this.resting = true;
    this.vector?.rest(this.wakings, () => {});
  }

  private wake(): void {
    this.resting = false;
    this.vector?.wake(++this.wakings);
  }

  /** The address as a number, which is cheaper to pass than a BigInt. */
  pointerOf(array: CpuArray): number {
    if (array.pointer === undefined) {
      this.api.GetTensorMutableData(array.value, this.out);
      array.pointer = this.outWords[0] + this.outWords[1] * 2 ** 32;
    }
    return array.pointer;
  }

  upload(values: TensorData, shape: readonly number[], dtype: DataType): CpuArray {
    return this.adopted({ value: this.copyIn(values, shape, dtype), shape, dtype });
  }

  download({ value, shape, dtype }: CpuArray): TensorData {
    const values = hostArray(dtype, sizeOf(shape));
    if (values.length > 0) new Uint8Array(values.buffer).set(this.bytes(value, values.byteLength));
    return values;
  }

  peek({ value, shape }: CpuArray): Float32Array {
    return new Float32Array(this.bytes(value, 4 * sizeOf(shape)).buffer);
  }

  addressOf({ value }: CpuArray): bigint {
    return this.make(this.api.GetTensorMutableData, value);
  }

  free({ value, reshaped }: CpuArray): void {
    if (reshaped) this.api.ReleaseValue(reshaped.value);
    this.api.ReleaseValue(value);
  }

  run(graph: Graph, args: Argument<CpuArray>[]): CpuArray[] {
    if (this.resting) this.wake();
    const fused = this.pointwise?.run(graph, args);
    if (fused) return fused;
    const { handle, inputNames, outputNames, inputs, outputs } = this.session(graph);
    if (this.literals.size > MAX_LITERALS) this.dropLiterals();
    const replaced: bigint[] = [];
    for (const [index, arg] of args.entries()) {
      inputs[index] = isView(arg) ? this.valueOf(arg.array, arg.shape, replaced) : this.literal(arg);
    }
    outputs.fill(0n);
    try {
      this.api.Run(handle, null, inputNames, inputs, inputs.length, outputNames, outputs.length, outputs);
    } finally {
      for (const value of replaced) this.api.ReleaseValue(value);
    }
    const results: CpuArray[] = [];
    for (const value of outputs) results.push(this.describe(value));
    return results;
  }

  /** Calls a function whose last parameter receives a pointer. */
  private make(call: (...args: unknown[]) => void, ...args: unknown[]): bigint {
    call(...args, this.out);
    return this.out[0];
  }

  /** Gives the vector kernels the arena, and a session whose one operator runs their work on the pool. */
  private lendThreads(vector: VectorLibrary): void {
    const { api } = this;
    const domain = this.make(api.CreateCustomOpDomain, 'sbts');
    api.CustomOpDomain_Add(domain, vector.custom_op());
    const options = this.make(api.CloneSessionOptions, this.sessionOptions);
    api.AddCustomOpDomain(options, domain);
    const graph = new Graph('parallel');
    graph.output(graph.op('Parallel', []));
    const model = encodeModel(graph);
    const pool = this.make(api.CreateSessionFromArray, this.env, model, model.length, options);
    vector.attach(api.table, this.allocator, pool, this.create([], 'float32'), this.threads);
  }

  private session(graph: Graph): Session {
    let session = this.sessions.get(graph);
    if (session) return session;
    const model = encodeModel(graph);
    const names = [...graph.inputs, ...graph.outputs].map(({ name }) => Buffer.alloc(128).fill(name, 0, name.length));
    const pointers = BigUint64Array.from(names, (name) => this.api.koffi.address(name));
    session = {
      handle: this.make(this.api.CreateSessionFromArray, this.env, model, model.length, this.sessionOptions),
      names,
      inputNames: pointers.slice(0, graph.inputs.length),
      outputNames: pointers.slice(graph.inputs.length),
      inputs: new BigUint64Array(graph.inputs.length),
      outputs: new BigUint64Array(graph.outputs.length),
    };
    this.sessions.set(graph, session);
    return session;
  }

  private setDims(shape: readonly number[]): BigInt64Array {
    for (let axis = 0; axis < shape.length; axis++) this.dimWords[2 * axis] = shape[axis];
    return this.dims;
  }

  private bytes(value: bigint, length: number): Uint8Array {
    return new Uint8Array(this.api.koffi.view(this.make(this.api.GetTensorMutableData, value), length));
  }

  private create(shape: readonly number[], type: ElementType): bigint {
    this.api.CreateTensorAsOrtValue(this.allocator, this.setDims(shape), shape.length, ELEMENT_TYPES[type], this.out);
    return this.out[0];
  }

  private copyIn(values: TensorData | BigInt64Array, shape: readonly number[], type: ElementType): bigint {
    const { api } = this;
    const value = this.create(shape, type);
    if (values.length === 0) return value;
    const element = { float32: 'float', int32: 'int32_t', int64: 'int64_t', bool: 'uint8_t' }[type];
    if (values.length === 1) api.koffi.encode(this.make(api.GetTensorMutableData, value), element, values[0]);
    else this.bytes(value, values.byteLength).set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength));
    return value;
  }

  private valueOf(array: CpuArray, shape: readonly number[], replaced: bigint[]): bigint {
    if (sameShape(shape, array.shape)) return array.value;
    if (array.reshaped) {
      if (sameShape(shape, array.reshaped.shape)) return array.reshaped.value;
      replaced.push(array.reshaped.value);
    }
    const value = this.make(
      this.api.CreateTensorWithDataAsOrtValue,
      this.memory,
      this.make(this.api.GetTensorMutableData, array.value),
      sizeOf(shape) * (array.dtype === 'bool' ? 1 : 4),
      this.setDims(shape),
      shape.length,
      ELEMENT_TYPES[array.dtype],
    );
    array.reshaped = { value, shape };
    return value;
  }

  private literal(arg: number | readonly number[]): bigint {
    const key = typeof arg === 'number' ? arg : arg.join();
    let value = this.literals.get(key);
    if (value === undefined) {
      value =
        typeof arg === 'number'
          ? this.copyIn(Float32Array.of(arg), [], 'float32')
          : this.copyIn(BigInt64Array.from(arg, BigInt), [arg.length], 'int64');
      this.literals.set(key, value);
    }
    return value;
  }

  private dropLiterals(): void {
    for (const value of this.literals.values()) this.api.ReleaseValue(value);
    this.literals.clear();
  }

  private describe(value: bigint): CpuArray {
    const { api, small } = this;
    const info = this.make(api.GetTensorTypeAndShape, value);
    api.GetTensorElementType(info, small);
    const dtype = DATA_TYPES[small[0]];
    api.GetDimensionsCount(info, small);
    api.GetDimensions(info, this.dims, small[0]);
    api.ReleaseTensorTypeAndShapeInfo(info);
    if (dtype === undefined) throw new TypeError('A kernel must give float32, int32 or bool outputs.');
    const shape: number[] = [];
    for (let axis = 0; axis < small[0]; axis++) shape.push(this.dimWords[2 * axis]);
    return this.adopted({ value, shape, dtype });
  }

  private adopted(array: CpuArray): CpuArray {
    if (sizeOf(array.shape) >= LARGE) this.hugePages?.cover(this.make(this.api.GetTensorMutableData, array.value));
    return array;
  }
}

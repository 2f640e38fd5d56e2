// TensorFlow's C API, in the library that the binding has loaded. The binding's own calls cannot add a function, and
// they name tensors by a 32-bit counter that wraps within a long run. Here a tensor's handle is its address.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type Koffi from 'koffi';
import { sizeOf } from '../core.ts';
import { bytesOf, type NativeType, type OnHost, TYPE_NUMBERS } from './items.ts';
import { decode, encode, type FunctionDef, type OpDef } from './protos.ts';

/** Each function's result and parameters. `status` stands for a last parameter that is checked after the call. */
const FUNCTIONS = {
  TF_AllocateTensor: 'void *; int; void *; int; size_t',
  TF_DeleteBuffer: 'void; void *',
  TF_DeleteTensor: 'void; void *',
  TF_GetRegisteredKernelsForOp: 'void *; const char *; status',
  TF_GraphGetOpDef: 'void; void *; const char *; void *; status',
  TF_NewBuffer: 'void *',
  TF_NewGraph: 'void *',
  TF_TensorByteSize: 'size_t; void *',
  TF_TensorData: 'void *; void *',
  TFE_ContextAddFunctionDef: 'void; void *; void *; size_t; status',
  TFE_ContextOptionsSetConfig: 'void; void *; void *; size_t; status',
  TFE_ContextRemoveFunction: 'void; void *; const char *; status',
  TFE_DeleteOp: 'void; void *',
  TFE_DeleteTensorHandle: 'void; void *',
  TFE_Execute: 'void; void *; void *; void *; status',
  TFE_NewContext: 'void *; void *; status',
  TFE_NewContextOptions: 'void *',
  TFE_NewOp: 'void *; void *; const char *; status',
  TFE_NewTensorHandle: 'void *; void *; status',
  TFE_OpAddInputList: 'void; void *; void *; int; status',
  TFE_OpSetDevice: 'void; void *; const char *; status',
  TFE_TensorHandleCopyToDevice: 'void *; void *; void *; const char *; status',
  TFE_TensorHandleDevicePointer: 'void *; void *; status',
  TFE_TensorHandleResolve: 'void *; void *; status',
} as const;

type Api = Record<keyof typeof FUNCTIONS, (...args: unknown[]) => bigint>;

/** A ConfigProto with graph_options.optimizer_options.opt_level L0: folding would keep whole tensors as constants. */
const CONFIG = Uint8Array.of(0x52, 13, 0x1a, 11, 0x18, ...new Array(9).fill(0xff), 1);
const SET_TF32 = '_ZN3tsl32enable_tensor_float_32_executionEb';
const RESOURCE_EXHAUSTED = 8;

/** What has gone to TensorFlow since the process began. */
export const deviceCounts = {
  /** Functions run, and copies to or from the device. */
  calls: 0,
  /** Functions made, and of those the ones that XLA compiled. */
  built: 0,
  compiled: 0,
};

export class TensorFlowError extends Error {
  readonly outOfMemory: boolean;

  constructor(code: number, message: string) {
    super(message);
    this.outOfMemory =
      code === RESOURCE_EXHAUSTED ||
      /OOM when allocating|failed to allocate memory|Dst tensor is not init/i.test(message);
  }
}

/** An eager context of TensorFlow, on its first GPU or on the CPU. */
export class TensorFlow {
  readonly onGpu: boolean;
  private readonly koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
  private readonly api: Api;
  private readonly context: bigint;
  private readonly device: string;
  /** Only to look ops up in. */
  private readonly graph: bigint;
  private readonly buffer = this.koffi.struct({ data: 'void *', length: 'size_t' });
  private readonly ops = new Map<string, OpDef>();
  private readonly kernels = new Map<string, boolean>();

  constructor(bindingFile: string, onGpu: boolean) {
    // Elsewhere a library also gives the symbols of those that it depends on.
    const file = process.platform === 'win32' ? join(dirname(bindingFile), 'tensorflow.dll') : bindingFile;
    const library = this.koffi.load(file);
    const status = library.func('void *TF_NewStatus()')();
    const [code, message] = ['int TF_GetCode(void *)', 'const char *TF_Message(void *)'].map((each) =>
      library.func(each),
    );
    const bind = ([name, signature]: [string, string]): [string, Api[keyof Api]] => {
      const [result, ...parameters] = signature.replace('status', 'void *').split('; ');
      const call = library.func(name, result, parameters);
      if (!signature.endsWith('status')) return [name, call];
      const checked = (...args: unknown[]): bigint => {
        const value = call(...args, status);
        if (code(status) !== 0) throw new TensorFlowError(code(status), message(status));
        return value;
      };
      return [name, checked];
    };
    this.api = Object.fromEntries(Object.entries(FUNCTIONS).map(bind)) as Api;
    this.onGpu = onGpu;
    this.device = `/job:localhost/replica:0/task:0/device:${onGpu ? 'GPU' : 'CPU'}:0`;
    const options = this.api.TFE_NewContextOptions();
    this.api.TFE_ContextOptionsSetConfig(options, CONFIG, CONFIG.length);
    this.context = this.api.TFE_NewContext(options);
    this.graph = this.api.TF_NewGraph();
    // NVIDIA's libraries heed the variable, but the products that XLA writes itself do not.
    if (process.env.NVIDIA_TF32_OVERRIDE === '0') {
      try {
        library.func(SET_TF32, 'void', ['bool'])(false);
      } catch {
        // An older release has no such switch, and leaves all products to those libraries.
      }
    }
  }

  /** An int32 stays in host memory, and anything else goes to the device. */
  upload(item: OnHost): bigint {
    const { api } = this;
    const bytes = bytesOf(item);
    const dims = BigInt64Array.from(item.shape, BigInt);
    const tensor = api.TF_AllocateTensor(TYPE_NUMBERS[item.type], dims, dims.length, bytes.length);
    if (bytes.length > 0) new Uint8Array(this.koffi.view(api.TF_TensorData(tensor), bytes.length)).set(bytes);
    const onHost = api.TFE_NewTensorHandle(tensor);
    api.TF_DeleteTensor(tensor);
    if (item.type === 'int32') return onHost;
    deviceCounts.calls++;
    try {
      return api.TFE_TensorHandleCopyToDevice(onHost, this.context, this.device);
    } finally {
      this.release(onHost);
    }
  }

  /** Fills `target` with a tensor's bytes. */
  download(handle: bigint, target: ArrayBufferLike, shape: readonly number[]): void {
    if (sizeOf(shape) === 0) return;
    deviceCounts.calls++;
    const tensor = this.api.TFE_TensorHandleResolve(handle);
    const length = Number(this.api.TF_TensorByteSize(tensor));
    if (length === target.byteLength)
      new Uint8Array(target).set(new Uint8Array(this.koffi.view(this.api.TF_TensorData(tensor), length)));
    this.api.TF_DeleteTensor(tensor);
    if (length !== target.byteLength) throw new Error(`A tensor of shape [${shape}] came back as ${length} bytes.`);
  }

  /** Waits for the device, and gives the place of a tensor's first element in its memory. */
  addressOf(handle: bigint): bigint {
    return this.api.TFE_TensorHandleDevicePointer(handle);
  }

  release(handle: bigint): void {
    this.api.TFE_DeleteTensorHandle(handle);
  }

  define(definition: FunctionDef): void {
    const bytes = encode('FunctionDef', definition);
    this.api.TFE_ContextAddFunctionDef(this.context, bytes, bytes.length);
    deviceCounts.built++;
  }

  forget(name: string): void {
    this.api.TFE_ContextRemoveFunction(this.context, name);
  }

  /** Starts a function. On a GPU it returns once the kernels are queued. */
  call(name: string, inputs: bigint[], outputs: number): bigint[] {
    const { api } = this;
    const results = new BigUint64Array(outputs);
    const op = api.TFE_NewOp(this.context, name);
    deviceCounts.calls++;
    try {
      api.TFE_OpSetDevice(op, this.device);
      if (inputs.length > 0) api.TFE_OpAddInputList(op, BigUint64Array.from(inputs), inputs.length);
      api.TFE_Execute(op, results, Int32Array.of(outputs));
    } finally {
      api.TFE_DeleteOp(op);
    }
    return Array.from(results);
  }

  /** The names and types of an op's inputs and outputs. */
  opDef(op: string): OpDef {
    let definition = this.ops.get(op);
    if (!definition) {
      const buffer = this.api.TF_NewBuffer();
      this.api.TF_GraphGetOpDef(this.graph, op, buffer);
      definition = decode('OpDef', this.take(buffer));
      this.ops.set(op, definition);
    }
    return definition;
  }

  /** Whether `op` has a kernel for data of `type`, by default on this device. */
  hasKernel(op: string, type: NativeType, device = this.onGpu ? 'GPU' : 'CPU'): boolean {
    const key = `${op} ${type} ${device}`;
    let found = this.kernels.get(key);
    if (found === undefined) {
      const data = ['T', 'SrcT', 'Tparams', ...(op === 'Range' ? ['Tidx'] : [])];
      found = decode('KernelList', this.take(this.api.TF_GetRegisteredKernelsForOp(op))).kernels.some(
        (kernel) =>
          [device, 'DEFAULT'].includes(kernel.device) &&
          kernel.constraints.every(
            ({ name, allowed }) => !data.includes(name) || allowed.list.type.includes(TYPE_NUMBERS[type]),
          ),
      );
      this.kernels.set(key, found);
    }
    return found;
  }

  private take(buffer: bigint): Uint8Array {
    const { data, length } = this.koffi.decode(buffer, this.buffer);
    const bytes = length > 0 ? new Uint8Array(this.koffi.view(data, Number(length))).slice() : new Uint8Array();
    this.api.TF_DeleteBuffer(buffer);
    return bytes;
  }
}

// The types of chained calls, `x.mul(y)`. An import would be left out of the published declarations.
/// <reference types="@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.d.ts" preserve="true" />
import type * as Core from '@tensorflow/tfjs-core';

// TensorFlow.js types a tensor by its rank, which makes `x.shape[1]` possibly undefined and needs a cast at most
// calls. These are its own types with the rank taken out.

export type TensorData = Float32Array | Int32Array | Uint8Array;
export type DataType = 'float32' | 'int32' | 'bool';

type Plain<T> = T extends Core.Tensor
  ? Tensor
  : T extends readonly unknown[] | { mean: unknown; variance: unknown } | { values: unknown; indices: unknown }
    ? HoldsTensor<T> extends true
      ? { [Key in keyof T]: Plain<T[Key]> }
      : T
    : T;

type HoldsTensor<T> = [Extract<T extends readonly unknown[] ? T[number] : T[keyof T], Core.Tensor>] extends [never]
  ? false
  : true;

type Operation<F> = F extends (...args: infer Args) => infer Result
  ? (...args: { [Index in keyof Args]: Plain<Args[Index]> }) => Plain<Result>
  : F;

type Operations<Group> = { [Name in keyof Group]: Operation<Group[Name]> };

/** The chained calls that TensorFlow.js declares and sbts has no kernel for. */
type Absent =
  | `as${2 | 3 | 4 | 5}D`
  | `resize${string}`
  | 'batchNorm'
  | 'batchToSpaceND'
  | 'conv2dTranspose'
  | 'depthToSpace'
  | 'dilation2d'
  | 'localResponseNormalization'
  | 'pool'
  | 'separableConv2d'
  | 'spaceToBatchND'
  | 'unique'
  | 'variable';

type Own =
  'shape' | 'data' | 'dataSync' | 'pad' | 'split' | 'unstack' | 'concat' | 'stack' | 'slice' | 'tile' | 'dispose';

/** A TensorFlow.js tensor, with its operations as chained calls. */
export interface Tensor extends Operations<Omit<Core.Tensor, Own | Absent>> {
  readonly shape: number[];
  data(): Promise<TensorData>;
  dataSync(): TensorData;
  /** One pair of amounts for each axis; a negative amount cuts. */
  pad(paddings: number[][], value?: number): Tensor;
  split(countOrSizes: number | number[], axis?: number): Tensor[];
  unstack(axis?: number): Tensor[];
  concat(others: Tensor | Tensor[], axis?: number): Tensor;
  stack(others: Tensor | Tensor[], axis?: number): Tensor;
  slice(begin: number | number[], size?: number | number[]): Tensor;
  tile(repeats: number[]): Tensor;
  dispose(): void;
}

type Groups = 'image' | 'signal' | 'slice_util';

/** The functions of TensorFlow.js, on `Tensor`. */
export type TensorFlow = Operations<
  Omit<typeof Core, Groups | 'tidy' | 'keep' | 'pad' | 'split' | 'unstack' | 'dispose'>
> & {
  [Group in Groups]: Operations<(typeof Core)[Group]>;
} & {
  tidy<Result>(work: () => Result): Result;
  dispose(tensors: unknown): void;
  pad(x: Tensor, paddings: number[][], value?: number): Tensor;
  split(x: Tensor, countOrSizes: number | number[], axis?: number): Tensor[];
  unstack(x: Tensor, axis?: number): Tensor[];
};

/** The class of tensors that can be assigned. */
export type VariableClass = new (
  initial: Tensor,
  trainable: boolean,
  name: string,
  id: number,
) => Tensor & { trainable: boolean; assign(value: Tensor): void };

/** The part of TensorFlow.js's engine that keeps account of tensors. */
export interface Engine {
  backend: Core.KernelBackend;
  state: {
    tensorInfo: WeakMap<object, unknown>;
    numDataBuffers: number;
    profiling: boolean;
    gradientDepth: number;
    activeScope: Scope | null;
    scopeStack: Scope[];
  };
  backendName: string;
  startScope(): void;
  endScope(result?: unknown): void;
  runKernel(name: string, inputs: Record<string, Tensor>, attributes: unknown): Tensor | Tensor[];
  incRef(x: Tensor, backend: Core.KernelBackend): void;
  makeTensorFromTensorInfo(info: Core.TensorInfo): Tensor;
}

export interface Scope {
  id: number;
  track: Tensor[];
}

import { createRequire } from 'node:module';
import type { Engine, Tensor, TensorFlow } from './types.ts';

export type { DataType, Tensor, TensorData } from './types.ts';

/** TensorFlow.js as published. `require` spares Node a scan of the whole bundle for its export names. */
export const tf: TensorFlow = createRequire(import.meta.url)('@tensorflow/tfjs-core');

export const engine = tf.engine() as unknown as Engine;

export function isTensor(value: unknown): value is Tensor {
  // biome-ignore lint/suspicious/noPrototypeBuiltins: Tensor redefines instanceof as duck typing.
  return tf.Tensor.prototype.isPrototypeOf(value as object);
}

export function sizeOf(shape: readonly number[]): number {
  let size = 1;
  for (let axis = 0; axis < shape.length; axis++) size *= shape[axis];
  return size;
}

export function sameShape(a: readonly number[], b: readonly number[]): boolean {
  if (a.length !== b.length) return false;
  for (let axis = 0; axis < a.length; axis++) if (a[axis] !== b[axis]) return false;
  return true;
}

/** 0, 1, ..., count - 1. */
export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** `axis` counted from the front. */
export function axisOf(x: Tensor, axis: number): number {
  return axis < 0 ? axis + x.rank : axis;
}

export function lastDim(x: Tensor): number {
  return x.shape[x.rank - 1];
}

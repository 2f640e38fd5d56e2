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
  return shape.reduce((size, length) => size * length, 1);
}

export function sameShape(a: readonly number[], b: readonly number[]): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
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

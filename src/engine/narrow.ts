import { storageOf } from './backend.ts';
import type { Tensor } from './core.ts';
import { kernel, onNative } from './kernel.ts';
import { currentMode, fullPrecision } from './mode.ts';
import { Recorded } from './recording/calls.ts';

const narrow = kernel('Cast', (g, [x]) => g.op('Narrow', [x]));
const widen = kernel('Cast', (g, [x]) => g.cast(x, 'float32'));

/** Whether the device holds `x` in half precision. */
export function heldInHalf(x: Tensor): boolean {
  const array = storageOf(x).held?.array;
  return array instanceof Recorded && x.dtype === 'float32' && array.stored.type !== 'float32';
}

/** `x` in the precision of products, for one to read and to save. It has no gradient. */
export function narrowed(x: Tensor): Tensor {
  return currentMode().precision === 'fp32' || !onNative() || heldInHalf(x) ? x : narrow([x]);
}

/**
 * Runs a product, in half precision only if all of `factors` are learned. One with a fixed table is a Fourier transform, a
 * filter bank or a mean, and stays in float32.
 */
export function asProduct<Result>(factors: Tensor[], work: () => Result): Result {
  return factors.every((x) => storageOf(x).learned) ? work() : fullPrecision(work);
}

/** `x` held in float32. It has no gradient. */
export function widened(x: Tensor): Tensor {
  return heldInHalf(x) ? widen([x]) : x;
}

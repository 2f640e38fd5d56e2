import { BACKEND_NAME } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import { scope } from '../scope.ts';

export type Inputs = Record<string, Tensor>;

/**
 * Implements a TensorFlow.js kernel. Its gradient comes from `differentiable`, or from the differentiable operations
 * that it is composed of.
 */
export function register<Attributes>(
  kernelName: string,
  compute: (inputs: Inputs, attributes: Attributes) => Tensor | Tensor[],
): void {
  tf.registerKernel({
    kernelName,
    backendName: BACKEND_NAME,
    kernelFunc: ({ inputs, attrs }) => scope(() => compute(inputs as Inputs, attrs as Attributes)),
  });
}

/** The inputs of a kernel that takes a list. */
export function listOf(inputs: Inputs): Tensor[] {
  return Object.values(inputs);
}

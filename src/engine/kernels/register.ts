import { BACKEND_NAME } from '../backend.ts';
import { engine, type Tensor, tf } from '../core.ts';
import { scope } from '../scope.ts';

export type Inputs = Record<string, Tensor>;

const kernels = new Map<string, (inputs: Inputs, attributes: never) => Tensor | Tensor[]>();
const runKernel = engine.runKernel.bind(engine);

// TensorFlow.js's own dispatch serves its tape and its profiler, and costs more than recording a kernel does.
engine.runKernel = (name, inputs, attributes) => {
  const compute = kernels.get(name);
  const { profiling, gradientDepth } = engine.state;
  if (!compute || engine.backendName !== BACKEND_NAME || profiling || gradientDepth > 0)
    return runKernel(name, inputs, attributes);
  return scope(() => compute(inputs, attributes as never));
};

/**
 * Implements a TensorFlow.js kernel. Its gradient comes from `differentiable`, or from the differentiable operations
 * that it is composed of.
 */
export function register<Attributes>(
  kernelName: string,
  compute: (inputs: Inputs, attributes: Attributes) => Tensor | Tensor[],
): void {
  kernels.set(kernelName, compute);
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

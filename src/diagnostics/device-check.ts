import { gradients, Random, randomUniform, scope, type TensorData, tf, useDevice } from '../engine/index.ts';
import { messageOf } from '../support/errors.ts';
import { type KernelCase, OWN_CASES, STANDARD_CASES } from './kernel-cases.ts';

/** How a device did on one kernel or model. `difference` is from the CPU, as a share of the largest value. */
export interface Check {
  name: string;
  ok: boolean;
  difference?: number;
  error?: string;
  note?: string;
  /** For a recipe: milliseconds a training step of its demo, once warm. */
  step_ms?: number;
}

export const KERNEL_TOLERANCE = 1e-4;

function difference(actual: ArrayLike<number>, expected: ArrayLike<number>): number {
  if (actual.length !== expected.length) return Number.POSITIVE_INFINITY;
  let [worst, largest] = [0, 1e-3];
  for (let at = 0; at < expected.length; at++) {
    worst = Math.max(worst, Math.abs(actual[at] - expected[at]));
    largest = Math.max(largest, Math.abs(expected[at]));
  }
  return worst / largest;
}

export function compare(
  name: string,
  tolerance: number,
  device: string,
  results: (device: string) => ArrayLike<number>[],
): Check {
  try {
    const [actual, expected] = [results(device), results('cpu')];
    const worst = Math.max(...expected.map((values, at) => difference(actual[at] ?? [], values)));
    return { name, ok: worst <= tolerance, difference: worst };
  } catch (error) {
    return { name, ok: false, error: messageOf(error) };
  }
}

/** A case's outputs, then its gradients. */
function kernelResults({ name, run, inputs }: KernelCase, device: string): TensorData[] {
  useDevice({ device });
  return scope(() => {
    const random = Random.from(name);
    const { grads } = gradients(
      (...xs) => tf.addN([run(...xs)].flat().map((y) => y.mul(randomUniform(y.shape, random)).sum())),
      inputs(),
    );
    return [run(...inputs()), grads].flat().map((y) => y.dataSync());
  });
}

/** Runs each kernel and its gradient on `device` and on the CPU. */
export function checkKernels(device: string): Check[] {
  // A device that is not there is one error, not a failure of every kernel.
  useDevice({ device });
  return [...STANDARD_CASES, ...OWN_CASES].map((each) =>
    compare(each.name, KERNEL_TOLERANCE, device, (on) => kernelResults(each, on)),
  );
}

import { settle } from './settle.ts';

export type Precision = 'fp32' | 'fp16' | 'bf16';

/** How a native device carries out kernels. The CPU device has one way, in float32. */
export interface Mode {
  /** The type of products and convolutions, and of what they hand on. Tensors read as float32 whatever it is. */
  readonly precision: Precision;
  /** Whether XLA compiles them. */
  readonly compile: boolean;
}

let mode: Mode = { precision: 'fp32', compile: false };

export function currentMode(): Mode {
  return mode;
}

/** Runs `work`, sync or async, in another mode. The gradient of an operation is computed in the mode that it ran in. */
export function computeAs<Result>(change: Partial<Mode>, work: () => Result): Result {
  const outer = mode;
  const { precision = outer.precision, compile = outer.compile } = change;
  if (precision === outer.precision && compile === outer.compile) return work();
  mode = { precision, compile };
  return settle(work, () => {
    mode = outer;
  });
}

/** Runs `work` in float32 whatever the run's precision: for transforms, filters and statistics. */
export function fullPrecision<Result>(work: () => Result): Result {
  return computeAs({ precision: 'fp32' }, work);
}

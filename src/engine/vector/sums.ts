import { sizeOf, type Tensor } from '../core.ts';
import { timeKernel } from '../profile.ts';
import { blank, call, pointerOf, vectorKernels } from './call.ts';

/** Shorter runs fill no vector. */
const SHORTEST_RUN = 8;

/** The sum over ascending `axes` by `divisor`, under `shape`. Undefined unless they are neighbours and the kernels apply. */
export function vectorSum(x: Tensor, axes: number[], shape: number[], divisor = 1): Tensor | undefined {
  if (axes.length === 0 || !vectorKernels(x)) return undefined;
  const [first, end] = [axes[0], axes[axes.length - 1] + 1];
  const [outer, inner] = [sizeOf(x.shape.slice(0, first)), sizeOf(x.shape.slice(end))];
  const rows = x.size / outer / inner;
  if (outer * inner !== sizeOf(shape) || (inner === 1 ? rows : inner) < SHORTEST_RUN) return undefined;
  const y = blank(shape);
  call('sum', 'sum_rows', x, y, outer, rows, inner, divisor);
  return y;
}

export function vectorSumOfSquares(tensors: Tensor[]): number | undefined {
  const kernels = tensors.every((x) => vectorKernels(x)) && vectorKernels();
  if (!kernels) return undefined;
  return timeKernel('gradient norm', () =>
    tensors.reduce((sum, x) => sum + kernels.sum_of_squares(pointerOf(x), x.size), 0),
  );
}

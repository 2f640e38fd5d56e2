import type { Tensor } from '../core.ts';
import { vectorKernels } from '../vector/call.ts';
import { vectorLstm } from '../vector/lstm.ts';
import { cudnnLstm, type Layer, projected, type Weights } from './cudnn-lstm.ts';

/**
 * Both directions of a layer on `x` [time, batch, features] as one call. Undefined where the device has none.
 * `mask` [time, batch, 1] and `steps` both give the items' lengths.
 */
export function wholeLstm(
  x: Tensor,
  directions: Weights[],
  initial: Tensor[][],
  mask: Tensor | undefined,
  steps: () => number[],
): Layer | undefined {
  if (!vectorKernels(x, mask, ...initial.flat())) return cudnnLstm(x, directions, initial, steps);
  if (mask && mask.size !== x.shape[0] * x.shape[1]) return undefined;
  const operands = directions.map((weights, at) => [projected(x, weights), weights.hidden, ...initial[at]]);
  return vectorLstm(operands, mask);
}

import type { Tensor } from '../engine/index.ts';

/**
 * Applies `transform` to each microphone of `x`. If `x` has one axis more than `rank`, that last axis holds the
 * channels, and it stays last in the result.
 */
export function perChannel(x: Tensor, rank: number, transform: (single: Tensor) => Tensor): Tensor {
  if (x.rank === rank) return transform(x);
  const axes = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i);
  const y = transform(x.transpose([0, rank, ...axes(1, rank)]).reshape([-1, ...x.shape.slice(1, rank)]));
  return y.reshape([x.shape[0], x.shape[rank], ...y.shape.slice(1)]).transpose([0, ...axes(2, y.rank + 1), 1]);
}

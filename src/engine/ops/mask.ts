import type { Tensor } from '../core.ts';
import { kernel } from '../kernel.ts';

const mask = kernel('lengthMask', (g, [lengths, scale, frames]) => {
  const ends = g.mul(g.op('Unsqueeze', [lengths, [1]]), scale);
  return g.positive(g.sub(ends, g.cast(g.range(frames), 'float32')));
});

/** [batch, frames] of 1 where a step's index is below its item's entry in `ends`, else 0. */
export function maskBefore(ends: Tensor, frames: number): Tensor {
  return mask([ends, 1, [frames]]);
}

/** The same for relative `lengths`: 1 where a step's index is below `lengths * frames`. */
export function lengthMask(lengths: Tensor, frames: number): Tensor {
  return mask([lengths, frames, [frames]]);
}

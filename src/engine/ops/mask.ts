import type { Tensor } from '../core.ts';
import { kernel } from '../kernel.ts';

const mask = kernel('lengthMask', (g, [lengths, frames]) => {
  const ends = g.mul(g.op('Unsqueeze', [lengths, [1]]), g.cast(frames, 'float32'));
  return g.positive(g.sub(ends, g.cast(g.range(frames), 'float32')));
});

/** [batch, frames] of 1 where a step's index is below `lengths * frames`, else 0. `lengths` are relative. */
export function lengthMask(lengths: Tensor, frames: number): Tensor {
  return mask([lengths, [frames]]);
}

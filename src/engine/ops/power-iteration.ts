import type { Tensor } from '../core.ts';
import type { Value } from '../graph.ts';
import { kernel } from '../kernel.ts';

const iterate = kernel('power iteration', (g, [matrix, u, eps]) => {
  const unit = (x: Value): Value => g.div(x, g.op('Max', [g.op('Sqrt', [g.sum(g.mul(x, x), [0])]), eps]));
  const v = unit(g.sum(g.mul(matrix, g.op('Unsqueeze', [u, [1]])), [0]));
  return [unit(g.sum(g.mul(matrix, v), [1])), v];
});

/** From an estimate `u` of a matrix's first left singular vector, better ones of the left and the right. No gradient. */
export function powerIteration(matrix: Tensor, u: Tensor, eps: number): Tensor[] {
  return iterate.all([matrix, u, eps]);
}

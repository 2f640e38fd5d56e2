import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { sumTo } from '../kernels/binary.ts';
import { dropout } from './noise.ts';

export interface AttentionOptions {
  heads: number;
  /** Added to the scores; broadcasts to [batch, heads, queries, keys]. A large negative value masks a key. */
  bias?: Tensor;
  /** The probability of dropping an attention weight. Give 0 outside training. */
  dropout?: number;
  /** By default 1 / sqrt(the width of a head). */
  scale?: number;
}

interface Heads {
  heads: number;
  alpha: number;
}

/** [batch, time, heads * width] -> [batch, heads, time, width] */
const split = (g: Graph, x: Value, heads: number): Value => g.transpose(g.reshape(x, [0, 0, heads, -1]), [0, 2, 1, 3]);
const merge = (g: Graph, x: Value): Value => g.reshape(g.transpose(x, [0, 2, 1, 3]), [0, 0, -1]);

const score = kernel<Heads>('attention weights', (g, [query, key, bias], { heads, alpha }) => {
  const scores = g.matMul(split(g, query, heads), split(g, key, heads), { transB: true, alpha });
  return g.op('Softmax', [bias ? g.add(scores, bias) : scores], { axis: -1 });
});

const scoreBackward = kernel<Heads>('attention weights gradient', (g, [dy, weights, query, key], { heads, alpha }) => {
  const dScores = g.mul(weights, g.sub(dy, g.sum(g.mul(dy, weights), [3], true)));
  return [
    merge(g, g.matMul(dScores, split(g, key, heads), { alpha })),
    merge(g, g.matMul(dScores, split(g, query, heads), { transA: true, alpha })),
    dScores,
  ];
});

const mix = kernel<number>('attention', (g, [weights, value], heads) =>
  merge(g, g.matMul(weights, split(g, value, heads))),
);

const mixBackward = kernel<number>('attention gradient', (g, [dy, weights, value], heads) => {
  const dHeads = split(g, dy, heads);
  return [
    g.matMul(dHeads, split(g, value, heads), { transB: true }),
    merge(g, g.matMul(weights, dHeads, { transA: true })),
  ];
});

/**
 * Scaled dot-product attention on projected inputs [batch, time, heads * width].
 * `weights` is [batch, heads, queries, keys], after dropout.
 */
export function attention(
  query: Tensor,
  key: Tensor,
  value: Tensor,
  options: AttentionOptions,
): { output: Tensor; weights: Tensor } {
  const { heads, bias, scale = Math.sqrt(heads / query.shape[2]) } = options;
  const settings = { heads, alpha: scale };
  const shares = differentiable([query, key, bias], (save) => {
    const y = score([query, key, bias], settings);
    const held = [y, query, key].map(save);
    return {
      value: y,
      backward: (dy, needs) => {
        const [dQuery, dKey, dScores] = scoreBackward.all([dy, ...held], settings);
        return [dQuery, dKey, bias && needs[2] ? sumTo(dScores, bias.shape) : undefined];
      },
    };
  });
  const weights = dropout(shares, options.dropout ?? 0);
  const output = differentiable([weights, value], (save) => {
    const held = [weights, value].map(save);
    return { value: mix([weights, value], heads), backward: (dy) => mixBackward.all([dy, ...held], heads) };
  });
  return { output, weights };
}

import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { cpuShortcuts, kernel } from '../kernel.ts';
import { sumTo } from '../kernels/binary.ts';
import { vectorAttention } from '../vector/attention.ts';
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
  byItem: boolean;
}

type Body = (g: Graph, inputs: Value[]) => Value[];

const LARGE_TABLE = 2 ** 17;

/** [batch, time, heads * width] -> [batch, heads, time, width] */
const split = (g: Graph, x: Value, heads: number): Value => g.transpose(g.reshape(x, [0, 0, heads, -1]), [0, 2, 1, 3]);
const merge = (g: Graph, x: Value): Value => g.reshape(g.transpose(x, [0, 2, 1, 3]), [0, 0, -1]);

const weightsOf = (g: Graph, [query, key, bias]: Value[], { heads, alpha }: Heads): Value => {
  const scores = g.matMul(split(g, query, heads), split(g, key, heads), { transB: true, alpha });
  return g.op('Softmax', [bias ? g.add(scores, bias) : scores], { axis: -1 });
};

/** Runs `body` on the whole batch or, for large tables of weights, on one item at a time so that they stay in the cache. */
function over(g: Graph, byItem: boolean, inputs: Value[], ranks: number[], body: Body): Value[] {
  if (!byItem) return body(g, inputs);
  // Each item arrives as a batch of one, and leaves so.
  const items = inputs.map((x) => g.op('Unsqueeze', [x, [1]]));
  return g.scan([], items, (b, _, slices) => ({ states: [], outputs: body(b, slices) }), { ranks }).outputs;
}

const forward = kernel<Heads & { saving: boolean }>('attention', (g, [query, key, value, bias, mask], settings) =>
  over(g, settings.byItem, [query, key, value], [3, 4], (b, [q, k, v]) => {
    const weights = weightsOf(b, [q, k, bias], settings);
    const y = merge(b, b.matMul(mask ? b.mul(weights, mask) : weights, split(b, v, settings.heads)));
    return settings.saving ? [y, weights] : [y];
  }),
);

const backward = kernel<Heads & { biased: boolean }>('attention gradient', (g, inputs, settings) => {
  const { heads, alpha, byItem, biased } = settings;
  const mask = inputs[6];
  return over(g, byItem, inputs.slice(0, 6), [3, 3, 3], (b, [dy, y, weights, query, key, value]) => {
    const masked = (x: Value): Value => (mask ? b.mul(x, mask) : x);
    const dHeads = split(b, dy, heads);
    // The softmax's sum of weight times gradient equals this one over a head's width (Dao et al., 2022).
    const explained = b.transpose(b.sum(b.reshape(b.mul(dy, y), [0, 0, heads, -1]), [3], true), [0, 2, 1, 3]);
    const dWeights = masked(b.matMul(dHeads, split(b, value, heads), { transB: true }));
    const dScores = b.mul(b.sub(dWeights, explained), weights);
    return [
      merge(b, b.matMul(dScores, split(b, key, heads), { alpha })),
      merge(b, b.matMul(dScores, split(b, query, heads), { transA: true, alpha })),
      merge(b, b.matMul(masked(weights), dHeads, { transA: true })),
      ...(biased ? [dScores] : []),
    ];
  });
});

/** Scaled dot-product attention on projected inputs [batch, time, heads * width]. */
export function attention(query: Tensor, key: Tensor, value: Tensor, options: AttentionOptions): Tensor {
  const { heads, bias, scale = Math.sqrt(heads / query.shape[2]) } = options;
  const [batch, queries, keys] = [query.shape[0], query.shape[1], key.shape[1]];
  const table = [batch, heads, queries, keys];
  const mask = options.dropout ? dropout(tf.ones(table), options.dropout) : undefined;
  const fused = vectorAttention(query, key, value, { heads, scale, bias, mask });
  if (fused) return fused;
  const large = batch > 1 && heads * queries * keys >= LARGE_TABLE;
  const byItem = large && !bias && !mask && cpuShortcuts();
  const settings = { heads, alpha: scale, byItem };
  return differentiable([query, key, value, bias], (save, needs) => {
    const [stacked, weights] = forward.all([query, key, value, bias, mask], {
      ...settings,
      saving: needs.includes(true),
    });
    const y = alias(stacked, [batch, queries, value.shape[2]]);
    const held = [y, weights && alias(weights, table), query, key, value, mask].map(save);
    return {
      value: y,
      backward: (dy) => {
        const [dQuery, dKey, dValue, dScores] = backward.all([dy, ...held], { ...settings, biased: needs[3] });
        const dBias = bias && dScores && sumTo(dScores, bias.shape);
        return [alias(dQuery, query.shape), alias(dKey, key.shape), alias(dValue, value.shape), dBias];
      },
    };
  });
}

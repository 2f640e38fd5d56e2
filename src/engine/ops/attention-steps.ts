// The parts of one step of an attention decoder, each as one graph.
import { type Deferred, differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, upTo } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { joined } from '../kernels/shape.ts';
import { vectorLocation } from '../vector/location.ts';
import { framesOf } from './frames.ts';

const withAxis = (g: Graph, x: Value, axis: number): Value => g.op('Unsqueeze', [x, [axis]]);
const padTokens = (g: Graph, x: Value, size: number): Value => g.op('Pad', [x, [size >> 1, size >> 1], undefined, [1]]);

const energies = kernel<number>('location energies', (g, [query, keys, last, total, filter, vector, bias], size) => {
  const history = padTokens(g, g.concat([withAxis(g, last, 2), withAxis(g, total, 2)], 2), size);
  const windows = g.reshape(framesOf(g, history, { size, hop: 1, dilation: 1 }), [-1, 2 * size]);
  const sum = g.op('Gemm', [windows, filter, g.rows(g.add(keys, withAxis(g, query, 1)))], { transB: 1 });
  const hidden = g.op('Tanh', [sum]); // [batch * tokens, width]
  return [g.add(g.reshape(g.op('Gemm', [vector, hidden], { transB: 1 }), g.shape(last)), bias), hidden, windows];
});

const energiesBackward = kernel<number>(
  'location energies gradient',
  (g, [dy, hidden, windows, filter, vector], size) => {
    const dSum = g.throughTanh(g.op('Gemm', [g.reshape(dy, [-1, 1]), vector]), hidden);
    const byToken = g.concat([g.shape(dy), [-1]], 0);
    const dKeys = g.reshape(dSum, byToken);
    // Token m is tap k of the window around token m - k, counted in padded places, so its gradient is one gather.
    const dTaps = g.reshape(padTokens(g, g.reshape(g.op('Gemm', [dSum, filter]), byToken), size), [0, -1, 2]);
    const firsts = upTo(size).map((tap) => (size - 1 - tap) * size + tap);
    const places = g.add(g.constant('int64', [size, 1], firsts), g.mul(g.range(g.shape(dy, 1)), [size]));
    const dHistory = g.sum(g.op('Gather', [dTaps, places], { axis: 1 }), [1]); // [batch, tokens, 2]
    return [
      g.sum(dKeys, [1]),
      dKeys,
      ...[0, 1].map((channel) => g.op('Gather', [dHistory, g.int(channel)], { axis: 2 })),
      g.op('Gemm', [dSum, windows], { transA: 1 }),
      g.op('Gemm', [g.reshape(dy, [1, -1]), hidden]),
    ];
  },
);

/** What location-sensitive attention needs at every step of one batch. */
export interface LocationMemory {
  /** [batch, tokens, width] */
  keys: Tensor;
  /** [width, size * 2]: an odd number of taps, each on the last weights and on their running total. */
  filter: Tensor;
  /** [1, width] */
  vector: Tensor;
  /** [batch, tokens], added to the energies; it has no gradient. */
  bias: Tensor;
}

/**
 * `vector · tanh(query + keys + filter * [last, total]) + bias` (Chorowski et al., 2015). `query` is [batch, width];
 * `last`, `total` and the result are [batch, tokens].
 */
export function locationEnergies(query: Tensor, last: Tensor, total: Tensor, memory: LocationMemory): Tensor {
  const { keys, filter, vector, bias } = memory;
  const fused = vectorLocation([query, keys, last, total, filter, vector], bias);
  if (fused) return fused;
  const size = filter.shape[1] / 2;
  return differentiable([query, keys, last, total, filter, vector], (save) => {
    const [value, hidden, windows] = energies.all([query, keys, last, total, filter, vector, bias], size);
    const held = [hidden, windows, filter, vector].map(save);
    return { value, backward: (dy) => energiesBackward.all([dy, ...held], size) };
  });
}

const mix = kernel<boolean>('weighted sum', (g, [weights, values], transB) =>
  g.reshape(g.matMul(withAxis(g, weights, 1), values, { transB }), [0, -1]),
);
const spread = kernel('weighted sum gradient', (g, [weights, dy]) => g.matMul(weights, dy, { transA: true }));

const sumOverSteps: Deferred['combine'] = (shares) => {
  const steps = (part: number): Tensor[] =>
    shares.map((parts) => alias(parts[part], parts[part].shape.toSpliced(1, 0, 1)));
  return spread([joined(steps(0), 1), joined(steps(1), 1)]);
};

/** `values` [batch, tokens, width] summed with `weights` [batch, tokens]. Their gradient is one product for all steps. */
export function weightedSum(weights: Tensor, values: Tensor): Tensor {
  return differentiable([weights, values], (save) => {
    const [heldWeights, heldValues] = [weights, values].map(save);
    return {
      value: mix([weights, values], false),
      backward: (dy) => [mix([dy, heldValues], true), { parts: [heldWeights, dy], combine: sumOverSteps }],
    };
  });
}

/** Weights that only ever shrink would become denormal numbers, which are very slow. */
const NEGLIGIBLE = 1e-20;

const advance = kernel('stepwise attention', (g, [weights, logits]) => {
  const stay = g.op('Sigmoid', [logits]);
  const staying = g.mul(weights, stay);
  const arriving = g.op('Pad', [g.slice(g.sub(weights, staying), 1, 0, -1), [0, 1, 0, 0]]);
  return [g.op('Relu', [g.sub(g.add(staying, arriving), NEGLIGIBLE)]), stay];
});

const advanceBackward = kernel('stepwise attention gradient', (g, [dy, weights, stay]) => {
  const dNext = g.op('Pad', [g.slice(dy, 1, 1), [0, 0, 0, 1]]);
  const gain = g.mul(g.sub(dy, dNext), stay);
  return [g.add(dNext, gain), g.mul(g.mul(gain, weights), g.sub(1, stay))];
});

/**
 * One step of stepwise monotonic attention (He, Deng and He, 2019), on [batch, tokens]: of each token's weight,
 * `sigmoid(logits)` stays and the rest moves to the next token. What leaves the last token is lost.
 */
export function stepwiseAdvance(weights: Tensor, logits: Tensor): Tensor {
  return differentiable([weights, logits], (save) => {
    const [value, stay] = advance.all([weights, logits]);
    const held = [weights, stay].map(save);
    return { value, backward: (dy) => advanceBackward.all([dy, ...held]) };
  });
}

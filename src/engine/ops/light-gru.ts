// The light GRU of Ravanelli et al. (2018): no reset gate. It is laid out as the recurrences in recurrent.ts are.
import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { before, split, throughSigmoid, weightGradient } from './recurrent.ts';

type Unary = (g: Graph, x: Value) => Value;

const LEAK = 0.01;

/** Each function, and its slope. */
const CANDIDATES = {
  relu: [(g, x) => g.op('Relu', [x]), (g, x) => g.positive(x)],
  leaky_relu: [
    (g, x) => g.op('LeakyRelu', [x], { alpha: LEAK }),
    (g, x) => g.add(g.mul(g.positive(x), 1 - LEAK), LEAK),
  ],
  tanh: [(g, x) => g.op('Tanh', [x]), (g, x) => g.sub(1, g.op('Pow', [g.op('Tanh', [x]), 2]))],
  sin: [(g, x) => g.op('Sin', [x]), (g, x) => g.op('Cos', [x])],
} satisfies Record<string, [Unary, Unary]>;

export type Nonlinearity = keyof typeof CANDIDATES;
export const nonlinearities = Object.keys(CANDIDATES) as Nonlinearity[];

/** The candidate before and after its function, and the update gate. */
function gatesOf(g: Graph, gates: Value, kept: Value, nonlinearity: Nonlinearity): Value[] {
  const [raw, update] = split(g, gates, 2);
  return [raw, g.mul(CANDIDATES[nonlinearity][0](g, raw), kept), g.op('Sigmoid', [update])];
}

const forward = kernel<Nonlinearity>('light gru', (g, [xs, weight, h0, kept], nonlinearity) => {
  const transposed = g.transpose(weight, [1, 0]);
  return g.scan([h0], [xs], (b, [h], [x]) => {
    const gates = b.op('Gemm', [h, transposed, x]);
    const [, candidate, update] = gatesOf(b, gates, kept, nonlinearity);
    const next = b.add(candidate, b.mul(update, b.sub(h, candidate)));
    return { states: [next], outputs: [next, gates] };
  }).outputs;
});

const gradient = kernel<Nonlinearity>('light gru gradient', (g, [dys, gates, hs, h0, weight, kept], nonlinearity) => {
  const [raw, candidate, update] = gatesOf(g, gates, kept, nonlinearity);
  const byCandidate = g.mul(g.mul(g.sub(1, update), kept), CANDIDATES[nonlinearity][1](g, raw));
  const byUpdate = throughSigmoid(g, g.sub(before(g, hs, h0, false), candidate), update);
  const { states, outputs } = g.scan(
    [g.op('Expand', [0, g.shape(h0)])],
    [dys, g.concat([byCandidate, byUpdate], 2), update],
    (b, [dhNext], [dy, slope, carried]) => {
      const dh = b.add(dhNext, dy);
      const dGates = b.mul(b.concat([dh, dh], 1), slope);
      return { states: [b.op('Gemm', [dGates, weight, b.mul(dh, carried)])], outputs: [dGates] };
    },
    { reverse: true },
  );
  return [...outputs, ...states];
});

/**
 * The state at each step, [time, batch, hidden]. `projected` is [time, batch, 2 * hidden], the candidate first, and
 * `weight` [2 * hidden, hidden]. `kept`, [batch, hidden], is one dropout mask for the candidates of all steps.
 */
export function lightGru(
  projected: Tensor,
  weight: Tensor,
  h0: Tensor,
  kept: Tensor,
  nonlinearity: Nonlinearity,
): Tensor {
  return differentiable([projected, weight, h0], (save, needs) => {
    const [value, sums] = forward.all([projected, weight, h0, kept], nonlinearity);
    const [gates, hs, start, ...held] = [sums, value, h0, weight, kept].map(save);
    return {
      value,
      backward: (dy) => {
        const [dGates, dh0] = gradient.all([dy, gates, hs, start, ...held], nonlinearity);
        return [dGates, needs[1] ? weightGradient([dGates, hs, start], { reverse: false }) : undefined, dh0];
      },
    };
  });
}

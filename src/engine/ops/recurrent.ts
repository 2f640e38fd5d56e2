// LSTM and GRU recurrences, each one Scan forward and one backward. Sequences are [time, batch, features].
// A loop body holds only what depends on the step before: the inputs arrive projected, the gates' slopes are computed
// for all steps at once before the backward loop, and the recurrent weight's gradient is one product after it.
import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';

export interface RecurrenceOptions {
  /** [time, batch, 1]: 1 for a real step. At a 0 the state is carried over unchanged and the output is 0. */
  mask?: Tensor;
  reverse?: boolean;
}

/** The hidden state at every step, and the last states. */
export interface Recurrence {
  output: Tensor;
  states: Tensor[];
}

type Direction = { reverse: boolean };
type Mask = Value | undefined;

export const split = (g: Graph, x: Value, parts: number): Value[] =>
  g.ops('Split', [x], parts, { axis: -1, num_outputs: parts });
const sigmoid = (g: Graph, x: Value): Value => g.op('Sigmoid', [x]);
const tanh = (g: Graph, x: Value): Value => g.op('Tanh', [x]);
/** `factor` times the slope of the function whose result is `y`. */
export const throughSigmoid = (g: Graph, factor: Value, y: Value): Value => g.mul(factor, g.mul(y, g.sub(1, y)));
const throughTanh = (g: Graph, factor: Value, y: Value): Value => g.mul(factor, g.sub(1, g.mul(y, y)));
const masked = (g: Graph, x: Value, mask: Mask): Value => (mask ? g.mul(x, mask) : x);
/** The share of a state's gradient that reaches the step before: `gate` at a real step, and all of it in padding. */
const carried = (g: Graph, gate: Value, mask: Mask): Value => (mask ? g.add(g.mul(gate, mask), g.sub(1, mask)) : gate);
const present = (...values: Mask[]): Value[] => values.filter((value) => value !== undefined);

function advance(g: Graph, mask: Mask, next: Value[], previous: Value[]): Value[] {
  if (!mask) return next;
  const real = g.cast(mask, 'bool');
  return next.map((state, i) => g.op('Where', [real, state, previous[i]]));
}

/** For each step, the state that it started from. */
export function before(g: Graph, states: Value, initial: Value, reverse: boolean): Value {
  const first = g.op('Unsqueeze', [initial, [0]]);
  return reverse ? g.slice(g.concat([states, first], 0), 0, 1) : g.slice(g.concat([first, states], 0), 0, 0, -1);
}

export const weightGradient = kernel<Direction>('recurrent weight gradient', (g, [dGates, hs, h0], { reverse }) =>
  g.op('Gemm', [g.rows(dGates), g.rows(before(g, hs, h0, reverse))], { transA: 1 }),
);

function lstmGates(g: Graph, gates: Value): Value[] {
  return split(g, gates, 4).map((gate, i) => (i === 2 ? tanh(g, gate) : sigmoid(g, gate)));
}

const lstmForward = kernel<Direction & { saving: boolean }>('lstm', (g, [xs, weight, h0, c0, mask], options) => {
  const transposed = g.transpose(weight, [1, 0]);
  const step: Parameters<Graph['scan']>[2] = (b, [h, c], [x, m]) => {
    const gates = b.op('Gemm', [h, transposed, x]);
    const [input, forget, candidate, output] = lstmGates(b, gates);
    const cell = b.add(b.mul(forget, c), b.mul(input, candidate));
    const states = advance(b, m, [b.mul(output, tanh(b, cell)), cell], [h, c]);
    return { states, outputs: options.saving ? [...states, gates] : [states[0]] };
  };
  const { states, outputs } = g.scan([h0, c0], present(xs, mask), step, options);
  return [masked(g, outputs[0], mask), ...states, ...(options.saving ? outputs : [])];
});

const lstmBackward = kernel<Direction>(
  'lstm gradient',
  (g, [dys, dhLast, dcLast, gates, cs, c0, weight, mask], { reverse }) => {
    const [input, forget, candidate, output] = lstmGates(g, gates);
    const squashed = tanh(g, cs);
    const slopes = [
      throughSigmoid(g, candidate, input),
      throughSigmoid(g, before(g, cs, c0, reverse), forget),
      throughTanh(g, input, candidate),
      throughSigmoid(g, squashed, output),
    ];
    const sequences = [dys, throughTanh(g, output, squashed), g.concat(slopes, 2)].map((x) => masked(g, x, mask));
    const { states, outputs } = g.scan(
      [dhLast, dcLast],
      present(...sequences, carried(g, forget, mask), mask && g.sub(1, mask)),
      (b, [dhNext, dcNext], [dy, hiddenByCell, slope, kept, padding]) => {
        const dh = b.add(dhNext, dy);
        const dc = b.add(dcNext, b.mul(dh, hiddenByCell));
        const dGates = b.mul(b.concat([dc, dc, dc, dh], 1), slope);
        const dhBefore = b.op('Gemm', [dGates, weight, padding && b.mul(dh, padding)]);
        return { states: [dhBefore, b.mul(dc, kept)], outputs: [dGates] };
      },
      { reverse: !reverse },
    );
    return [...outputs, ...states];
  },
);

/**
 * An LSTM with PyTorch's gate order (input, forget, cell, output). `projected` is [time, batch, 4 * hidden], with
 * both biases in it; `weight` is [4 * hidden, hidden]; the hidden and the cell state are [batch, hidden].
 */
export function lstm(projected: Tensor, weight: Tensor, [h0, c0]: Tensor[], options: RecurrenceOptions): Recurrence {
  const { mask, reverse = false } = options;
  const [output, ...states] = differentiable<Tensor[]>([projected, weight, h0, c0], (save, needs) => {
    const saving = needs.includes(true);
    const [ys, h, c, ...steps] = lstmForward.all([projected, weight, h0, c0, mask], { reverse, saving });
    const [hs, cs, gates] = steps.map(save);
    const [heldWeight, heldH0, heldC0, heldMask] = [weight, h0, c0, mask].map(save);
    return {
      value: [ys, h, c],
      backward: (dys) => {
        const [dGates, ...dStates] = lstmBackward.all([...dys, gates, cs, heldC0, heldWeight, heldMask], { reverse });
        return [dGates, needs[1] ? weightGradient([dGates, hs, heldH0], { reverse }) : undefined, ...dStates];
      },
    };
  });
  return { output, states };
}

/** The reset gate, the update gate, the candidate, and the recurrent term that the reset gate scales. */
function gruGates(g: Graph, projected: Value, recurrent: Value): Value[] {
  const [x, u] = [split(g, projected, 3), split(g, recurrent, 3)];
  const [reset, update] = [0, 1].map((i) => sigmoid(g, g.add(x[i], u[i])));
  return [reset, update, tanh(g, g.add(x[2], g.mul(reset, u[2]))), u[2]];
}

const gruForward = kernel<Direction & { saving: boolean }>('gru', (g, [xs, weight, bias, h0, mask], options) => {
  const transposed = g.transpose(weight, [1, 0]);
  const step: Parameters<Graph['scan']>[2] = (b, [h], [x, m]) => {
    const recurrent = b.op('Gemm', [h, transposed, bias]);
    const [, update, candidate] = gruGates(b, x, recurrent);
    const states = advance(b, m, [b.add(candidate, b.mul(update, b.sub(h, candidate)))], [h]);
    return { states, outputs: options.saving ? [...states, recurrent] : states };
  };
  const { states, outputs } = g.scan([h0], present(xs, mask), step, options);
  return [masked(g, outputs[0], mask), ...states, ...(options.saving ? outputs : [])];
});

const gruBackward = kernel<Direction>('gru gradient', (g, [dys, dhLast, xs, us, hs, h0, weight, mask], { reverse }) => {
  const [reset, update, candidate, gated] = gruGates(g, xs, us);
  const byCandidate = throughTanh(g, masked(g, g.sub(1, update), mask), candidate);
  const byReset = throughSigmoid(g, g.mul(byCandidate, gated), reset);
  const byUpdate = throughSigmoid(g, masked(g, g.sub(before(g, hs, h0, reverse), candidate), mask), update);
  const { states, outputs } = g.scan(
    [dhLast],
    [masked(g, dys, mask), g.concat([byReset, byUpdate, g.mul(byCandidate, reset)], 2), carried(g, update, mask)],
    (b, [dhNext], [dy, slope, kept]) => {
      const dh = b.add(dhNext, dy);
      const dRecurrent = b.mul(b.concat([dh, dh, dh], 1), slope);
      return { states: [b.op('Gemm', [dRecurrent, weight, b.mul(dh, kept)])], outputs: [dh, dRecurrent] };
    },
    { reverse: !reverse },
  );
  const [dhs, dRecurrent] = outputs;
  const dProjected = g.concat(
    [byReset, byUpdate, byCandidate].map((slope) => g.mul(dhs, slope)),
    2,
  );
  return [dProjected, dRecurrent, g.sumOfRows(g.rows(dRecurrent)), ...states];
});

/**
 * A GRU with PyTorch's gate order (reset, update, new). `projected` is [time, batch, 3 * hidden], with the input's
 * bias in it; `weight` [3 * hidden, hidden] and `bias` are the recurrent ones; the state is [batch, hidden].
 */
export function gru(
  projected: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  [h0]: Tensor[],
  { mask, reverse = false }: RecurrenceOptions,
): Recurrence {
  const [output, ...states] = differentiable<Tensor[]>([projected, weight, bias, h0], (save, needs) => {
    const saving = needs.includes(true);
    const [ys, h, ...steps] = gruForward.all([projected, weight, bias, h0, mask], { reverse, saving });
    const [hs, us] = steps.map(save);
    const [xs, heldWeight, heldH0, heldMask] = [projected, weight, h0, mask].map(save);
    return {
      value: [ys, h],
      backward: (dys) => {
        const inputs = [...dys, xs, us, hs, heldH0, heldWeight, heldMask];
        const [dProjected, dRecurrent, dBias, dh0] = gruBackward.all(inputs, { reverse });
        return [dProjected, needs[1] ? weightGradient([dRecurrent, hs, heldH0], { reverse }) : undefined, dBias, dh0];
      },
    };
  });
  return { output, states };
}

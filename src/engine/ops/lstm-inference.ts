// ONNX Runtime's own LSTM, which is twice as fast as a Scan for one sequence, but keeps nothing for a backward pass.
import { needsGrad } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import type { Value } from '../graph.ts';
import { cpuShortcuts, kernel } from '../kernel.ts';
import type { Recurrence, RecurrenceOptions } from './recurrent.ts';

const run = kernel<{ reverse: boolean; size: number }>('lstm', (g, inputs, { reverse, size }) => {
  const [x, inputWeight, hiddenWeight, bias, h0, c0, mask] = inputs;
  // From PyTorch's order of gates (input, forget, cell, output) to ONNX's (input, output, forget, cell).
  const reordered = (gates: Value, shape: number[]): Value =>
    g.reshape(g.op('Gather', [g.reshape(gates, [4, -1]), [0, 3, 1, 2]]), shape);
  const [ys, ...states] = g.ops(
    'LSTM',
    [
      x,
      ...[inputWeight, hiddenWeight].map((weight) => reordered(weight, [1, 4 * size, -1])),
      bias && g.op('Pad', [reordered(bias, [1, -1]), [0, 0, 0, 4 * size]]),
      mask && g.cast(g.sum(mask, [0, 2]), 'int32'),
      ...[h0, c0].map((state) => g.op('Unsqueeze', [state, [0]])),
    ],
    3,
    { hidden_size: size, direction: reverse ? 'reverse' : 'forward' },
  );
  // Its gates clip a NaN to a number. This zero is NaN if anything that went in is, as a Scan's result would be.
  const sums = [x, inputWeight, hiddenWeight, bias].filter(Boolean).map((each) => g.sum(each, undefined));
  const zero = g.mul(
    sums.reduce((a, b) => g.add(a, b)),
    0,
  );
  return [ys, ...states].map((each, index) => g.add(g.op('Squeeze', [each, [index === 0 ? 1 : 0]]), zero));
});

/** As `lstm`, from the input `x` [time, 1, features], with a mask of padding at the end. Undefined where it does not apply. */
export function inferLstm(
  x: Tensor,
  weights: [input: Tensor, hidden: Tensor, bias: Tensor | undefined],
  initial: Tensor[],
  { mask, reverse = false }: RecurrenceOptions,
): Recurrence | undefined {
  const inputs = [x, ...weights, ...initial];
  if (x.shape[1] !== 1 || !cpuShortcuts() || inputs.some(needsGrad)) return undefined;
  const [output, ...states] = run.all([...inputs, mask], { reverse, size: weights[1].shape[1] });
  return { output, states };
}

import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { vectorLstmCell } from '../vector/lstm.ts';

/** PyTorch's order: input, forget, candidate, output. */
const quarters = (g: Graph, gates: Value): Value[] => g.ops('Split', [gates], 4, { axis: 1, num_outputs: 4 });

function activations(g: Graph, gates: Value): Value[] {
  return quarters(g, gates).map((gate, index) => g.op(index === 2 ? 'Tanh' : 'Sigmoid', [gate]));
}

const forward = kernel('lstm cell', (g, [fed, recurrent, cell, mask]) => {
  const gates = g.add(fed, recurrent);
  const [input, forget, candidate, output] = activations(g, gates);
  const next = g.add(g.mul(forget, cell), g.mul(input, candidate));
  const hidden = g.mul(output, g.op('Tanh', [next]));
  return [mask ? g.mul(hidden, mask) : hidden, next, gates];
});

const backward = kernel('lstm cell gradient', (g, [dMasked, dNext, gates, cell, next, mask]) => {
  const [input, forget, candidate, output] = activations(g, gates);
  const squashed = g.op('Tanh', [next]);
  const dHidden = mask ? g.mul(dMasked, mask) : dMasked;
  const dCell = g.add(dNext, g.throughTanh(g.mul(dHidden, output), squashed));
  const dGates = [
    g.throughSigmoid(g.mul(dCell, candidate), input),
    g.throughSigmoid(g.mul(dCell, cell), forget),
    g.throughTanh(g.mul(dCell, input), candidate),
    g.throughSigmoid(g.mul(dHidden, squashed), output),
  ];
  return [g.concat(dGates, 1), g.mul(dCell, forget)];
});

/**
 * The elementwise part of one LSTM step, for a decoder whose next input depends on this step. The gates
 * [batch, 4 * size] are `fed + recurrent`. It gives the hidden state, times a dropout `mask`, and the next cell.
 */
export function lstmCell(fed: Tensor, recurrent: Tensor, cell: Tensor, mask?: Tensor): Tensor[] {
  const fused = vectorLstmCell(fed, recurrent, cell, mask);
  if (fused) return fused;
  return differentiable<Tensor[]>([fed, recurrent, cell], (save) => {
    const [hidden, next, gates] = forward.all([fed, recurrent, cell, mask]);
    const held = [gates, cell, next, mask].map(save);
    return {
      value: [hidden, next],
      backward: (dys) => {
        const [dGates, dCell] = backward.all([...dys, ...held]);
        return [dGates, dGates, dCell];
      },
    };
  });
}

import { differentiable } from '../autograd.ts';
import { sameShape, type Tensor } from '../core.ts';
import { asRows } from '../ops/linear.ts';
import { blank, call, pointerOf, vectorKernels } from './call.ts';
import { vectorDense } from './dense.ts';

const addresses = (tensors: Tensor[][]): BigInt64Array =>
  BigInt64Array.from(tensors.flat(), (x) => BigInt(pointerOf(x)));

/**
 * A layer, whose second direction runs backwards. Each direction is its projected input [time, batch, 4 * size], its
 * recurrent weight, and its first hidden state and cell. It gives the outputs side by side, and each one's last states.
 * The caller has checked the sizes, that of `mask` [time, batch, 1] too.
 */
export function vectorLstm(directions: Tensor[][], mask?: Tensor): { output: Tensor; states: Tensor[][] } {
  const [[time, batch], [, size]] = directions[0].map(({ shape }) => shape);
  const sizes = [directions.length, time, batch, size];
  const [state, states, gates] = [
    [batch, size],
    [time, batch, size],
    [time, batch, 4 * size],
  ];
  const [output, ...last] = differentiable<Tensor[]>(directions.flat(), (save, needs) => {
    const y = blank([time, batch, directions.length * size]);
    const made = directions.map(() => [state, state, gates, states, states].map(blank));
    call('lstm', 'lstm', addresses(directions.map((given, at) => [...given, ...made[at]])), mask, y, ...sizes);
    const held = made.map(([, , activated, hs, cs], at) => [hs, directions[at][1], activated, cs].map(save));
    const heldMask = save(mask);
    return {
      value: [y, ...made.flatMap((arrays) => arrays.slice(0, 2))],
      backward: ([dy, ...dLast]) => {
        const found = directions.map(() => [gates, state, state].map(blank));
        const operands = held.map(([, ...read], at) => [...read, dLast[2 * at], dLast[2 * at + 1], ...found[at]]);
        call('lstm gradient', 'lstm_gradient', addresses(operands), heldMask, dy, ...sizes);
        return found.flatMap(([dGates, dh, dc], at) => {
          const dWeight = needs[4 * at + 1]
            ? vectorDense.weightGradient(asRows(dGates), asRows(held[at][0]))
            : undefined;
          return [dGates, dWeight, dh, dc];
        });
      },
    };
  });
  return { output, states: directions.map((_, at) => last.slice(2 * at, 2 * at + 2)) };
}

/** As `lstmCell`. Undefined where the vector kernels do not apply. */
export function vectorLstmCell(fed: Tensor, recurrent: Tensor, cell: Tensor, mask?: Tensor): Tensor[] | undefined {
  const [batch, size] = cell.shape;
  const fits = [fed, recurrent].every(({ shape }) => sameShape(shape, [batch, 4 * size])) && cell.rank === 2;
  if (!fits || (mask && !sameShape(mask.shape, cell.shape)) || !vectorKernels(fed, recurrent, cell, mask))
    return undefined;
  return differentiable<Tensor[]>([fed, recurrent, cell], (save) => {
    const [hidden, next, gates] = [cell.shape, cell.shape, fed.shape].map(blank);
    call('lstm cell', 'lstm_cell', fed, recurrent, cell, mask, hidden, next, gates, batch, size);
    const held = [gates, cell, mask].map(save);
    return {
      value: [hidden, next],
      backward: (dys) => {
        const [dGates, dCell] = [fed.shape, cell.shape].map(blank);
        call('lstm cell gradient', 'lstm_cell_gradient', ...dys, ...held, dGates, dCell, batch, size);
        return [dGates, dGates, dCell];
      },
    };
  });
}

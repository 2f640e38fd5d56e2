// cuDNN's LSTM, which runs both directions of a layer in one call.
import { differentiable } from '../autograd.ts';
import { type Tensor, tf, upTo } from '../core.ts';
import { kernel } from '../kernel.ts';
import { linear } from './linear.ts';
import { provenOnCard } from './proof.ts';
import { lstm } from './recurrent.ts';

/** One direction's weights, in PyTorch's order of gates, which is cuDNN's too. */
export interface Weights {
  input: Tensor;
  hidden: Tensor;
  inputBias?: Tensor;
  hiddenBias?: Tensor;
}

/** The output [time, batch, directions * hidden], and for each direction its last hidden state and cell. */
export interface Layer {
  output: Tensor;
  states: Tensor[][];
}

const OPAQUE = { opaque: true };
const forward = kernel<boolean>(
  'lstm',
  (g, inputs, training) => g.ops('CudnnLstm', inputs, 4, { training: Number(training) }),
  OPAQUE,
);
const backward = kernel('lstm gradient', (g, inputs) => g.ops('CudnnLstmGradient', inputs, 4), OPAQUE);

function run(x: Tensor, directions: Weights[], initial: Tensor[][], steps: number[]): Layer {
  // cuDNN takes one buffer: the matrices of every direction, then the biases.
  const matrices = directions.flatMap(({ input, hidden }) => [input.flatten(), hidden.flatten()]);
  const biases = directions.flatMap(({ hidden, inputBias, hiddenBias }) =>
    [inputBias, hiddenBias].map((bias) => bias ?? tf.fill([hidden.shape[0]], 0)),
  );
  const inputs = [
    x,
    ...[0, 1].map((kind) => tf.stack(initial.map((states) => states[kind]))),
    tf.concat([...matrices, ...biases]),
  ];
  const [output, ...last] = differentiable<Tensor[]>(inputs, (save, needs) => {
    const [y, h, c, reserve] = forward.all([...inputs, steps], needs.includes(true));
    const [before, after, kept] = [inputs.map(save), [y, h, c].map(save), save(reserve)];
    return { value: [y, h, c], backward: (dys) => backward.all([...before, steps, ...after, ...dys, kept]) };
  });
  const [hs, cs] = last.map((state) => tf.unstack(state));
  return { output, states: hs.map((h, direction) => [h, cs[direction]]) };
}

const TRIAL_STEPS = [5, 3];

/** The inputs of a trial are the sequence, and for each of two directions four weights and two states. */
function trialOf(layer: typeof run): (...inputs: Tensor[]) => Tensor[] {
  return (x, ...rest) => {
    const both = [rest.slice(0, 6), rest.slice(6)];
    const directions = both.map(([input, hidden, inputBias, hiddenBias]) => ({ input, hidden, inputBias, hiddenBias }));
    const { output, states } = layer(
      x,
      directions,
      both.map((all) => all.slice(4)),
      TRIAL_STEPS,
    );
    return [output, ...states.flat()];
  };
}

/** The share of the gates that comes from the input, with both biases. */
export const projected = (x: Tensor, { input, inputBias, hiddenBias }: Weights): Tensor =>
  linear(x, input, hiddenBias ? inputBias?.add(hiddenBias) : inputBias);

const plain: typeof run = (x, directions, initial, steps) => {
  const mask = tf.tensor(upTo(x.shape[0]).map((step) => steps.map((count) => [Number(step < count)])));
  const parts = directions.map((weights, at) =>
    lstm(projected(x, weights), weights.hidden, initial[at], { mask, reverse: at === 1 }),
  );
  return {
    output: tf.concat(
      parts.map(({ output }) => output),
      2,
    ),
    states: parts.map(({ states }) => states),
  };
};

const DIRECTION = [[16, 3], [16, 4], [16], [16], [2, 4], [2, 4]];
const available = provenOnCard(
  { name: 'LSTM', shapes: [[5, 2, 3], ...DIRECTION, ...DIRECTION], fused: trialOf(run), plain: trialOf(plain) },
  false,
);

/** A layer on `x` [time, batch, features], with each item's count of steps. Undefined where there is no cuDNN. */
export function cudnnLstm(
  x: Tensor,
  directions: Weights[],
  initial: Tensor[][],
  steps: () => number[],
): Layer | undefined {
  return available() ? run(x, directions, initial, steps()) : undefined;
}

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { noGrad, Random, tf } from '../../src/engine/index.ts';
import { gru, lstm } from '../../src/engine/ops/recurrent.ts';
import { Conv2d } from '../../src/nnet/conv2d.ts';
import { orthogonal } from '../../src/nnet/orthogonal.ts';
import { GRU, LSTM, TorchGRU, TorchLSTM } from '../../src/nnet/recurrent.ts';
import { checkGradients, sample } from '../helpers/gradcheck.ts';
import { assertClose, casesIn, checkParity } from '../helpers/parity.ts';

for (const name of casesIn('recurrent')) {
  test(`${name} agrees with SpeechBrain`, () => {
    const isLstm = name.startsWith('LSTM');
    const Layer = name.endsWith('torch') ? (isLstm ? TorchLSTM : TorchGRU) : isLstm ? LSTM : GRU;
    checkParity(
      `recurrent/${name}`,
      (options) => new Layer(options),
      (layer, { x, lengths, h, c }) => {
        const { output, state } = layer.forward(x, { lengths, hx: c ? [h, c] : h });
        return isLstm ? { output, h: state[0], c: state[1] } : { output, h: state };
      },
    );
  });
}

test('the recurrences have the gradients of finite differences, in both directions and around padding', () => {
  const flat = ({ output, states }) => [output, ...states];
  for (const reverse of [false, true]) {
    for (const mask of [undefined, tf.tensor([1, 1, 1, 1, 1, 0, 1, 0], [4, 2, 1])]) {
      const options = { mask, reverse };
      const lstmInputs = [
        [4, 2, 12],
        [12, 3],
        [2, 3],
        [2, 3],
      ].map((shape) => sample(shape));
      checkGradients((x, weight, h, c) => flat(lstm(x, weight, [h, c], options)), lstmInputs);
      const gruInputs = [[4, 2, 9], [9, 3], [9], [2, 3]].map((shape) => sample(shape));
      checkGradients((x, weight, bias, h) => flat(gru(x, weight, bias, [h], options)), gruInputs);
    }
  }
});

test('a padded item gets what it gets alone, whatever rounding does to its relative length', () => {
  const layer = new LSTM({ input_size: 2, hidden_size: 3, bidirectional: true });
  const x = sample([1, 41, 2]);
  const counts = Array.from({ length: 41 }, (_, i) => i + 1);
  const { output } = layer.forward(x.tile([41, 1, 1]), { lengths: tf.tensor(counts.map((count) => count / 41)) });
  for (const count of counts) {
    const alone = layer.forward(x.slice([0, 0], [1, count])).output;
    assertClose(
      output.slice(count - 1, 1),
      alone.pad([
        [0, 0],
        [0, 41 - count],
        [0, 0],
      ]),
      `${count} steps`,
    );
  }
});

test('dropout between layers acts in training alone', () => {
  const layer = new GRU({ input_size: 2, hidden_size: 8, num_layers: 2, dropout: 0.5 });
  const x = sample([1, 5, 2]);
  const run = () => layer.forward(x).output.arraySync();
  assert.notDeepEqual(run(), run());
  layer.eval();
  assert.deepEqual(run(), run());
});

test('an input or a state of the wrong shape is refused with both shapes', () => {
  const layer = new GRU({ input_size: 2, hidden_size: 3 });
  assert.throws(() => layer.forward(sample([1, 5, 4])), /takes \[batch, time, 2\], and got \[1,5,4\]/);
  assert.throws(() => layer.forward(sample([1, 5, 2]), { hx: sample([1, 3]) }), /\[1,1,3\], not \[1,3\]/);
});

test('recurrent weights start with orthonormal columns', () => {
  const weight = tf.tensor(orthogonal([20, 5], Random.from(1)), [20, 5]);
  assertClose(weight.matMul(weight, true), tf.eye(5));
});

for (const name of casesIn('conv2d-layer')) {
  test(`Conv2d, ${name}, agrees with SpeechBrain`, () => {
    checkParity(`conv2d-layer/${name}`, (options) => new Conv2d(options));
  });
}

test('one sequence gets the same alone as in a batch, with padding, first states, and with or without a bias', () => {
  for (const bias of [true, false]) {
    const layer = new LSTM({ input_size: 2, hidden_size: 3, num_layers: 2, bidirectional: true, bias });
    const [x, lengths, hx] = [sample([2, 8, 2]), tf.tensor([0.625, 1]), [sample([4, 2, 3]), sample([4, 2, 3]).neg()]];
    const first = (state) => state.slice([0, 0], [-1, 1]);
    const together = layer.forward(x, { lengths, hx });
    const alone = noGrad(() => layer.forward(x.slice(0, 1), { lengths: lengths.slice(0, 1), hx: hx.map(first) }));
    assertClose(alone.output, together.output.slice(0, 1));
    for (const kind of [0, 1]) assertClose(alone.state[kind], first(together.state[kind]));
  }
});

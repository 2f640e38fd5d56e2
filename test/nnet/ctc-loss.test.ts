import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gradients, tf } from '../../src/engine/index.ts';
import { ctcLoss, ctcLosses } from '../../src/nnet/losses/ctc.ts';
import { assertClose, casesIn, checkParity } from '../helpers/parity.ts';

for (const name of casesIn('ctc-loss')) {
  test(`the CTC loss has parity with reduction ${name}`, () => {
    checkParity(`ctc-loss/${name}`, undefined, (_, { logits, targets, input_lens, target_lens }, options) =>
      ctcLoss(logits.logSoftmax(), targets, input_lens, target_lens, options),
    );
  });
}

test('an empty target costs the blanks alone', () => {
  const scores = tf.tensor([0.5, 0.5, 0.25, 0.75], [1, 2, 2]).log();
  assertClose(ctcLosses(scores, [[]], [2], 0), Math.log(8));
});

test('over 1,500 unlikely frames, each frame still shares out exactly one path', () => {
  const labels = Array.from({ length: 200 }, (_, i) => 1 + (i % 3));
  const { grads } = gradients((x) => ctcLosses(x, [labels], [1500], 0).sum(), [tf.fill([1, 1500, 4], -40)]);
  assertClose(grads[0].sum(2), tf.fill([1, 1500], -1));
});

test('a label beyond the classes is named', () => {
  const whole = tf.ones([1]);
  const run = () => ctcLoss(tf.zeros([1, 4, 3]), tf.tensor([[7]], [1, 1], 'int32'), whole, whole, { blank_index: 0 });
  assert.throws(run, /label 7 is not one of the model's 3 classes/);
});

import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as sbts from 'sbts';
import { Parameter, tf } from '../../src/engine/index.ts';
import { Adam, AdamW, SGD } from '../../src/nnet/optimizers.ts';
import { decodeState, encodeState } from '../../src/support/state.ts';
import { assertClose, casesIn, loadCase } from '../helpers/parity.ts';

for (const name of casesIn('training').filter((name) => /^(sgd|ada|rmsprop)/.test(name))) {
  test(`${name} moves weights as PyTorch does, across a restore with the parameters in another order`, () => {
    const { options, inputs, outputs } = loadCase(`training/${name}`);
    const [first, second] = inputs.start.unstack().map((x) => new Parameter(x));
    const make = (named) => new sbts[options.name]({ params: new Map(Object.entries(named)), ...options.options });
    let optimizer = make({ first, second });
    for (const [step, gradients] of inputs.gradients.unstack().entries()) {
      // Four times too large, and scaled back as clipping would.
      [first.grad, second.grad] = gradients
        .mul(4)
        .unstack()
        .slice(0, step % 2 ? 2 : 1);
      optimizer.step(0.25);
      optimizer.zeroGrad();
      if (step !== 2) continue;
      const restored = make({ second, first });
      restored.loadStateDict(optimizer.stateDict());
      restored.loadState(decodeState(encodeState(optimizer.saveState())));
      optimizer = restored;
    }
    assertClose(tf.stack([first, second]).sub(inputs.start), outputs.moved, name);
  });
}

test('an optimizer keeps its annealed rate on a restore, unless it is configured with another', () => {
  const make = (lr) => new Adam({ params: new Map(), lr });
  const annealed = Object.assign(make(0.1), { lr: 0.05 });
  const [same, changed] = [make(0.1), make(0.3)];
  for (const optimizer of [same, changed]) optimizer.loadState(annealed.saveState());
  assert.deepEqual([same.lr, changed.lr], [0.05, 0.3]);
});

test('Adam that takes over from plain SGD moves by its rate, as in any first step', () => {
  const weight = new Parameter(tf.zeros([1]));
  const [sgd, adam] = [SGD, Adam].map((Class) => new Class({ params: new Map([['weight', weight]]), lr: 0.1 }));
  adam.loadStateDict(sgd.stateDict());
  adam.loadState({ ...sgd.saveState(), steps: 5000, updates: { weight: 5000 } });
  weight.grad = tf.ones([1]);
  adam.step();
  assertClose(weight.dataSync()[0], -0.1);
});

test('bad optimizer and scheduler arguments are named', () => {
  const params = new Map();
  assert.throws(() => new AdamW({ params, weight_deccay: 1 }), /AdamW: unknown argument.*Did you mean `weight_decay`/);
  assert.throws(() => new Adam({ params, betas: [0.9, 1] }), /`betas.1`/);
  assert.throws(() => new SGD({ params, nesterov: true }), /`nesterov`: it needs a momentum/);
  assert.throws(() => new sbts.StepScheduler({ initial_value: 1, half_life: 2, decay_drop: 3 }), /`half_life`/);
});

const { losses, cases } = loadCase('training/schedulers').options;
for (const [name, options, expected] of cases) {
  test(`${name} ${JSON.stringify(options)} gives SpeechBrain's values, restored before every call`, () => {
    const optimizer = { lr: 0.5 };
    let state;
    for (const [index, loss] of losses.entries()) {
      const scheduler = new sbts[name](options);
      if (state) scheduler.loadState(decodeState(state));
      const args = {
        StepScheduler: [index + 1],
        LinearScheduler: [index + 1],
        NewBobScheduler: [loss],
        ReduceLROnPlateau: [[optimizer], index + 1, loss],
      };
      const change = scheduler.onBatchEnd?.(optimizer) ?? scheduler.step(...(args[name] ?? [optimizer]));
      assertClose(change, expected[index], `call ${index + 1}`, { tolerance: 1e-6 });
      state = encodeState(scheduler.saveState());
    }
  });
}

test('NewBob does not anneal while a negative metric falls', () => {
  const scheduler = new sbts.NewBobScheduler({ initial_value: 1 });
  assert.deepEqual(
    [-5, -7, -6].map((metric) => scheduler.step(metric)[1]),
    [1, 1, 0.5],
  );
});

test("Adam's step leaves alone the tensors that share a weight's or a moment's memory", () => {
  const start = tf.linspace(-1, 1, 600);
  const [watched, alone] = [0, 1].map(() => sbts.scope(() => new Parameter(start.add(0))));
  const optimizers = [watched, alone].map((weight) => new Adam({ params: new Map([['w', weight]]), amsgrad: true }));
  for (let step = 0; step < 3; step++) {
    const views = [watched, ...optimizers[0].stateDict().values()].map((x) => x.reshape([2, -1]));
    const before = views.map((x) => x.arraySync());
    watched.grad = alone.grad = start.mul(step + 1).sin();
    for (const optimizer of optimizers) optimizer.step();
    assert.deepEqual(
      views.map((x) => x.arraySync()),
      before,
    );
    assert.deepEqual(alone.dataSync(), watched.dataSync());
    assert.notDeepEqual(watched.reshape([2, -1]).arraySync(), before[0]);
  }
});

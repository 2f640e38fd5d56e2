import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  backward,
  detach,
  differentiable,
  dropout,
  keep,
  noGrad,
  Parameter,
  Random,
  randomNormal,
  randomState,
  randomStream,
  randomUniform,
  release,
  restoreRandomState,
  scope,
  seedEverything,
  tf,
  withGrad,
} from '../../src/engine/index.ts';
import { assertClose } from '../helpers/parity.ts';

const live = () => tf.memory().numTensors;
const parameter = (values) => scope(() => new Parameter(tf.tensor(values)));

test('backward adds into grad, scaled, until it is cleared', () => {
  const w = parameter([1, 2]);
  for (const scale of [1, 0.5]) scope(() => withGrad(() => backward(w.square().sum(), scale)));
  assert.deepEqual(w.grad.arraySync(), [3, 6]);
  const before = live();
  w.grad = undefined;
  assert.equal(live(), before - 1);
});

test('detach and noGrad stop a gradient', () => {
  const w = parameter([3]);
  scope(() =>
    withGrad(() =>
      backward(
        w
          .mul(detach(w))
          .add(noGrad(() => w.exp()))
          .sum(),
      ),
    ),
  );
  assert.deepEqual(w.grad.arraySync(), [3]);
});

test('the backward pass frees as it goes', () => {
  const w = parameter([1, 2]);
  let atTheEnd;
  const spy = (x) =>
    differentiable([x], () => ({
      value: x,
      backward: (dy) => {
        atTheEnd = live();
        return [dy];
      },
    }));
  const before = live();
  scope(() =>
    withGrad(() => {
      const loss = scope(() =>
        Array.from({ length: 50 })
          .reduce((y) => y.add(1).tanh(), spy(w))
          .sum(),
      );
      assert.equal(live() - before, 51, 'the 50 outputs of tanh, and the loss');
      backward(loss);
    }),
  );
  assert.ok(
    atTheEnd - before <= 3,
    `${atTheEnd - before} tensors were alive when the pass reached the first operation`,
  );
});

test('a step that fails, or never calls backward, leaves nothing behind', async () => {
  const w = parameter([1, 2]);
  const before = live();
  scope(() => withGrad(() => void w.exp().mul(w)));
  await assert.rejects(
    scope(() => withGrad(async () => w.exp().add(await tf.ones([3])))),
    /Add failed on shapes \[2\], \[3\]/,
  );
  assert.equal(live(), before);
});

test('a second backward through the same operations is refused', () => {
  const w = parameter([1]);
  withGrad(() => {
    const y = w.exp();
    backward(y.sum());
    assert.throws(() => backward(y.mean()), /earlier `backward` freed/);
  });
});

test('the gradient is of the values that the forward pass saw', () => {
  const w = parameter([3]);
  withGrad(() => {
    const loss = w.square().sum();
    w.assign(tf.tensor([100]));
    backward(loss);
  });
  assert.deepEqual(w.grad.arraySync(), [6]);
});

test('a scope frees all but what it returns or keeps', async () => {
  let kept;
  let lost;
  const { result } = await scope(async () => {
    [kept, lost] = [keep(tf.ones([2])), tf.ones([2])];
    await null;
    return { result: new Map([['sum', kept.add(lost)]]) };
  });
  assert.deepEqual([result.get('sum').arraySync(), kept.arraySync(), lost.isDisposed], [[2, 2], [1, 1], true]);
  release([kept]);
  assert.throws(() => kept.neg(), /disposed/);
});

test('a tensor keeps its values when the array that it came from changes', () => {
  for (const size of [3, 3000]) {
    const values = new Float32Array(size);
    const x = tf.tensor(values);
    values.fill(1);
    assert.equal(x.sum().arraySync(), 0);
  }
});

test('the generator is xoshiro128**', () => {
  // The first outputs of the reference implementation from this state.
  const random = new Random([1, 2, 3, 4]);
  assert.deepEqual(
    Array.from({ length: 5 }, () => random.bits()),
    [11520, 0, 5927040, 70819200, 2031721883],
  );
});

test('restoring the state repeats every stream, also one first used afterwards', () => {
  seedEverything(7);
  randomStream('a').uniform();
  const state = JSON.parse(JSON.stringify(randomState()));
  const draws = () => [
    randomStream('a').normal(),
    randomStream('b').int(0, 1e9),
    dropout(tf.ones([99]), 0.5).arraySync(),
    tf.randomNormal([3]).arraySync(),
  ];
  const first = draws();
  assert.notDeepEqual(draws(), first);
  restoreRandomState(state);
  assert.deepEqual(draws(), first);
});

test('random tensors have the right moments and no correlation between neighbours', () => {
  const count = 100_000;
  const neighbours = (x) =>
    x
      .slice(1)
      .mul(x.slice(0, count - 1))
      .mean();
  const statistics = (x) => tf.stack([x.mean(), x.square().mean(), neighbours(x)]);
  const normal = randomNormal([count], Random.from(1));
  const uniform = randomUniform([count], Random.from(2)).sub(0.5).mul(Math.sqrt(12));
  const dropped = dropout(tf.ones([count]), 0.2, Random.from(3))
    .sub(1)
    .div(0.5);
  // Five standard errors of the least certain of these.
  for (const x of [normal, uniform, dropped]) assertClose(statistics(x), [0, 1, 0], 'statistics', { tolerance: 0.025 });
  assertClose(normal.pow(4).mean(), 3, 'kurtosis', { tolerance: 0.05 });
});

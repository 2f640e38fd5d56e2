// One rank of a job that sums and copies tensors whose right values are known: sum-main.ts <device>.
import assert from 'node:assert/strict';
import { copyFromMain, sumGradients } from '../../src/core/distributed/replicas.ts';
import { withWorld, world } from '../../src/core/distributed/world.ts';
import { Parameter, scope, tf, useDevice } from '../../src/engine/index.ts';

const ramp = (size, factor) => new Float32Array(size).map((_, at) => factor * (1 + (at % 11)));

await withWorld(async () => {
  useDevice({ device: process.argv[2] });
  const { rank } = world();
  const own = (shape) => tf.tensor(ramp(tf.util.sizeFromShape(shape), rank + 1), shape);
  // The second is larger than the CPU's buffers.
  const parameters = [[], [1100, 1000], [3, 100], [3, 100], [7], [5]].map((shape) => new Parameter(own(shape)));
  const [scalar, large, twin, other, onlyOnRank1, unused] = parameters;
  const shared = own(twin.shape);
  [scalar.grad, twin.grad, other.grad] = [own([]), shared, shared];
  // Rank 0 alone has a second handle on the large one, which must keep its values.
  const watched = rank === 0 ? own(large.shape) : undefined;
  scope(() => {
    large.grad = watched ?? own(large.shape);
  });
  if (rank === 1) onlyOnRank1.grad = own([7]);

  sumGradients(parameters);
  for (const { grad, shape, size } of [scalar, large, twin, other]) {
    assert.deepEqual([grad.shape, grad.dataSync()], [shape, ramp(size, 3)]);
  }
  assert.deepEqual([onlyOnRank1.grad.dataSync(), unused.grad], [ramp(7, 2), undefined]);
  for (const kept of [shared, watched ?? shared]) assert.deepEqual(kept.dataSync(), ramp(kept.size, rank + 1));

  copyFromMain([{ buffers: () => new Map(), parameters: () => new Map(parameters.entries()) }], { weights: true });
  for (const parameter of parameters) assert.deepEqual(parameter.dataSync(), ramp(parameter.size, 1));
});

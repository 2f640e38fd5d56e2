import assert from 'node:assert/strict';
import { test } from 'node:test';
import { backward, scope, seedEverything, tf, withGrad } from '../../src/engine/index.ts';
import * as layers from '../../src/index.ts';
import { sample } from '../helpers/gradcheck.ts';
import { assertClose, casesIn, checkParity } from '../helpers/parity.ts';

const { BatchNorm1d, Conv1d, Dropout, Embedding, Linear, ModuleList, ReLU, Sequential } = layers;

for (const name of casesIn('layers')) {
  test(`${name} has parity with SpeechBrain`, () => {
    checkParity(`layers/${name}`, (options) => new layers[name.split(' ')[0]](options));
  });
}

const network = (outputs = 2) =>
  new Sequential({
    layers: [
      new Linear({ input_size: 3, n_neurons: 4 }),
      new BatchNorm1d({ input_size: 4 }),
      new ReLU(),
      new Linear({ input_size: 4, n_neurons: outputs }),
    ],
  });

test('parameters and buffers form one named tree', () => {
  const model = network();
  assert.deepEqual(
    [...model.parameters().keys()],
    ['0.w.weight', '0.w.bias', '1.norm.weight', '1.norm.bias', '3.w.weight', '3.w.bias'],
  );
  assert.deepEqual(
    [...model.buffers().keys()],
    ['1.norm.running_mean', '1.norm.running_var', '1.norm.num_batches_tracked'],
  );
  assert.equal(new ModuleList({ modules: [model, model] }).parameters().size, 6);
});

test('loading names the tensor and both shapes, and changes nothing when it fails', () => {
  const model = network();
  const before = model.stateDict().get('0.w.weight').arraySync();
  assert.throws(
    () => model.loadStateDict(network(5).stateDict()),
    /`3.w.weight` is \[5, 4\] in the file and \[2, 4\] in the model/,
  );
  assert.deepEqual(model.stateDict().get('0.w.weight').arraySync(), before);
  const renamed = new Map([...network().stateDict()].map(([name, x]) => [name.replace('0.w.bias', '0.w.bais'), x]));
  assert.throws(
    () => model.loadStateDict(renamed),
    /`0.w.bias` is missing; the model has no `0.w.bais` \(Did you mean `0.w.bias`/,
  );
});

test('a frozen module gets no gradient, and passes one on', () => {
  const model = network();
  model.layers[3].freeze();
  scope(() =>
    withGrad(() =>
      backward(
        model
          .forward(sample([5, 3]))
          .square()
          .sum(),
      ),
    ),
  );
  assert.equal(model.parameters().get('3.w.weight').grad, undefined);
  assert.ok(model.parameters().get('0.w.weight').grad.abs().max().arraySync() > 0);
});

test('forward leaves only its result behind', () => {
  const [model, x] = [network(), sample([5, 3])];
  const before = tf.memory().numTensors;
  model.forward(x);
  assert.equal(tf.memory().numTensors, before + 1);
});

test('batch norm in eval mode uses the running statistics', () => {
  const norm = new BatchNorm1d({ input_size: 1, momentum: 1, eps: 0 });
  norm.forward(tf.tensor([[1], [3], [5]]));
  assertClose(norm.eval().forward(tf.tensor([[7]])), [(7 - 3) / 2]);
});

test("first weights follow the seed and PyTorch's bound", () => {
  const weights = (seed) => {
    seedEverything(seed);
    return new Conv1d({ in_channels: 20, out_channels: 50, kernel_size: 5 }).weight.dataSync();
  };
  assert.deepEqual(weights(1), weights(1));
  assert.notDeepEqual(weights(1), weights(2));
  assertClose([Math.min(...weights(1)), Math.max(...weights(1))], [-0.1, 0.1], 'bounds', { tolerance: 0.01 });
});

test('dropout acts in training alone', () => {
  const [layer, x] = [new Dropout({ p: 0.5 }), tf.ones([100])];
  assert.deepEqual(new Set(layer.forward(x).dataSync()), new Set([0, 2]));
  assert.deepEqual(new Set(layer.eval().forward(x).dataSync()), new Set([1]));
});

test('a one-hot embedding maps the blank to zeros', () => {
  const layer = new Embedding({ num_embeddings: 3, consider_as_one_hot: true, blank_id: 1 });
  assert.deepEqual(layer.forward(tf.tensor([0, 1, 2])).arraySync(), [
    [1, 0],
    [0, 0],
    [0, 1],
  ]);
});

test('layers check their arguments when built', () => {
  assert.throws(
    () => new Linear({ input_size: 3, n_neuron: 4 }),
    /unknown argument `n_neuron`. Did you mean `n_neurons`/,
  );
  assert.throws(() => new Linear({ n_neurons: 4 }), /give `input_size`/);
  assert.throws(() => new Conv1d({ in_channels: 4, out_channels: 6, kernel_size: 3, groups: 3 }), /must divide/);
});

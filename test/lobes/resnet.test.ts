// The ResNet speaker model against vectors from scripts/parity/resnet_plda.py.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ResNet, ResNetClassifier, tf } from 'sbts';
import { checkParity } from '../helpers/parity.ts';

test('ResNet has parity in training and in inference', () => {
  checkParity('resnet/training', (options) => new ResNet(options));
  checkParity('resnet/inference', (options) => new ResNet(options).eval());
});

test('its embeddings go into its classifier, and features of another width are refused', () => {
  const model = new ResNet({ input_size: 8, channels: [2, 2, 2, 2], block_sizes: [1, 1, 1, 1], lin_neurons: 4 });
  const classifier = new ResNetClassifier({ input_size: 4, lin_blocks: 1, out_neurons: 3 });
  assert.equal(classifier.forward(model.forward(tf.zeros([2, 9, 8]))).shape.at(-1), 3);
  assert.deepEqual(classifier.stateDict().get('weight').shape, [3, 256]);
  assert.throws(() => model.forward(tf.zeros([2, 9, 7])), /takes \[batch, time, 8\]/);
});

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import * as sbts from '../../src/index.ts';
import { assertClose, casesIn, checkParity, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const { computeMaskedLoss, CRDNN, DoClip, Dropout2d, Linear, ShapedSequential, tf } = sbts;
const build = async (yaml) =>
  (await sbts.loadHyperparams(join(folderWith({ 'a.yaml': `model: ${yaml}` }), 'a.yaml'))).model;

for (const name of casesIn('sequential').filter((name) => !/^(masked|DoClip)/.test(name))) {
  test(`${name}, built from SpeechBrain's YAML, has its weights, outputs and gradients`, async () => {
    const model = (await build(loadCase(`sequential/${name}`).options.yaml)).train(!name.endsWith('eval'));
    const masks = [...model.stateDict()].filter(([key]) => key.endsWith('drop_masks'));
    for (const [, { shape }] of masks) assert.deepEqual(shape, [16000, 3]);
    const load = model.loadStateDict.bind(model);
    model.loadStateDict = (weights) => load(new Map([...weights, ...masks]));
    checkParity(
      `sequential/${name}`,
      () => model,
      (_, { x, hx }) => model.forward(x, { hx }),
    );
  });
}

const squared = (predictions, targets) => predictions.sub(targets).square();
const nll = (predictions, targets) => sbts.nllLoss(predictions.transpose([0, 2, 1]), targets, { reduction: 'none' });

for (const name of casesIn('sequential').filter((name) => name.startsWith('masked'))) {
  test(`compute_masked_loss agrees with SpeechBrain: ${name}`, () =>
    checkParity(`sequential/${name}`, undefined, (_, { predictions, targets, length }, options) =>
      computeMaskedLoss(options.label_smoothing ? nll : squared, predictions, targets, { length, ...options }),
    ));
}

test('a loss that is reduced already is refused, since no mask could apply', () => {
  assert.throws(() => computeMaskedLoss(sbts.mseLoss, tf.ones([2, 3]), tf.ones([2, 3])), /a loss for each element/);
});

test('DoClip agrees with SpeechBrain, and leaves silence silent', () => {
  checkParity('sequential/DoClip', undefined, (_, { x }) => new DoClip({ clip_low: 0.3, clip_high: 0.3 }).forward(x));
  assertClose(new DoClip().forward(tf.zeros([1, 3])), [0, 0, 0]);
});

test('Dropout2d drops a feature for all its time and channels', () => {
  const y = new Dropout2d({ drop_rate: 0.5 }).forward(tf.ones([2, 3, 50, 4]));
  assertClose(y.min([1, 3]), y.max([1, 3]));
  assert.deepEqual(new Set(y.dataSync()), new Set([0, 2]));
});

test('finding shapes leaves no trace, and a repeated name is numbered', () => {
  const model = new ShapedSequential({
    input_shape: [null, null, 4],
    norm: sbts.BatchNorm1d,
    drop: new sbts.Dropout(),
  });
  for (const n_neurons of [5, 6, 7]) model.append(Linear, { layer_name: 'linear', n_neurons });
  assert.deepEqual(model.getOutputShape(), [1, 256, 7]);
  assert.deepEqual([...model.layers.keys()], ['norm', 'drop', 'linear', 'linear_0', 'linear_1']);
  assertClose(model.stateDict().get('norm.norm.running_var'), [1, 1, 1, 1]);
  assert.ok(model.namedModules().every(([, { training }]) => training));
});

test('a layer that cannot be built is named', async () => {
  const narrow = new Linear({ input_size: 3, n_neurons: 2 });
  assert.throws(() => new ShapedSequential({ norm: sbts.LayerNorm }), /needs an `input_shape`/);
  assert.throws(
    () => new ShapedSequential({ input_shape: [null, null, 4], narrow, norm: sbts.LayerNorm }),
    /`narrow` does not take the \[1,256,4\]/,
  );
  assert.throws(() => new CRDNN({ input_size: 8, cnn_blocks: 3 }), /`cnn_channels` needs a value for each of the 3/);
  await assert.rejects(
    build('!new:speechbrain.nnet.containers.Sequential {input_shap: [1, 2]}'),
    /a\.yaml.*input_shap/s,
  );
});

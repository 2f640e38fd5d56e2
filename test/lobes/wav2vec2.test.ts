import '../helpers/device.ts';
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  backward,
  loadHyperparams,
  loadModel,
  noGrad,
  Random,
  randomNormal,
  scope,
  seedEverything,
  tf,
  VanillaNN,
  Wav2Vec2,
  WeightedSSLModel,
  withGrad,
} from 'sbts';
import { spanMask } from '../../src/lobes/models/wav2vec2/masking.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const saved = (name) => join(import.meta.dirname, '../vectors/transformers', name);
const noise = (...shape) => randomNormal(shape, Random.from('noise')).mul(0.1);

function copyOf(name, changes = {}) {
  const folder = folderWith();
  cpSync(saved(name), folder, { recursive: true });
  const file = join(folder, 'config.json');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), ...changes }));
  return folder;
}

/** The case's weights are in the saved folder, from which `module` has them. */
function agrees(name, module, run) {
  const { inputs, outputs, probes, grads } = loadCase(`wav2vec2/${name}`);
  module.eval().freeze(false);
  scope(() =>
    withGrad(() => {
      const y = run(inputs.waveforms);
      assertClose(y, outputs.y, name);
      backward(y.mul(probes.y).sum());
    }),
  );
  const parameters = module.parameters();
  const largest = Math.max(...Object.values(grads).map((grad) => grad.abs().max().dataSync()[0]));
  assert.deepEqual([...parameters.keys()].sort(), Object.keys(grads).sort());
  for (const [key, expected] of Object.entries(grads)) {
    // The gradient of a key's bias is zero in theory, and rounding error on both sides.
    assertClose(parameters.get(key).grad ?? tf.zerosLike(expected), expected, `${name} ${key}`, {
      floor: 1e-6 * largest,
    });
  }
}

for (const name of ['wav2vec2', 'wav2vec2-stable', 'hubert', 'wavlm', 'wavlm-stable']) {
  test(`${name} has the logits and gradients of transformers`, async () => {
    const model = await (await loadModel(saved(name), { task: 'asr' })).get('model');
    agrees(name, model, (x) => model.logits(x));
  });

  test(`${name} gives an item the same frames alone and beside a longer one`, async () => {
    const model = (await Wav2Vec2.load({ source: saved(name), output_norm: true })).eval();
    const batch = noise(2, 1000).add(0.3);
    const alone = model.forward(batch.slice([0, 0], [1, 437]));
    const together = model.forward(batch, tf.tensor([0.437, 1]));
    assertClose(together.slice([0, 0], [1, alone.shape[1]]), alone, name);
  });
}

test('weights in a .bin file, under the older names of weight norm, give the same', async () => {
  const folder = copyOf('wav2vec2');
  rmSync(join(folder, 'model.safetensors'));
  const model = await (await loadModel(folder)).get('model');
  agrees('wav2vec2', model, (x) => model.logits(x));
});

test("under SpeechBrain's names and arguments it has SpeechBrain's outputs and gradients", async () => {
  const module = 'speechbrain.integrations.huggingface';
  const common = `source: ${saved('wav2vec2-stable')}, save_path: ${folderWith()}, output_norm: true`;
  const yaml = `
speechbrain: !new:${module}.wav2vec2.Wav2Vec2 {${common}}
speechbrain-hiddens: !new:${module}.wav2vec2.Wav2Vec2 {${common}, output_all_hiddens: true}
weighted: !new:${module}.weighted_ssl.WeightedSSLModel {hub: ${saved('hubert')}, layernorm: true}`;
  const models = await loadHyperparams(join(folderWith({ 'a.yaml': yaml }), 'a.yaml'));
  models.weighted.weights.assign(tf.tensor([0.5, -1, 0.25]));
  for (const [name, model] of Object.entries(models)) agrees(name, model, (x) => model.forward(x));
});

test('VanillaNN agrees with SpeechBrain', () => {
  checkParity('wav2vec2/vanilla', () => new VanillaNN({ input_shape: [null, null, 5], dnn_blocks: 3, dnn_neurons: 4 }));
});

test('a long recording, which inference convolves in pieces, gives the frames of one piece', async () => {
  const model = (await Wav2Vec2.load({ source: saved('wav2vec2'), num_layers: 0 })).eval();
  const x = noise(1, 100_003).mul(tf.linspace(0.1, 2, 100_003));
  assertClose(
    noGrad(() => model.forward(x)),
    withGrad(() => model.forward(x)),
  );
});

test('num_layers builds only the first layers, whose outputs stay as they are', async () => {
  const load = async (options) =>
    (await Wav2Vec2.load({ source: saved('wavlm'), output_all_hiddens: true, ...options })).eval();
  const [whole, first] = [await load({}), await load({ num_layers: 1 })];
  assert.ok(![...first.parameters().keys()].some((name) => name.includes('.layers.1.')));
  assertClose(first.forward(noise(1, 500)), whole.forward(noise(1, 500)).slice([0], [2]));
  await assert.rejects(load({ num_layers: 3 }), /`num_layers` is 3, and the model has 2/);
});

test('a frozen encoder has no dropout and no trained weight, while the weighting of its layers learns', async () => {
  const model = (await WeightedSSLModel.load({ hub: saved('wav2vec2'), freeze: true })).train();
  const trained = (module) => [...module.parameters()].filter(([, x]) => x.trainable).map(([name]) => name);
  assert.deepEqual(model.forward(noise(1, 500)).arraySync(), model.forward(noise(1, 500)).arraySync());
  assert.deepEqual(trained(model), ['weights']);
  const names = trained(await Wav2Vec2.load({ source: saved('wav2vec2'), freeze_feature_extractor: true }));
  assert.ok(names.length > 0 && !names.some((name) => name.includes('feature_extractor')));
});

test('training masks spans of frames and skips layers, and evaluation does neither', async () => {
  const calm = { hidden_dropout: 0, activation_dropout: 0, attention_dropout: 0, layerdrop: 0, mask_time_length: 2 };
  const run = async (options, training) => {
    const model = await Wav2Vec2.load({ source: saved('wav2vec2'), output_all_hiddens: true, ...options });
    return model.train(training).forward(noise(1, 900)).arraySync();
  };
  const plain = await run({ config: calm }, true);
  assert.notDeepEqual(await run({ config: calm, apply_spec_augment: true }, true), plain);
  assert.deepEqual(await run({ config: { ...calm, layerdrop: 1 }, apply_spec_augment: true }, false), plain);
  assert.deepEqual(await run({ config: { ...calm, layerdrop: 1 } }, true), [plain[0], plain[0], plain[0]]);
});

test('masked spans cover the share asked for, within each item, and leave a short word to be heard', () => {
  seedEverything(1);
  const [long, short, tiny, ...words] = spanMask([20000, 100, 9, ...Array(20).fill(20)], 20000, {
    probability: 0.05,
    length: 10,
    fewest: 2,
  }).arraySync();
  const sum = (values) => values.reduce((total, value) => total + value);
  assert.ok(sum(long) > 900 && sum(long) <= 1010, `${sum(long)}`);
  assert.ok(sum(short) > 10 && sum(short.slice(100)) === 0);
  assert.equal(sum(tiny), 0);
  assert.ok(sum(words.map(sum)) < 0.2 * 20 * 20);
});

test('a model that sbts would compute wrongly is refused, by its file', async () => {
  await assert.rejects(loadModel(copyOf('wav2vec2', { add_adapter: true })), /config\.json: .*`add_adapter`/);
  await assert.rejects(loadModel(copyOf('wav2vec2', { hidden_act: 'gelu_new' })), /config\.json: `hidden_act`/);
  await assert.rejects(loadModel(copyOf('wav2vec2', { model_type: 'bert' })), /is bert.*wav2vec2, hubert, wavlm/);
  await assert.rejects(
    Wav2Vec2.load({ source: copyOf('wav2vec2', { intermediate_size: 9 }) }),
    /model\.safetensors does not fit/,
  );
  await assert.rejects(Wav2Vec2.load({ source: saved('wav2vec2'), config: { layer_drop: 0 } }), /config\.layer_drop/);
  assert.throws(() => new Wav2Vec2({ source: saved('wav2vec2') }), /await Wav2Vec2\.load/);
});

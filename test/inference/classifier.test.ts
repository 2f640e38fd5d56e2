import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { OnnxModel } from '../../src/engine/index.ts';
import { CategoricalEncoder, Classifier, exportModel, tf, writeAudio } from '../../src/index.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.SBTS_MODEL_THREAD = 'off';
const fixture = (name) => join(import.meta.dirname, '../fixtures/language-id', name);

/** As in scripts/parity/classification.py. */
const chirp = (sweep) => ({
  samples: new Float32Array(12000).map(
    (_, n) => 0.3 * Math.sin(0.05 * n + sweep * n * n) + 0.01 * (((n * n) % 97) / 97 - 0.5),
  ),
  sampleRate: 16000,
});
const softmax = (scores) => scores.map((score) => 1 / scores.reduce((sum, other) => sum + Math.exp(other - score), 0));

// One head gives log-probabilities, and the other cosines, which its loss scales by 30.
for (const [name, scale] of [
  ['voxlingua', 1],
  ['commonlanguage', 30],
]) {
  test(`a ${name} folder gives SpeechBrain's label and scores, and so does its export`, async (t) => {
    captureLog(t);
    const classifier = await Classifier.load(fixture(name));
    const file = join(folderWith(), 'model.onnx');
    const { labels, output } = await exportModel(fixture(name), file, { task: 'classification' });
    assert.deepEqual([labels[2], output], ['nb: Norwegian Bokmål', { name: 'probabilities', shape: ['batch', 4] }]);
    const exported = await OnnxModel.load(file);
    for (const { sweep, label, scores } of JSON.parse(readFileSync(fixture(`${name}/expected.json`), 'utf8'))) {
      const expected = tf.tensor1d(softmax(scores.map((score) => scale * score)));
      const found = await classifier.classify(chirp(sweep));
      assert.deepEqual([found.label, found.probability], [label, Math.max(...found.probabilities)]);
      assertClose(tf.tensor1d(found.probabilities), expected, name);
      const { probabilities } = await exported.run({ waveforms: { data: chirp(sweep).samples, shape: [1, 12000] } });
      assertClose(tf.tensor1d(probabilities.data), expected, `${name}, exported`);
    }
  });
}

/** Its outputs are the logits 9, 0, log 3 and 9 for a positive clip, and their negatives for a negative one. */
function signClassifier(labels) {
  const layers = [
    {
      forward: (x) =>
        x
          .mean(1, true)
          .sign()
          .mul(tf.tensor([[9, 0, Math.log(3), 9]])),
    },
  ];
  const label_encoder = new CategoricalEncoder({ starting_index: 1 });
  for (const label of labels) label_encoder.ensureLabel(label);
  return new Classifier({ layers, label_encoder, sample_rate: 100 });
}

test('outputs that have no label take no probability, and a long recording counts whole', async () => {
  const classifier = signClassifier(['down', 'up']);
  const classify = async (samples) => [...(await classifier.classify({ samples, sampleRate: 100 })).probabilities];
  const assertIs = (found, expected) => assertClose(tf.tensor1d(found), tf.tensor1d(expected), 'probabilities');
  assertIs(await classify(new Float32Array(500).fill(0.5)), [1 / 4, 3 / 4]);
  // Half a minute up, then a minute and a half down.
  assertIs(await classify(new Float32Array(12000).fill(-0.5).fill(0.5, 0, 3000)), [10 / 16, 6 / 16]);
});

test('more labels than outputs, and a model with no labels, are errors', async () => {
  const clip = { samples: new Float32Array(50), sampleRate: 100 };
  await assert.rejects(signClassifier([...'abcd']).classify(clip), /shape \[1, 4\], but its labels need \[batch, 5\]/);
  await assert.rejects(Classifier.load(join(fixture('..'), 'mstacotron2/speaker')), /has no classifier/);
});

test('a bad file fails alone, by its name', async () => {
  const folder = folderWith({ 'b.wav': 'not audio' });
  writeAudio(join(folder, 'a.wav'), chirp(0));
  writeAudio(join(folder, 'c.wav'), { samples: new Float32Array(100), sampleRate: 16000 });
  const [good, broken, short] = await (await Classifier.load(fixture('voxlingua'))).classifyFiles([folder]);
  assert.equal(good.label, 'zh: Chinese');
  assert.match(broken.error, /b\.wav/);
  assert.match(short.error, /c\.wav has 100 samples\. The shortest accepted is 640/);
});

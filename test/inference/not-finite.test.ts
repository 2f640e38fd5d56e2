import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { testResults } from '../../src/cli/shared/runs.ts';
import { generateVoice } from '../../src/dataio/index.ts';
import {
  Classifier,
  Diarizer,
  Enhancer,
  Recognizer,
  Separator,
  SpeakerEncoder,
  tf,
  writeAudio,
} from '../../src/index.ts';
import { captureLog } from '../helpers/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

process.env.SBTS_MODEL_THREAD = 'off';
const languages = join(import.meta.dirname, '../fixtures/language-id/voxlingua');
const published = (name) => [shared('speechbrain-models', name), needsShared('speechbrain-models', name)];

const voice = generateVoice({ seconds: 1, sampleRate: 16000 });
const file = join(folderWith(), 'voice.wav');
writeAudio(file, voice);
const withSample = (value) => ({ ...voice, samples: voice.samples.with(4000, value) });

for (const [Model, method, network, source, options = {}] of [
  [SpeakerEncoder, 'embed', (model) => model.modules.embedding_model, languages],
  [Classifier, 'classify', (model) => model.layers.at(-1), languages],
  [Diarizer, 'diarize', (model) => model.encoder.modules.embedding_model, languages],
  [Recognizer, 'transcribe', (model) => model.parts.model, join(import.meta.dirname, '../vectors/transformers/hubert')],
  // Its first weight is an LSTM's, whose gates would clip a NaN away.
  [Enhancer, 'enhance', (model) => model.modules.generator, ...published('metricgan')],
  [Separator, 'separate', (model) => model.modules.masknet, ...published('sepformer')],
]) {
  test(`${method} blames samples that overflow, and one damaged weight, and names the file`, options, async (t) => {
    captureLog(t);
    const model = await Model.load(source);
    await assert.rejects(
      model[method](withSample(1e30)),
      /^InputError: The audio has samples as large as .*e\+(29|30)/,
    );
    await assert.rejects(model[method](withSample(Number.NaN)), /^InputError: The audio holds samples that are NaN/);
    const [, weight] = [...network(model).parameters()].find(([name]) => name.includes('weight'));
    weight.assign(tf.tensor(weight.dataSync().with(0, Number.NaN), weight.shape));
    await assert.rejects(model[method](file), /^InputError: .*voice\.wav gives a result that is not finite.*weights/);
  });
}

test('in a batch, the file that overflows fails alone', async () => {
  const loud = join(folderWith(), 'loud.wav');
  writeAudio(loud, withSample(1e9), { encoding: 'float32' });
  const same = { forward: (x) => x };
  const embedding_model = { forward: (x) => x.max(1, true).pow(5) };
  const encoder = new SpeakerEncoder({ compute_features: same, embedding_model, sample_rate: 16000 });
  const [bad, good] = await encoder.embedFiles([loud, file]);
  assert.match(bad.error, /loud\.wav has samples as large as 1\.0e\+9/);
  assert.ok(good.embedding[0] > 0);
});

test('a test figure that is not finite fails train and evaluate', (t) => {
  const write = t.mock.method(process.stderr, 'write', () => true);
  assert.equal(testResults({ test: { eer: 2 } }, 'my/run').status, 0);
  assert.equal(testResults({ test: { eer: 2, loss: Number.NaN } }, 'my/run').status, 1);
  assert.match(write.mock.calls[0].arguments[0], /^error: my\/run: the test's loss is not finite/);
});

import '../helpers/device.ts';
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CharacterTokenizer, exportModel, generateVoice, joinSamples, loadModel, Recognizer, tf } from 'sbts';
import { windowsBetweenPauses } from '../../src/inference/recognition/pauses.ts';
import { startHub } from '../helpers/hub.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.SBTS_MODEL_THREAD = 'off';
const saved = (name) => join(import.meta.dirname, '../vectors/transformers', name);
const filesOf = (name) =>
  Object.fromEntries(readdirSync(saved(name)).map((file) => [file, readFileSync(join(saved(name), file))]));

test('the vocabulary gives the labels: the padding is the blank, and the bar a space', async () => {
  const { tokens, blank, frameSeconds } = await Recognizer.load(saved('hubert'));
  assert.deepEqual([tokens, blank, frameSeconds], [['', '', ' ', 'A', 'B', 'E', 'N', 'O'], 0, 40 / 16000]);
  const vocab = JSON.stringify({ a: 0, '|': 1, '[UNK]': 2, '[PAD]': 3 });
  const tokenizer = JSON.stringify({ pad_token: { content: '[PAD]' }, unk_token: '[UNK]' });
  const other = await Recognizer.load(
    folderWith({ ...filesOf('hubert'), 'vocab.json': vocab, 'tokenizer_config.json': tokenizer }),
  );
  assert.deepEqual([other.tokens.slice(0, 4), other.blank, other.encode('A a')], [['a', ' ', '', ''], 3, [0, 1, 0]]);
});

test('a model that was only pre-trained says how to tune it', async () => {
  const config = JSON.stringify({ ...JSON.parse(filesOf('hubert')['config.json']), architectures: ['HubertModel'] });
  await assert.rejects(
    Recognizer.load(folderWith({ ...filesOf('hubert'), 'config.json': config })),
    /only pre-trained.*finetune\.yaml/,
  );
});

test('windows give each frame of a long recording once, and 50 samples give one', async () => {
  const { parts } = await Recognizer.load(saved('wav2vec2'));
  const windowed = new Recognizer({ ...parts, window_seconds: 0.2 });
  const { samples } = generateVoice({ seconds: 1 });
  for (const length of [50, 3200, 3201, 15_999]) {
    const { frames } = await windowed.logProbabilities({ samples: samples.subarray(0, length), sampleRate: 16000 });
    // The test's convolutions reach over 65 samples, and step by 40.
    assert.equal(frames, Math.max(1, Math.floor((length - 65) / 40) + 1));
  }
});

test('a long recording is cut in its pauses, so that a loud voice does not share a window with a quiet one', async () => {
  const said = (seconds, level) => Float32Array.from({ length: seconds * 1000 }, (_, n) => level * Math.sin(n));
  const samples = joinSamples([
    said(5, 0.5),
    said(1, 1e-4),
    said(4, 0.01),
    said(0.2, 0),
    said(3, 0.01),
    said(1, 0),
    said(30, 0.5),
  ]);
  const cuts = [0];
  for await (const [window, { count }] of windowsBetweenPauses({ samples, sampleRate: 1000 }, 1000, {
    step: 20,
    longest: 800,
  })) {
    assert.ok(window.length <= 16_000);
    if (count > 0) cuts.push(cuts.at(-1) + count / 50);
  }
  assert.ok(Math.abs(cuts[1] - 5.5) < 0.1 && Math.abs(cuts[2] - 13.7) < 0.1 && cuts[3] > 20, `${cuts}`);
});

test('words have the times of their first and last labels', async () => {
  const path = [0, 2, 2, 3, 0, 1, 1, 0, 0, 3, 3, 0];
  const scores = path.map((label) => [0, 1, 2, 3].map((each) => (each === label ? -0.01 : -9)));
  const model = { sampleRate: 100, frameSamples: 10, forward: () => tf.tensor([scores]) };
  const recognizer = new Recognizer({ model, tokenizer: new CharacterTokenizer({ characters: 'AB' }) });
  const timed = (beam_size) =>
    recognizer.transcribeWords({ samples: new Float32Array(120), sampleRate: 100 }, { beam_size });
  const first = { word: 'AB', start: 0.1, end: 0.4 };
  assert.deepEqual(await timed(1), { text: 'AB B', words: [first, { word: 'B', start: 0.9, end: 1.1 }] });
  assert.deepEqual((await timed(4)).words, [first, { word: 'B', start: 0.9, end: 1 }]);
});

for (const name of ['wav2vec2', 'wavlm-stable']) {
  // The export runs its file at a size that it did not trace, and fails if the result differs.
  test(`${name} exports, with its labels`, async () => {
    const { output, labels } = await exportModel(saved(name), join(folderWith(), 'model.onnx'));
    assert.deepEqual([output.shape, labels.join('')], [['batch', 'frames', 8], ' ABENO']);
  });
}

test('a download takes one weight file, with the stored token, and no weights of a model that sbts lacks', async (t) => {
  const other = { 'config.json': Buffer.from('{"model_type": "whisper"}'), 'model.safetensors': Buffer.alloc(8) };
  const hub = await startHub({ 'some/speech': filesOf('wav2vec2'), 'some/other': other });
  const [before, home] = [{ ...process.env }, folderWith()];
  t.after(() => {
    hub.close();
    process.env = before;
  });
  writeFileSync(join(home, 'token'), 'hf_stored\n');
  Object.assign(process.env, {
    HF_ENDPOINT: hub.url,
    HF_HOME: home,
    HF_HUB_CACHE: home,
    HF_TOKEN: '',
    HF_HUB_OFFLINE: '',
  });
  assert.equal((await loadModel('some/speech')).task, 'asr');
  await assert.rejects(loadModel('some/other'), /but found a model of the type whisper/);
  const weights = new Set(
    hub.requests.filter((path) => /\.(bin|safetensors)$/.test(path)).map((path) => path.replace(/resolve\/\w+\//, '')),
  );
  assert.deepEqual([...weights], ['/some/speech/model.safetensors']);
  assert.deepEqual([...hub.authorizations], ['Bearer hf_stored']);
});

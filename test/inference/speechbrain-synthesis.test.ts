import assert from 'node:assert/strict';
import { appendFileSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateVoice } from '../../src/dataio/index.ts';
import { writeSafetensors } from '../../src/dataio/safetensors.ts';
import { SymbolTable } from '../../src/dataio/text/symbols.ts';
import { readTorchCheckpoint } from '../../src/dataio/torch/checkpoint.ts';
import { OnnxModel, tf } from '../../src/engine/index.ts';
import { exportModel } from '../../src/inference/export/onnx.ts';
import { loadModel } from '../../src/inference/loader.ts';
import { loadAcousticModel, Synthesizer } from '../../src/inference/synthesis/synthesizer.ts';
import { vocoderFor } from '../../src/inference/synthesis/vocoders.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.HF_HUB_OFFLINE = '1';
process.env.SBTS_MODEL_THREAD = 'off';
const messages = [];
setLogSink((_, message) => messages.push(message));
const said = () => messages.splice(0).join('\n');

const [fastspeech2, diffwave, hifigan, tacotron2] = ['fastspeech2', 'diffwave', 'hifigan', 'tacotron2'].map((name) =>
  join(import.meta.dirname, `../fixtures/speechbrain-${name}`),
);
const expected = (folder) => JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));

test('a FastSpeech2 folder saved by SpeechBrain gives its spectrogram, with a pause at the comma', async () => {
  const acoustic = await loadAcousticModel(fastspeech2);
  assertClose(acoustic.spectrogram('Hello, one.').mel, expected(fastspeech2));
});

test('a DiffWave folder saved by SpeechBrain predicts its noise', async () => {
  const network = await (await loadModel(diffwave, { task: 'vocoder' })).get('diffwave');
  const [audio, mel] = [tf.range(0, 256).sin().reshape([1, 1, 256]), tf.range(0, 12).cos().reshape([1, 1, 12])];
  assertClose(network.forward(audio, [31], mel), expected(diffwave));
});

test('together they speak a hop of audio for each frame, the same every time', async () => {
  const voice = await Synthesizer.load(fastspeech2, { vocoder: diffwave });
  const { samples, sampleRate } = await voice.speak('Hello, one.');
  assert.deepEqual([samples.length, sampleRate], [(expected(fastspeech2).length / 12) * 256, 22050]);
  assert.deepEqual((await voice.speak('Hello, one.')).samples, samples);
  assert.ok((await voice.speak('Nullow.')).samples.length > 0, 'a word that the dictionary lacks');
});

test('a vocoder with other mel settings, or a model that is no vocoder, is refused', async () => {
  const mel = { sample_rate: 22050, hop_length: 256, win_length: 1024, n_fft: 1024, f_max: 8000, n_mels: 80 };
  await assert.rejects(vocoderFor(mel, diffwave), /n_mels is 12 in the vocoder and 80 in the model/);
  await assert.rejects(vocoderFor(mel, fastspeech2), /expected a vocoder/);
});

/** A copy of a model under `name`, with more lines in its YAML file. */
function variant(model, name, lines = '') {
  const folder = join(folderWith(), name);
  cpSync(model, folder, { recursive: true });
  appendFileSync(join(folder, 'hyperparams.yaml'), lines);
  return folder;
}
const MEL = { sample_rate: 22050, hop_length: 256, win_length: 1024, n_fft: 1024, f_max: 8000, n_mels: 6 };

test("a HiFi-GAN folder gives SpeechBrain's samples, a hop for each frame however few", async () => {
  const vocoder = await vocoderFor(MEL, hifigan);
  assertClose(vocoder.waveform(tf.range(0, 12).cos().reshape([1, 2, 6])), expected(hifigan));
  assert.deepEqual(vocoder.waveform(tf.zeros([1, 1, 6])).shape, [1, 256]);
});

test('a HiFi-GAN is exported with a spectrogram as its input, and a DiffWave is refused', async () => {
  const file = join(folderWith(), 'vocoder.onnx');
  assert.deepEqual((await exportModel(hifigan, file)).input, { name: 'mel', shape: ['batch', 'frames', 6] });
  const mel = { data: tf.range(0, 12).cos().dataSync(), shape: [1, 2, 6] };
  assertClose((await (await OnnxModel.load(file)).run({ mel })).waveforms.data, expected(hifigan));
  await assert.rejects(exportModel(diffwave, file), /HiFi-GAN can be exported/);
});

test("a single-speaker Tacotron 2 folder gives SpeechBrain's spectrogram, and speaks with no reference", async () => {
  const { inputs, outputs } = loadCase('tacotron2/infer');
  const model = await (await loadModel(tacotron2, { task: 'tts' })).get('model');
  model.options.p_prenet_dropout = 0;
  assertClose(model.infer({ ...inputs, tokenCounts: [5] }).melPostnet, outputs.y);
  const voice = await Synthesizer.load(tacotron2, { vocoder: hifigan });
  assert.equal((await voice.speak('Hello.')).samples.length, 9 * 256);
});

test('a rate that a folder leaves out comes from the option, the vocoder or a published name, or is asked for', async () => {
  const several = join(import.meta.dirname, '../fixtures/mstacotron2');
  const rateOf = async (model, options) => [
    (await Synthesizer.load(model, options)).sampleRate,
    /--sample-rate/.test(said()),
  ];
  said();
  assert.deepEqual(await rateOf(several), [16000, true]);
  assert.deepEqual(await rateOf(several, { vocoder: hifigan }), [16000, true]);
  assert.deepEqual(await rateOf(several, { vocoder: hifigan, sample_rate: 24000 }), [24000, false]);
  assert.deepEqual(await rateOf(several, { vocoder: variant(hifigan, 'v', 'sample_rate: 22050\n') }), [22050, false]);
  assert.deepEqual(await rateOf(several, { vocoder: variant(hifigan, 'tts-hifigan-libritts-22050Hz') }), [
    22050,
    false,
  ]);
  const published = variant(tacotron2, 'tts-tacotron2-ljspeech');
  assert.deepEqual(await rateOf(published), [22050, false]);
  await assert.rejects(rateOf(published, { sample_rate: 16000 }), /works at 22050 Hz, not 16000/);
  await assert.rejects(
    rateOf(published, { vocoder: variant(hifigan, 'tts-hifigan-libritts-16kHz') }),
    /sample_rate is 16000 in the vocoder and 22050 in the model/,
  );
});

test('a model speaks through the vocoder that it names, and through Griffin-Lim if that is gone or declined', async () => {
  const speak = async (model, options) => (await (await Synthesizer.load(model, options)).speak('Hi.')).samples;
  const [neural, plain] = [await speak(tacotron2, { vocoder: hifigan }), await speak(tacotron2)];
  const naming = variant(tacotron2, 'naming', `vocoder: ${JSON.stringify(hifigan)}\n`);
  assert.deepEqual([await speak(naming), await speak(naming, { vocoder: 'griffin-lim' })], [neural, plain]);
  assert.deepEqual(await speak(variant(tacotron2, 'lost', 'vocoder: ./nowhere\n')), plain);
  assert.match(said(), /Using Griffin-Lim in place of the vocoder.*nowhere/);
});

test("a folder that names a g2p is given phonemes as SpeechBrain's inference gives them", async () => {
  const { symbols } = await loadAcousticModel(variant(tacotron2, 'g2p', 'g2p: speechbrain/soundchoice-g2p\n'));
  assert.deepEqual(symbols.encode('Hello, 2 worlds.'), new SymbolTable().encode('{HH AH L OW T UW W ER L D Z}'));
});

test('weights that give NaN are an error that names the sentence, in the model or in the vocoder', async () => {
  const damaged = (model, part) => {
    const folder = variant(model, part, `  paths:\n    ${part}: ${part}.safetensors\n`);
    const { tensors } = readTorchCheckpoint(join(folder, `${part}.ckpt`));
    for (const [name, { data }] of tensors) if (/(post|projection).*bias/.test(name)) data.fill(Number.NaN);
    writeSafetensors(join(folder, `${part}.safetensors`), tensors);
    return folder;
  };
  for (const [model, vocoder] of [[damaged(tacotron2, 'model')], [tacotron2, damaged(hifigan, 'generator')]]) {
    const voice = await Synthesizer.load(model, { vocoder });
    await assert.rejects(voice.speak('Go on.'), {
      name: 'InputError',
      message: /"Go on\." gives a result that is not finite/,
    });
  }
});

test('sentences are handed over one at a time, and add up to the whole', async () => {
  const voice = await Synthesizer.load(tacotron2, { vocoder: hifigan });
  const parts = [];
  said();
  for await (const part of voice.stream('One. Two.')) {
    // This model never stops, and says so for each sentence as it is spoken.
    assert.deepEqual(said().match(/"\w+\."/g), [JSON.stringify(part.text)]);
    parts.push(...part.samples);
  }
  assert.deepEqual(Float32Array.from(parts), (await voice.speak('One. Two.')).samples);
  await assert.rejects(voice.stream('Fine. Not 中.').next(), /Unknown symbol/);
});

test('a Tacotron imitates a recording frame for frame, and FastSpeech2 cannot', async () => {
  const recording = generateVoice({ seconds: 0.2 });
  const voice = await Synthesizer.load(tacotron2);
  assert.deepEqual((await voice.imitate('Hi.', recording, { mel: MEL })).shape, [1 + Math.floor(4410 / 256), 6]);
  await assert.rejects(voice.imitate('Hi.', recording, { mel: { ...MEL, hop_length: 128 } }), /hop_length is 128/);
  await assert.rejects((await Synthesizer.load(fastspeech2)).imitate('One.', recording), /cannot follow a recording/);
});

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { tf } from '../../src/engine/index.ts';
import { loadModel } from '../../src/inference/loader.ts';
import { loadAcousticModel, Synthesizer, vocoderFor } from '../../src/inference/synthesis/synthesizer.ts';
import { assertClose } from '../helpers/parity.ts';

const [fastspeech2, diffwave] = ['fastspeech2', 'diffwave'].map((name) =>
  join(import.meta.dirname, `../fixtures/speechbrain-${name}`),
);
const expected = (folder) => JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));

test('a FastSpeech2 folder saved by SpeechBrain gives its spectrogram, with a pause at the comma', async () => {
  const acoustic = await loadAcousticModel(fastspeech2, { task: 'tts' });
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
  await assert.rejects(voice.speak('Hello zxqv'), /lacks "zxqv"/);
});

test('a vocoder with other mel settings, or a model that is no vocoder, is refused', async () => {
  const mel = { sample_rate: 22050, hop_length: 256, win_length: 1024, n_fft: 1024, f_max: 8000, n_mels: 80 };
  await assert.rejects(vocoderFor(mel, diffwave), /n_mels is 12 in the vocoder and 80 in the model/);
  await assert.rejects(vocoderFor(mel, fastspeech2), /expected a vocoder/);
});

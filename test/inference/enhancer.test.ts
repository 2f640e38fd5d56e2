import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { encodeWav, generateNoise, readAudio } from '../../src/dataio/index.ts';
import { tf } from '../../src/engine/index.ts';
import { Enhancer } from '../../src/inference/enhancement/enhancer.ts';
import { ISTFT } from '../../src/lobes/features/istft.ts';
import { STFT } from '../../src/lobes/features/stft.ts';
import { EnhancementGenerator } from '../../src/lobes/models/metricgan/model.ts';
import { resynthesize } from '../../src/processing/resynthesis.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const sampleRate = 2000;
const framing = { sample_rate: sampleRate, n_fft: 64, win_length: 32, hop_length: 16 };
const [stft, istft] = [new STFT(framing), new ISTFT(framing)];
const resynth = (magnitudes, noisy) => resynthesize(magnitudes, noisy, { stft, istft, normalize_wavs: false });
const makeGenerator = (normalize_input) =>
  new EnhancementGenerator({ input_size: 33, hidden_size: 4, num_layers: 1, normalize_input }).eval();
const generator = makeGenerator(false);
const enhancer = new Enhancer({ stft, resynth, generator });
const sound = (seconds, seed = 0) => generateNoise({ seed, seconds, sampleRate });
const peakOf = ({ samples }) => samples.reduce((peak, x) => Math.max(peak, Math.abs(x)), 0);
const ONE_STEP = { floor: 2 ** -15 };
setLogSink(() => {});

test("SpeechBrain's model folder gives SpeechBrain's output", needsShared('speechbrain-models/metricgan'), async () => {
  const model = await Enhancer.load(shared('speechbrain-models/metricgan'));
  const expected = JSON.parse(readFileSync(shared('speechbrain-models/metricgan/expected.json'), 'utf8'));
  for (const [file, samples] of Object.entries(expected)) {
    const audio = await readAudio(shared('data', file));
    assertClose((await model.enhance(audio)).samples, samples);
    assertClose(model.forward(tf.tensor(audio.samples).expandDims(0)).dataSync(), samples);
  }
});

test('a long recording runs in bounded windows, and comes out as it would in one piece', async () => {
  const frames = [];
  const watched = { forward: (features) => frames.push(features.shape[1]) && generator.forward(features) };
  const audio = sound(95.0035);
  const { samples } = await new Enhancer({ stft, resynth, generator: watched }).enhance(audio);
  assert.equal(frames.length, 4);
  assert.ok(Math.max(...frames) <= 34 / 0.016 + 1);
  assertClose(samples, enhancer.forward(tf.tensor(audio.samples).expandDims(0)).dataSync());
});

test('files of unequal length get together what they get alone, and a bad one loses only itself', async () => {
  const enhancer = new Enhancer({ stft, resynth, generator: makeGenerator(true) });
  const good = { 'a.wav': encodeWav(sound(1.013)), 'b.wav': encodeWav(sound(5, 1)), 'c.wav': encodeWav(sound(0.05)) };
  const [input, output] = [folderWith({ ...good, 'empty.wav': encodeWav(sound(0)), 'text.wav': 'RIFF' }), folderWith()];
  const together = await enhancer.enhanceFiles(
    Object.keys(good).map((name) => join(input, name)),
    output,
  );
  for (const { file, output } of together) {
    assertClose((await readAudio(output)).samples, (await enhancer.enhance(file)).samples, file, ONE_STEP);
  }
  const other = folderWith();
  const results = await enhancer.enhanceFiles([input], other);
  assert.match(results[3].error, /empty\.wav holds no samples.*shortest length accepted is 1/);
  assert.match(results[4].error, /text\.wav/);
  assert.deepEqual(readdirSync(other), ['a.wav', 'b.wav', 'c.wav']);
});

test('audio at another rate comes back at the rate of the model, with its duration', async () => {
  const result = await enhancer.enhance(generateNoise({ seconds: 1, sampleRate: 6000 }));
  assert.deepEqual([result.sampleRate, result.samples.length], [2000, 2000]);
});

test('a model that normalises scales a whole file by one gain, and leaves silence silent', async () => {
  const normalising = new Enhancer({ stft, resynth, generator, normalize_wavs: true });
  const rising = sound(40);
  for (const i of rising.samples.keys()) rising.samples[i] *= i / rising.samples.length;
  const output = join(folderWith(), 'out.wav');
  await normalising.enhanceToFile(rising, output);
  const whole = normalising.forward(tf.tensor(rising.samples).expandDims(0)).dataSync();
  assertClose((await readAudio(output)).samples, whole);
  assert.ok(peakOf(await normalising.enhance({ samples: new Float32Array(2000), sampleRate })) < 1e-5);
});

test('a mask that amplifies does not clip', async () => {
  const amplifier = new Enhancer({ stft, resynth, generator: { forward: (x) => tf.onesLike(x).mul(1.2) } });
  const tone = new Float32Array(2000).map((_, i) => 0.9 * Math.sin(i));
  assert.equal(peakOf(await amplifier.enhance({ samples: tone, sampleRate })), 1);
});

test('no output overwrites its input', async () => {
  const file = join(folderWith({ 'a.wav': encodeWav(sound(1)) }), 'a.wav');
  await assert.rejects(enhancer.enhanceToFile(file, file), /would overwrite the input/);
  await assert.rejects(async () => enhancer.enhanceFiles([file], join(file, '..')), /would overwrite the input/);
});

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CarrierAugment } from '../../src/augment/carriers/augment.ts';
import { Carriers } from '../../src/augment/carriers/carriers.ts';
import { CONDITIONS, selectConditions, splitByAvailability } from '../../src/augment/carriers/conditions.ts';
import { encodeWav, generateVoice } from '../../src/dataio/index.ts';
import { seedEverything, tf } from '../../src/engine/index.ts';
import { loadEmbedder } from '../../src/inference/robustness/embedder.ts';
import { measureRobustness } from '../../src/inference/robustness/measure.ts';
import { robustnessChart, robustnessTable } from '../../src/inference/robustness/present.ts';
import { summarize } from '../../src/inference/robustness/summary.ts';
import { siSnr } from '../../src/metrics/si-snr.ts';
import { dot } from '../../src/processing/vectors.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

setLogSink(() => {});
const voices = [0.5, 0.83].map((seconds, speaker) => generateVoice({ speaker, seconds }).samples);
const clips = voices.map((samples, key) => ({ samples, key: `${key}` }));
const carriers = new Carriers(16000);
const condition = (name) => selectConditions([name])[0];
const tone = (hertz) => new Float32Array(8000).map((_, i) => 0.1 * Math.sin((2 * Math.PI * hertz * i) / 16000));
const decibels = (ratio) => 10 * Math.log10(ratio);

test("there are the benchmark's 24 conditions, and a misspelt one is named", () => {
  const counts = ['clean', 'codec', 'mic', 'noise', 'reverb', 'playback'].map(
    (name) => selectConditions([name]).length,
  );
  assert.deepEqual([CONDITIONS.length, ...counts], [24, 1, 7, 7, 5, 1, 3]);
  assert.throws(() => selectConditions(['codec_gms']), /Did you mean `codec_gsm`/);
});

for (const codec of selectConditions(['codec'])) {
  test(`${codec.name} changes each clip, and keeps its length and timing`, async (t) => {
    const [missing] = (await splitByAvailability([codec])).leftOut;
    if (missing) return t.skip(missing.reason);
    for (const [i, coded] of (await carriers.apply(codec, clips)).entries()) {
      const voice = voices[i];
      assert.equal(coded.length, voice.length);
      const match = (lag) => dot(voice.subarray(100, -100), coded.subarray(100 + lag));
      const best = Array.from({ length: 201 }, (_, n) => n - 100).reduce((a, b) => (match(b) > match(a) ? b : a));
      assert.ok(Math.abs(best) <= 4, `it lags by ${best} samples`);
      assert.ok(siSnr(voice, coded) > 0 && siSnr(voice, coded) < 45, `${siSnr(voice, coded)} dB`);
    }
  });
}

test('noise comes at the stated ratio, and is the same for a clip whatever is beside it', async () => {
  const [, noisy] = await carriers.apply(condition('noise_snr_15'), clips);
  const noise = noisy.map((x, i) => x - voices[1][i]);
  assert.ok(Math.abs(decibels(dot(voices[1], voices[1]) / dot(noise, noise)) - 15) < 0.01);
  assert.deepEqual((await carriers.apply(condition('noise_snr_15'), [clips[1]]))[0], noisy);
});

test('the telephone microphone passes its band in phase, and stops what lies outside it', async () => {
  const tones = [1000, 80, 6000].map(tone);
  const samples = tones.reduce((sum, each) => sum.map((x, i) => x + each[i]));
  const [heard] = await carriers.apply(condition('mic_phone'), [{ samples, key: '' }]);
  const [inside, ...outside] = tones.map((each) => dot(heard, each) / dot(each, each));
  assert.ok(Math.abs(inside - Math.sqrt(3)) < 0.02);
  for (const gain of outside) assert.ok(decibels((gain / inside) ** 2) < -28);
});

test("the user's impulse response is used, with no delay to the direct sound", async () => {
  const echo = new Float32Array(400);
  [echo[100], echo[300]] = [0.8, 0.4];
  const rir_folder = folderWith({ 'room.wav': encodeWav({ samples: echo, sampleRate: 16000 }) });
  const [wet] = await new Carriers(16000, { rir_folder }).apply(condition('reverb'), clips);
  assert.ok(
    siSnr(
      voices[0].map((x, i) => x + (voices[0][i - 200] ?? 0) / 2),
      wet,
    ) > 60,
  );
});

test('as augmentation it follows the seed, differs between items, and leaves the padding silent', async () => {
  const augment = new CarrierAugment({ conditions: ['mic', 'noise', 'reverb'] });
  const run = async () => {
    seedEverything(3);
    return (await augment.forward(tf.tensor([voices[0], voices[0], voices[0]]), tf.tensor([1, 1, 0.5]))).arraySync();
  };
  const result = await run();
  assert.deepEqual(await run(), result);
  assert.notDeepEqual(result[0], result[1]);
  assert.ok(result[2].slice(4000).every((x) => x === 0));
});

test("the headline figures are the leaderboard's, from its category means for WeSpeaker ResNet34", () => {
  const eers = { clean: 0.58, codec_a: 1.7, codec_b: 1.76, mic_a: 0.59, noise_a: 0.73, reverb: 5.88, playback_a: 8.57 };
  const result = summarize(
    'benchmark',
    Object.entries(eers).map(([name, eer]) => ({ name, eer })),
    [],
  );
  assert.match(robustnessTable(result), /Clean EER 0\.58 %, absolute EER 3\.01 %, degradation \+2\.43 points$/);
});

// Two "speakers" are two tones, and an embedding says how much of each a clip holds.
const [low, high] = [tone(100), tone(1000)];
const wav = (samples) => encodeWav({ samples, sampleRate: 16000 });
const embedder = { sampleRate: 16000, embed: ({ samples }) => [low, high].map((each) => Math.abs(dot(samples, each))) };
const trialsOf = (enrol, test) =>
  `1 ${enrol}a.wav ${test}a.wav\n1 ${enrol}b.wav ${test}b.wav\n0 ${enrol}a.wav ${test}b.wav\n0 ${enrol}b.wav ${test}a.wav\n`;
const corpus = folderWith({
  'wav/a.wav': wav(low.map((x, i) => x + high[i] / 5)),
  'wav/b.wav': wav(high.map((x, i) => x + low[i] / 50)),
  'trials.txt': trialsOf('', ''),
  'other.txt': `${trialsOf('', '')}0 a.wav c.wav\n`,
  'embed.ts': 'export const size = ({ samples }: { samples: Float32Array }): number[] => [samples.length];',
});
const trials = join(corpus, 'trials.txt');

test('built conditions degrade the test side of the trials', async () => {
  const result = await measureRobustness(embedder, corpus, { trials, conditions: ['mic_phone', 'noise_snr_25'] });
  assert.deepEqual(
    result.conditions.map(({ name, eer }) => [name, eer]),
    [
      ['clean', 0],
      ['mic_phone', 50],
      ['noise_snr_25', 0],
    ],
  );
  assert.equal(result.degradation, 50 / 3);
  assert.match(robustnessTable(result), /not comparable with the CASE leaderboard/);
});

test('a copy of the benchmark is scored as it is, and what it lacks is named and left out', async () => {
  const folder = folderWith({
    'trials/clean_clean.txt': trialsOf('clean/', 'clean/'),
    'trials/clean_reverb.txt': trialsOf('clean/', 'reverb/'),
    'trials/clean_mic_phone.txt': trialsOf('clean/', '<script>/'),
    ...{ 'clean/a.wav': wav(low), 'clean/b.wav': wav(high), 'reverb/a.wav': wav(high), 'reverb/b.wav': wav(low) },
  });
  const result = await measureRobustness(embedder, folder);
  assert.deepEqual([result.source, result.clean_eer, result.absolute_eer], ['benchmark', 0, 50]);
  assert.equal(result.left_out.length, 22);
  assert.match(robustnessTable(result), /Left out of the means: mic_phone \(.* lacks 2 of its 4 recordings/);
  assert.match(robustnessChart(result), /&#60;script&#62;\/a\.wav/);
});

test('missing audio, a folder without trials and a bad embedding each get a message', async () => {
  const other = join(corpus, 'other.txt');
  await assert.rejects(measureRobustness(embedder, corpus, { trials: other }), /such as c\.wav on line 5/);
  await assert.rejects(measureRobustness(embedder, corpus), /give a trial list with --trials/);
  const broken = { sampleRate: 16000, embed: () => [Number.NaN] };
  await assert.rejects(
    measureRobustness(broken, corpus, { trials, conditions: [] }),
    /not finite numbers for .*a\.wav/,
  );
});

test("the user's embedding function runs only when it is trusted", async () => {
  const file = join(corpus, 'embed.ts');
  await assert.rejects(loadEmbedder(`${file}#size`), /--trust-code/);
  await assert.rejects(loadEmbedder(`${file}#embed`, { trust_code: true }), /no function `embed`\. It has: size/);
  assert.deepEqual((await loadEmbedder(`${file}#size`, { trust_code: true })).embed({ samples: low }), [8000]);
});

test('a missing encoder is named and left out of the mean', {
  skip: process.platform === 'win32' && 'needs sh',
}, () => {
  const FFMPEG_PATH = join(folderWith({ ffmpeg: '#!/bin/sh\necho " A....D pcm_alaw  A-law"' }), 'ffmpeg');
  chmodSync(FFMPEG_PATH, 0o755);
  const command = ['bin/sbts.js', 'robustness', join(corpus, 'embed.ts#size'), corpus, '--trials', trials];
  const flags = ['--conditions', 'codec_gsm', '--trust-code', '--json'];
  const options = { cwd: join(import.meta.dirname, '../..'), env: { ...process.env, FFMPEG_PATH }, encoding: 'utf8' };
  const result = JSON.parse(spawnSync(process.execPath, [...command, ...flags], options).stdout);
  assert.deepEqual(result.left_out, [{ name: 'codec_gsm', reason: 'ffmpeg has no libgsm encoder' }]);
  assert.deepEqual(
    result.categories.map(({ name }) => name),
    ['clean'],
  );
});

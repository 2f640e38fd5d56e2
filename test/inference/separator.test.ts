import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readAudio, writeAudio } from '../../src/dataio/index.ts';
import { Random, tf } from '../../src/engine/index.ts';
import { Separator } from '../../src/inference/separation/separator.ts';
import { ConvTasNetMaskNet } from '../../src/lobes/models/conv-tasnet/model.ts';
import { StftDecoder, StftEncoder } from '../../src/lobes/models/tasnet/stft-filterbank.ts';
import { siSnr } from '../../src/metrics/si-snr.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const sampleRate = 8000;
const scratch = folderWith();

function separator(masknet) {
  const [encoder, decoder] = [StftEncoder, StftDecoder].map((Part) => new Part({ kernel_size: 256 }));
  return new Separator({ encoder, masknet, decoder }, { sample_rate: sampleRate, num_spks: 2 });
}

/** Splits at 2 kHz, with the liberties that PIT and SI-SNR allow: any order, sign and gain, anew for each window. */
function bandSplitter(seen = []) {
  const random = Random.from(0, 'bands');
  const band = (low, gain) => Array.from({ length: 128 }, (_, filter) => (filter < 64 === low ? gain : 0));
  return separator({
    forward(frames) {
      seen.push(frames.shape[1]);
      const masks = random.shuffle([band(true, 1e4), band(false, random.pick([-30, 0.01]))]);
      return tf.tensor(masks).reshape([2, 1, 1, 128]).tile([1, 1, frames.shape[1], 1]);
    },
  });
}

const voice = (hertz, length, speaks = () => true) =>
  new Float32Array(length).map((_, i) =>
    speaks(i / sampleRate) ? 0.3 * Math.sin((2 * Math.PI * hertz * i) / sampleRate) : 0,
  );
const mixtureOf = (a, b) => ({ samples: a.map((x, i) => x + b[i]), sampleRate });

test('five minutes run in bounded windows, keep their length, and keep each voice in one output', async () => {
  const length = 300 * sampleRate + 17;
  // Each pauses for longer than a window, and for a while both do.
  const low = voice(310, length, (t) => t % 100 < 45 || t % 100 > 80);
  const high = voice(3100, length, (t) => t % 100 < 20 || t % 100 > 65);
  const windows = [];
  const sources = await bandSplitter(windows).separate(mixtureOf(low, high));
  assert.ok(Math.max(...windows) <= (16 * sampleRate) / 128 + 2);
  assert.deepEqual(
    sources.map(({ samples }) => samples.length),
    [length, length],
  );
  for (const truth of [low, high]) assert.ok(Math.max(...sources.map(({ samples }) => siSnr(truth, samples))) > 25);
});

test('sources 10,000 times too loud come out at their level in the mixture, and never clip', async () => {
  const [low, high] = [voice(310, 8000), voice(3100, 8000)];
  const sources = await bandSplitter().separate(mixtureOf(low, high));
  const middle = (samples) => samples.subarray(300, 7700);
  for (const truth of [low, high]) {
    const { samples } = sources.find((source) => siSnr(truth, source.samples) > 10);
    assertClose(middle(samples), middle(truth), 'source', { tolerance: 0.02 });
  }
  const square = { samples: low.map((x) => Math.sign(x)), sampleRate };
  for (const { samples } of await bandSplitter().separate(square)) assert.ok(samples.every((x) => Math.abs(x) <= 1));
});

test('a few samples or silence give finite sources of that length; an empty file is named and leaves no output', async () => {
  const model = separator(new ConvTasNetMaskNet({ N: 128, B: 8, H: 8, P: 3, X: 4, R: 1, C: 2 }));
  for (const samples of [voice(310, 1), voice(310, 100), new Float32Array(8000)]) {
    for (const source of await model.separate({ samples, sampleRate })) {
      assert.equal(source.samples.length, samples.length);
      assert.ok(source.samples.every(Number.isFinite));
    }
  }
  const empty = join(scratch, 'empty.wav');
  writeAudio(empty, { samples: new Float32Array(0), sampleRate });
  const outputs = ['a.wav', 'b.wav'].map((name) => join(scratch, 'none', name));
  await assert.rejects(model.separateToFiles(empty, outputs), /empty\.wav.*no samples/);
  assert.ok(!existsSync(join(scratch, 'none')));
});

test('48 kHz stereo is mixed down, resampled and written at the rate of the model', async () => {
  const stereo = join(scratch, 'stereo.wav');
  writeAudio(stereo, { channels: [voice(50, 48000), voice(500, 48000)], sampleRate: 48000 });
  await bandSplitter().separateToFiles(
    stereo,
    ['a.wav', 'b.wav'].map((name) => join(scratch, 'out', name)),
  );
  assert.deepEqual(readdirSync(join(scratch, 'out')), ['a.wav', 'b.wav']);
  const written = await readAudio(join(scratch, 'out', 'a.wav'));
  assert.deepEqual([written.sampleRate, written.samples.length], [8000, 8000]);
});

test(
  "SpeechBrain's SepFormer folder gives SpeechBrain's sources",
  needsShared('speechbrain-models', 'sepformer'),
  async () => {
    const folder = shared('speechbrain-models', 'sepformer');
    const model = await Separator.load(folder);
    for (const [file, expected] of Object.entries(JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8')))) {
      const { samples } = await readAudio(shared('data', file));
      assertClose(model.forward(tf.tensor(samples).expandDims(0)).squeeze([0]).transpose(), tf.tensor(expected), file);
    }
  },
);

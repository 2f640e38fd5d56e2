// Embedding, verification, the many-files runner and diarization.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import * as sbts from 'sbts';
import { decodePcm } from '../../src/dataio/pcm-stream.ts';
import { findInputs, planOutputs } from '../../src/inference/shared/files.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const { tf, SpeakerEncoder, Diarizer, generateVoice, writeAudio, diarizationErrors } = sbts;
const folder = mkdtempSync(join(tmpdir(), 'sbts-'));
after(() => rmSync(folder, { recursive: true }));
const messages = [];
setLogSink((_, message) => messages.push(message));

const audio = (samples, sampleRate = 16000) => ({ samples, sampleRate });
const voice = (seconds, speaker = 0) => generateVoice({ seconds, speaker });
function file(name, sound) {
  writeAudio(join(folder, name), sound, { encoding: 'float32' });
  return join(folder, name);
}

sbts.seedEverything(1);
const around = (embedding_model) =>
  new SpeakerEncoder({
    compute_features: new sbts.Fbank({ n_mels: 20 }),
    mean_var_norm: new sbts.InputNormalization({ norm_type: 'sentence', std_norm: false }),
    embedding_model: embedding_model.eval(),
    sample_rate: 16000,
  });
const encoders = {
  ecapa: around(
    new sbts.EcapaTdnn({
      input_size: 20,
      channels: [16, 16, 16, 16, 24],
      attention_channels: 8,
      se_channels: 8,
      lin_neurons: 8,
    }),
  ),
  xvector: around(new sbts.Xvector({ in_channels: 20, tdnn_channels: [8, 8, 8, 8, 16], lin_neurons: 8 })),
};
const encoder = encoders.ecapa;

describe('embedding', () => {
  test("a SpeechBrain folder gives SpeechBrain's embedding", needsShared('speechbrain-models/ecapa'), async () => {
    const model = shared('speechbrain-models/ecapa');
    const loaded = await SpeakerEncoder.load(model);
    for (const [path, expected] of Object.entries(JSON.parse(readFileSync(join(model, 'expected.json'), 'utf8')))) {
      assertClose(await loaded.embed(shared('data', path)), expected, path);
    }
  });

  for (const [name, model] of Object.entries(encoders)) {
    test(`${name}: clips of unequal length get together the embeddings that they get alone`, async () => {
      const clips = [5, 1, 4.98, 0.04].map((seconds, speaker) => voice(seconds, speaker));
      for (const [i, embedding] of (await model.embedAll(clips)).entries()) {
        assertClose(embedding, model.forward(tf.tensor([clips[i].samples])).reshape([-1]), `clip ${i}`);
      }
    });
  }

  test('48 kHz stereo is mixed down and resampled, with one notice', async () => {
    const sound = voice(1);
    const { samples } = sbts.resample(sound, 48000);
    const stereo = { channels: [samples.map((x) => 1.5 * x), samples.map((x) => 0.5 * x)], sampleRate: 48000 };
    messages.length = 0;
    const [a] = await encoder.embedAll([file('stereo1.wav', stereo), file('stereo2.wav', stereo)]);
    assert.equal(messages.length, 1);
    assert.match(messages[0], /2 channels.*48000 Hz to 16000 Hz/);
    assertClose(a, await encoder.embed(audio(samples, 48000)));
  });

  test('too few samples name the file and the shortest length, zeros give a finite result, and the rest go on', async () => {
    writeFileSync(join(folder, 'text.wav'), 'not audio');
    const zeros = [0, 100, 16000].map((count) => file(`zeros${count}.wav`, audio(new Float32Array(count))));
    const paths = [...zeros, join(folder, 'text.wav'), join(folder, 'absent.wav'), file('good.wav', voice(1))];
    const results = await encoder.embedFiles(paths);
    assert.deepEqual(
      results.map(({ file }) => file),
      paths,
    );
    assert.match(results[0].error, /zeros0.wav.*shortest accepted is 640 samples/);
    assert.match(results[1].error, /zeros100.wav has 100 samples.*640/);
    assert.ok(results[2].embedding.every(Number.isFinite));
    assert.match(results[3].error, /text.wav/);
    assert.match(results[4].error, /absent.wav/);
    assertClose(results[5].embedding, await encoder.embed(voice(1)));
  });

  test('a long recording reaches the model in parts of a minute at most, and no tensor stays', async () => {
    const lengths = [];
    const meter = {
      forward(x) {
        lengths.push(x.shape[1]);
        return x.mean(1, true);
      },
    };
    const model = new SpeakerEncoder({
      compute_features: { forward: (x) => x },
      embedding_model: meter,
      sample_rate: 1000,
    });
    const path = file('long.wav', audio(new Float32Array(200_000).fill(0.5, 0, 50_000), 1000));
    const before = tf.memory().numTensors;
    assertClose(await model.embed(path), [0.125]);
    assert.ok(Math.max(...lengths) <= 60_000);
    assert.equal(tf.memory().numTensors, before);
  });

  test('verify compares the cosine with the threshold', async () => {
    const same = await encoder.verify(voice(1), voice(1));
    assertClose(same.score, 1);
    assert.equal(same.same_speaker, true);
    assert.equal((await encoder.verify(voice(1), voice(1, 5), { threshold: 1 })).same_speaker, false);
  });

  for (const [name, model] of Object.entries(encoders)) {
    test(`${name}: equal frame weights change nothing, small ones count, and zeros mean no speaker`, async () => {
      const [equal, none, early, faint] = model.embedWeighted(voice(2), [[1], [0, 0], [1, 0.2], [0.01, 0.002]]);
      assertClose(equal, await model.embed(voice(2)));
      assert.equal(none, null);
      assertClose(faint, early);
      assert.throws(() => assertClose(early, equal));
      assert.throws(() => model.embedWeighted(voice(2), [[-1]]), /0 or more/);
    });
  }
});

describe('outputs of many files', () => {
  const [a, b] = ['in/a/take.wav', 'in/b/Take.wav'].map((name) => file(name, voice(0.1)));
  const out = join(folder, 'out');

  test('a folder keeps its subfolders, and inputs of one name get outputs of their own', () => {
    const names = (paths) => planOutputs(findInputs(paths), out, ['.wav']).flat();
    assert.deepEqual(names([join(folder, 'in')]), [join(out, 'a/take.wav'), join(out, 'b/Take.wav')]);
    assert.deepEqual(
      names([a, b, 'take-2.wav']),
      ['take.wav', 'Take-3.wav', 'take-2.wav'].map((name) => join(out, name)),
    );
  });

  test('no output overwrites an input, even through a link', () => {
    symlinkSync(join(folder, 'in/a'), join(folder, 'link'), 'junction');
    assert.throws(() => planOutputs(findInputs([a]), join(folder, 'link'), ['.wav']), /would overwrite the input/);
  });
});

describe('diarization', () => {
  // Speakers are tones, and the embedding is the weighted mean spectrum, so the right answer needs no training.
  const stft = new sbts.STFT({ sample_rate: 16000, win_length: 4, n_fft: 64 });
  const pooling = new sbts.StatisticsPooling({ return_std: false });
  const spectra = new SpeakerEncoder({
    compute_features: { forward: (x) => stft.power(x) },
    embedding_model: {
      forward: (x) => pooling.forward(x),
      encode: (x) => x,
      pool: (x, weights) => pooling.pool(x, weights),
    },
    sample_rate: 16000,
    threshold: 0.5,
  });
  const pitches = { a: 1000, b: 3000, c: 5000 };
  const script = (...rows) => rows.map(([start, end, speaker]) => ({ start, end, speaker }));
  function perform(turns, seconds) {
    const random = sbts.Random.from('room');
    const samples = Float32Array.from({ length: 16000 * seconds }, () => random.uniform(-2e-3, 2e-3));
    for (const { start, end, speaker } of turns) {
      for (let n = 16000 * start; n < 16000 * end; n++)
        samples[n] += 0.1 * Math.sin((2 * Math.PI * pitches[speaker] * n) / 16000);
    }
    return audio(samples);
  }
  const talk = script([2, 7, 'a'], [7.5, 12, 'b'], [14, 19, 'c'], [19, 23, 'a'], [23.5, 27, 'c'], [27, 30.25, 'b']);
  const recording = perform(talk, 30.25);
  const der = (reference, turns) =>
    diarizationErrors(reference, turns, { collar: 0.25, uem: [{ start: 0, end: 99 }] }).der;
  const count = (turns) => new Set(turns.map(({ speaker }) => speaker)).size;
  const diarizer = new Diarizer(spectra);

  async function streamed(model, { samples }, size, options) {
    const [stream, turns] = [model.stream(options), []];
    for (let at = 0; at < samples.length; at += size)
      turns.push(...(await stream.push(samples.subarray(at, at + size))));
    return [...turns, ...(await stream.finish())];
  }

  for (const method of ['spectral', 'spectral-nn', 'kmeans', 'ahc']) {
    test(`${method} finds three speakers and their turns`, async () => {
      const turns = await diarizer.diarize(recording, { method });
      assert.equal(count(turns), 3);
      assert.ok(der(talk, turns) < 2, `DER ${der(talk, turns)}`);
    });
  }

  test('a given count is kept to, and one voice is one speaker', async () => {
    assert.equal(count(await diarizer.diarize(recording, { speakers: 2 })), 2);
    assert.equal(count(await diarizer.diarize(perform(script([1, 12, 'a']), 14))), 1);
  });

  test('silence, steady noise and a few samples have no speaker', async () => {
    for (const sound of [
      audio(new Float32Array(48000)),
      perform([], 3),
      audio(new Float32Array(100)),
      audio(new Float32Array(0)),
    ]) {
      assert.deepEqual(await diarizer.diarize(sound), []);
      assert.deepEqual(await streamed(diarizer, sound, 8000), []);
    }
  });

  test('streaming finds the turns, whatever the size of the pieces, and ends each soon after it is over', async () => {
    const turns = await streamed(diarizer, recording, 1234);
    assert.ok(der(talk, turns) < 5, `DER ${der(talk, turns)}`);
    assert.deepEqual(await streamed(diarizer, recording, 1e6), turns);
    const stream = diarizer.stream();
    assert.deepEqual(await stream.push(recording.samples.subarray(0, 16000 * 9.5)), [turns[0]]);
    assert.equal(stream.speaking[0].speaker, turns[1].speaker);
  });

  test('delta_new, rho_update and tau_active each take effect', async () => {
    assert.equal(count(await streamed(diarizer, recording, 1e6, { delta_new: 2 })), 1);
    assert.equal(count(await streamed(diarizer, perform(script([1, 2, 'a']), 4), 1e6, { rho_update: 0.9 })), 0);
    assert.equal(count(await streamed(diarizer, recording, 1e6, { tau_active: 1 })), 0);
    assert.throws(() => diarizer.stream({ delta_new: 3 }), /delta_new/);
  });

  // Both models report the 1 kHz and the 3 kHz tone, in frames of 20 ms: see scripts/parity/segmentation.py.
  for (const model of ['multilabel', 'powerset']) {
    test(`an ONNX segmentation model (${model}) gives overlapping speech two speakers`, async () => {
      const segmented = new Diarizer(
        spectra,
        await sbts.loadSegmenter(join(import.meta.dirname, `../vectors/segmentation-${model}.onnx`)),
      );
      const overlapping = script([1, 8, 'a'], [6, 13, 'b'], [12, 18, 'a']);
      const sound = perform(overlapping, 19);
      for (const turns of [await segmented.diarize(sound), await streamed(segmented, sound, 8000)]) {
        assert.ok(der(overlapping, turns) < 2, `DER ${der(overlapping, turns)}`);
      }
    });
  }

  test('PCM decodes across chunks that split a sample, and a WAV header is refused', async () => {
    const decode = async (...chunks) => {
      const samples = [];
      for await (const piece of decodePcm(
        chunks.map((chunk) => Buffer.from(chunk)),
        8000,
        8000,
      ))
        samples.push(...piece);
      return samples;
    };
    assert.deepEqual(await decode([0, 64, 0], [128]), [0.5, -1]);
    await assert.rejects(decode('RIFF....WAVE'), /not raw 16-bit PCM/);
  });
});

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { tf } from '../../src/engine/index.ts';
import { diffwaveMelSpectrogram } from '../../src/lobes/models/diffwave/diffusion.ts';
import { AlignmentNetwork, maximumPath } from '../../src/lobes/models/fastspeech2/aligner.ts';
import { FastSpeech2Collate } from '../../src/lobes/models/fastspeech2/collate.ts';
import { averageOverDurations, upsample } from '../../src/lobes/models/fastspeech2/durations.ts';
import { melSpectrogramWithEnergy } from '../../src/lobes/models/fastspeech2/features.ts';
import { FastSpeech2Loss, FastSpeech2LossWithAlignment } from '../../src/lobes/models/fastspeech2/loss.ts';
import { FastSpeech2, FastSpeech2WithAlignment } from '../../src/lobes/models/fastspeech2/model.ts';
import { SPNPredictor } from '../../src/lobes/models/fastspeech2/spn-predictor.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';

const lengths = { input_lengths: [6, 4], output_lengths: [16, 13] };

/** The vectors leave out the tables of positions, so the model keeps its own. */
function withOwnPositions(model) {
  const load = model.loadStateDict.bind(model);
  const tables = [...model.stateDict()].filter(([name]) => name.endsWith('.pe'));
  return Object.assign(model, { loadStateDict: (weights) => load(new Map([...weights, ...tables])) });
}

test('FastSpeech2 and its loss have parity', () => {
  checkParity(
    'fastspeech2/plain',
    (options) => withOwnPositions(new FastSpeech2(options.model)),
    (model, inputs, options) => {
      const output = { ...model.forward(inputs.tokens, inputs), spn_preds: inputs.spn_preds };
      const terms = new FastSpeech2Loss(options.loss).forward(output, { ...inputs, ...lengths }, 1);
      return { ...output, ...terms, loss: terms.total_loss };
    },
  );
});

test('FastSpeech2WithAlignment and its loss have parity', () => {
  checkParity(
    'fastspeech2/aligned',
    (options) => withOwnPositions(new FastSpeech2WithAlignment(options.model)),
    (model, { tokens, mel, pitch, energy }, options) => {
      const output = model.forward(tokens, { mel_spectograms: mel, pitch, energy });
      const terms = new FastSpeech2LossWithAlignment(options.loss).forward(output, { mel, ...lengths }, 1);
      return { ...output, ...terms, loss: terms.total_loss };
    },
  );
});

test('with own_padding_only, a shorter item in the batch does not change the others', () => {
  const { options, inputs } = loadCase('fastspeech2/plain');
  const model = new FastSpeech2({ ...options.model, own_padding_only: true }).eval();
  const [together, alone] = [2, 1].map((count) => {
    const durations = inputs.durations.slice(0, count);
    return model.forward(inputs.tokens.slice(0, count), { durations }).postnet_output.slice(0, 1);
  });
  assertClose(together, alone);
});

test('the pause predictor has parity', () => {
  checkParity(
    'fastspeech2/pauses',
    (options) => withOwnPositions(new SPNPredictor(options)),
    (model, { tokens, last }) => model.forward(tokens, last),
  );
});

test('the aligner has parity under a prior', () => {
  checkParity(
    'fastspeech2/prior',
    (options) => new AlignmentNetwork(options),
    (network, { queries, keys, prior }) => network.forward(queries, keys, null, prior),
  );
});

test("monotonic alignment search finds SpeechBrain's path", () => {
  checkParity('fastspeech2/search', undefined, (_, { value, mask }) => maximumPath(value, mask));
});

test("the mel spectrograms and the energy equal SpeechBrain's", () => {
  checkParity('fastspeech2/features', undefined, (_, { audio }, options) => ({
    ...melSpectrogramWithEnergy(audio, { ...options, min_max_energy_norm: true }),
    diffwave: diffwaveMelSpectrogram(audio, options),
  }));
});

test('silence has zero energy, not NaN', () => {
  const options = { ...loadCase('fastspeech2/features').options, min_max_energy_norm: true };
  assertClose(melSpectrogramWithEnergy(tf.zeros([1, 300]), options).energy, [0, 0, 0, 0, 0]);
});

test('the binary alignment and pause terms end after their last epoch', () => {
  const { options, inputs } = loadCase('fastspeech2/aligned');
  const output = new FastSpeech2WithAlignment(options.model).forward(inputs.tokens, {
    ...inputs,
    mel_spectograms: inputs.mel,
  });
  const loss = new FastSpeech2LossWithAlignment(options.loss);
  const binary = [1, 2, 3, 4].map((epoch) =>
    loss.forward(output, { ...inputs, ...lengths }, epoch).binary_alignment_loss.arraySync(),
  );
  assertClose(
    binary,
    [0.5, 1, 1, 0].map((share) => share * binary[1]),
  );

  const plain = loadCase('fastspeech2/plain');
  const pause = (epoch) =>
    new FastSpeech2Loss(plain.options.loss).forward(
      { ...output, ...plain.inputs },
      { ...plain.inputs, ...lengths },
      epoch,
    ).spn_loss;
  assertClose(pause(8), plain.outputs.spn_loss);
  assertClose(pause(9), 0);
});

test('pace scales durations, rounding down, and unvoiced frames stay out of the averages', () => {
  const durations = tf.tensor([
    [2, 0, 1],
    [1, 0, 0],
  ]);
  const { features, lengths } = upsample(tf.tensor([1, 2, 3, 4, 5, 6], [2, 3, 1]), durations, {
    pace: 1.5,
    padding_value: -1,
  });
  assert.deepEqual(
    [[...features.dataSync()], lengths],
    [
      [1, 1, 1, 3, 4, -1, -1, -1],
      [4, 1],
    ],
  );
  assertClose(
    averageOverDurations(
      tf.tensor([
        [0, 8, 3],
        [0, 9, 9],
      ]),
      durations,
    ),
    [8, 0, 3, 0, 0, 0],
  );
});

test('one token, shorter than any kernel, still gives a finite spectrogram', () => {
  const model = new FastSpeech2(loadCase('fastspeech2/plain').options.model).eval();
  const { postnet_output } = model.forward(tf.tensor([[3]], [1, 1], 'int32'), { pace: 0.01 });
  assert.deepEqual(postnet_output.shape, [1, 1, 12]);
  assert.ok(postnet_output.dataSync().every(Number.isFinite));
});

test('collation sorts by text length, and keeps every field with its item', () => {
  const item = (id, tokens, frames) => ({
    id,
    tokens: Int32Array.from(tokens),
    durations: Int32Array.from(tokens, () => frames / tokens.length),
    mel: { data: new Float32Array(frames * 2).fill(1), shape: [frames, 2] },
  });
  const batch = new FastSpeech2Collate().collate([item('short', [7], 3), item('long', [5, 6], 2)]);
  assert.deepEqual(
    [batch.id, batch.input_lengths, batch.output_lengths],
    [
      ['long', 'short'],
      [2, 1],
      [2, 3],
    ],
  );
  assert.deepEqual(batch.durations.arraySync(), [
    [1, 1],
    [3, 0],
  ]);
  assert.deepEqual(batch.mel.sum(2).arraySync(), [
    [2, 2, 0],
    [2, 2, 2],
  ]);
});

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gradients, tf } from '../../src/engine/index.ts';
import { ISTFT } from '../../src/lobes/features/istft.ts';
import { STFT } from '../../src/lobes/features/stft.ts';
import { EnhancementGenerator, MetricDiscriminator } from '../../src/lobes/models/metricgan/model.ts';
import { enhanceByMask, logMagnitudes } from '../../src/lobes/models/metricgan/spectral-mask.ts';
import { mseLoss } from '../../src/nnet/losses/masked.ts';
import { Module } from '../../src/nnet/module.ts';
import { resynthesize } from '../../src/processing/resynthesis.ts';
import { assertClose, checkParity } from '../helpers/parity.ts';

const smallGenerator = () => new EnhancementGenerator({ input_size: 9, hidden_size: 3 });

class Both extends Module {
  generator = this.child('generator', smallGenerator());

  constructor({ timing, ...sizes }) {
    super();
    this.discriminator = this.child('discriminator', new MetricDiscriminator(sizes));
    this.stft = new STFT({ ...timing, n_fft: 16 });
    this.istft = new ISTFT(timing);
  }

  step({ noisy, clean, lengths }) {
    const { stft, istft, generator } = this;
    const resynth = (magnitudes, x) => resynthesize(magnitudes, x, { stft, istft, normalize_wavs: false });
    const enhanced = enhanceByMask(noisy, { stft, resynth, generator, min_mask: 0.5 }, lengths);
    const spectra = [enhanced, clean].map((x) => logMagnitudes(stft, x));
    const score = this.discriminator.forward(tf.stack(spectra, 1));
    const loss = mseLoss(score, tf.onesLike(score)).add(mseLoss(...spectra, { length: lengths }).mul(0.1));
    return { enhanced, loss };
  }
}

test('the generator agrees with SpeechBrain', () => {
  checkParity('metricgan/generator', smallGenerator, (generator, { x, lengths }) => generator.forward(x, lengths));
});

for (const mode of ['train', 'eval']) {
  test(`the discriminator and its spectral norm agree with SpeechBrain in ${mode} mode`, () => {
    checkParity(`metricgan/discriminator ${mode}`, (sizes) => new MetricDiscriminator(sizes).train(mode === 'train'));
  });
}

test("the generator's loss, through resynthesis and the discriminator, agrees with SpeechBrain's recipe", () => {
  checkParity(
    'metricgan/generator step',
    (options) => new Both(options),
    (both, inputs) => both.step(inputs),
  );
});

test('a silent clip gives a finite loss and finite gradients', () => {
  const both = new Both({ timing: { sample_rate: 1000, win_length: 12, hop_length: 5 }, kernel_size: 2 });
  const silence = tf.zeros([1, 60]);
  const loss = () => both.step({ noisy: silence, clean: silence }).loss;
  const { value, grads } = gradients(loss, [...both.parameters().values()]);
  for (const x of [value, ...grads]) assert.ok(x.dataSync().every(Number.isFinite));
});

test('with normalize_input, the discriminator heeds the level of the error and not that of the pair', () => {
  const discriminator = new MetricDiscriminator({ normalize_input: true, kernel_size: 2 }).eval();
  const [degraded, clean] = [0, 1].map(() => tf.randomUniform([1, 9, 9]));
  const score = (...pair) => discriminator.forward(tf.stack(pair, 1).log1p());
  assertClose(score(degraded.mul(8), clean.mul(8)), score(degraded, clean));
  assert.throws(() => assertClose(score(degraded.div(8), clean), score(degraded, clean)));
  const { grads } = gradients(score, [tf.zerosLike(clean), tf.zerosLike(clean)]);
  assert.ok(grads[0].dataSync().every(Number.isFinite));
});

test('the discriminator names the smallest input that it takes', () => {
  assert.throws(() => new MetricDiscriminator().forward(tf.zeros([1, 2, 16, 257])), /\[batch, 2, 17\+, 17\+\]/);
});

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { conv1d, gradients, Random, randomNormal, tf } from '../../src/engine/index.ts';
import { fixedConv1d } from '../../src/engine/ops/fixed-conv1d.ts';
import * as hifigan from '../../src/lobes/models/hifigan/index.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';

const { HifiganGenerator, HifiganDiscriminator, GeneratorLoss, DiscriminatorLoss } = hifigan;
const noise = (...shape) => randomNormal(shape, Random.from(...shape));

for (const name of ['generator', 'light']) {
  test(`the generator's outputs and gradients are SpeechBrain's: ${name}`, () => {
    checkParity(
      `hifigan/${name}`,
      (options) => new HifiganGenerator(options),
      (generator, { mel, g }) => generator.forward(mel, g),
    );
  });
}

test("the discriminators' scores, every loss and their gradients are SpeechBrain's", () => {
  checkParity(
    'hifigan/losses',
    ({ channel_divisor }) => new HifiganDiscriminator({ channel_divisor }),
    (discriminator, audio, { weights, mel, resolutions }) => {
      const criterion = new GeneratorLoss({
        stft_loss: new hifigan.MultiScaleSTFTLoss(resolutions),
        mseg_loss: new hifigan.MSEGLoss(),
        feat_match_loss: new hifigan.MelganFeatureLoss(),
        l1_spec_loss: new hifigan.L1SpecLoss(mel),
        ...weights,
      });
      const [fake, real] = [audio.fake, audio.real].map((waveforms) => discriminator.forward(waveforms));
      const terms = criterion.forward(audio.fake, audio.real, { fake, real });
      const [D_loss, hinge_D] = [new hifigan.MSEDLoss(), new hifigan.HingeDLoss()].map(
        (msed_loss) => new DiscriminatorLoss({ msed_loss }).forward(fake.scores, real.scores).D_loss,
      );
      return {
        ...terms,
        ...Object.fromEntries(fake.scores.map((score, at) => [`score${at}`, score])),
        D_loss,
        hinge_D,
        hinge_G: new hifigan.HingeGLoss().forward(fake.scores[0]),
        loss: terms.G_loss.add(D_loss),
      };
    },
  );
});

test('weights load under the older names of weight norm, and with it removed', () => {
  const { options, weights, inputs, outputs } = loadCase('hifigan/generator');
  const [older, removed] = [new Map(), new Map()];
  for (const [name, tensor] of weights) {
    const [layer, part] = name.split('parametrizations.weight.original');
    older.set(part ? `${layer}weight_${'gv'[part]}` : name, tensor);
    if (!part) removed.set(name, tensor);
    if (part !== '1') continue;
    const lengths = weights.get(name.replace(/1$/, '0'));
    removed.set(`${layer}weight`, tensor.mul(lengths).div(tensor.square().sum([1, 2], true).sqrt()));
  }
  for (const state of [older, removed]) {
    const generator = new HifiganGenerator(options).removeWeightNorm();
    generator.loadStateDict(state);
    assertClose(generator.forward(inputs.mel), outputs.y);
    assertClose(generator.removeWeightNorm().forward(inputs.mel), outputs.y);
  }
});

test('fixed filters give the plain convolution at any length, batch and dilation', () => {
  for (const [batch, time, taps, dilation] of [
    [1, 26, 11, 5],
    [3, 101, 7, 3],
    [2, 2, 3, 1],
    [2, 64, 5, 12],
  ]) {
    const [x, weight, bias] = [noise(batch, time, 16), noise(24, 16, taps), noise(24)];
    const geometry = { dilation, padding: ((taps - 1) * dilation) / 2, padding_mode: 'reflect' };
    assertClose(fixedConv1d(weight, bias, dilation)(x), conv1d(x, weight, bias, geometry), 'y', { tolerance: 1e-5 });
  }
});

test('each network takes its shortest input and nothing shorter', () => {
  const generator = new HifiganGenerator({ ...loadCase('hifigan/generator').options, resblock_kernel_sizes: [11, 3] });
  const discriminator = new HifiganDiscriminator({ channel_divisor: 128 });
  assert.deepEqual(generator.forward(noise(1, generator.shortestInput, 6)).shape, [1, 56]);
  assert.equal(discriminator.forward(noise(1, discriminator.shortestInput)).scores.length, 8);
  assert.throws(() => generator.forward(noise(1, generator.shortestInput - 1, 6)), /too short/);
  assert.throws(() => discriminator.forward(noise(1, discriminator.shortestInput - 1)), /too short/);
});

test('the spectral losses have a finite gradient where the generator is silent or exact', () => {
  const { mel, resolutions } = loadCase('hifigan/losses').options;
  const criterion = new GeneratorLoss({
    l1_spec_loss: new hifigan.L1SpecLoss(mel),
    l1_spec_loss_weight: 1,
    stft_loss: new hifigan.MultiScaleSTFTLoss(resolutions),
    stft_loss_weight: 1,
  });
  const real = noise(1, 400);
  for (const fake of [tf.zeros([1, 400]), real]) {
    const { grads } = gradients((x) => criterion.forward(x, real).G_loss, [fake]);
    assert.ok(grads[0].dataSync().every(Number.isFinite));
  }
});

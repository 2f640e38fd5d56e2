import { noGrad, padTime, scope, type Tensor } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import type { TrainedModel } from '../../serving.ts';
import { melOfModel, type Vocoder } from '../../speech.ts';
import { HifiganGenerator } from './generator.ts';

/** A HiFi-GAN run or SpeechBrain folder, as a vocoder. */
async function loadHifigan(model: TrainedModel): Promise<Vocoder> {
  const generator = await model.get(model.has('generator') ? 'generator' : ['modules', 'generator']);
  if (!(generator instanceof HifiganGenerator) || generator.options.cond_channels > 0) {
    throw new InputError(
      `${model.source}: expected a HifiganGenerator with no cond_channels at the key \`generator\`.`,
    );
  }
  const { hopLength, shortestInput, options } = generator;
  const margin = Math.max(options.inference_padding, Math.ceil((shortestInput - 1) / 2));
  const forward = (mel: Tensor): Tensor => {
    const padded = generator.forward(padTime(mel, [margin, margin], 'replicate'));
    return padTime(padded, [-margin * hopLength, -margin * hopLength]);
  };
  let isFixed = false;
  return {
    ...melOfModel(model, { sample_rate: 22050, n_mels: options.in_channels, hop_length: hopLength }),
    forward,
    waveform(mel) {
      if (!isFixed) generator.removeWeightNorm();
      isFixed = true;
      return scope(() => noGrad(() => forward(mel)));
    },
  };
}

declare(HifiganGenerator, {
  aliases: ['speechbrain.lobes.models.HifiGAN.HifiganGenerator'],
  task: 'vocoder',
  serve: loadHifigan,
});

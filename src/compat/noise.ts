import { augmentRandom } from '../augment/common.ts';
import { AddNoise as Ours } from '../augment/noise.ts';
import { randomNormal, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import type { OptionsIn } from '../support/options.ts';

const white = ({ shape }: Tensor): Tensor => randomNormal(shape, augmentRandom());

/** With no recordings, SpeechBrain's adds white noise, where `sbts.AddNoise` generates noises of several colours. */
class AddNoise extends Ours {
  constructor(options: OptionsIn<typeof Ours> = {}) {
    super({ ...options, noise_funct: options.noise_funct ?? white });
  }
}
declare(AddNoise, { aliases: ['speechbrain.augment.time_domain.AddNoise'] });

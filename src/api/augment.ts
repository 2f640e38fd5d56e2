import * as preparation from '../augment/preparation.ts';
import { checked } from '../support/checked.ts';

export { type Augmentation, Augmenter } from '../augment/augmenter.ts';
export { CarrierAugment } from '../augment/carriers/augment.ts';
export { DoClip } from '../augment/clip.ts';
export { DropChunk, DropFreq } from '../augment/drop.ts';
export { AddNoise } from '../augment/noise.ts';
export { AddReverb } from '../augment/reverb.ts';
export { SpectrogramDrop, Warping } from '../augment/spectrogram.ts';
export { Resample, SpeedPerturb } from '../augment/speed.ts';

export const { prepareDatasetFromUrl } = checked(preparation);

import { is } from '../../../engine/arguments.ts';
import type { Tensor } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import type { STFT } from '../../features/stft.ts';

/** The parts of a model that enhances speech by masking its spectrum. */
export interface SpectralMasking {
  stft: STFT;
  /** Predicts a mask from `logMagnitudes`, in the same shape. */
  generator: { forward(features: Tensor, lengths?: Tensor): Tensor };
  /** `resynthesize`, with its transforms supplied. */
  resynth(magnitudes: Tensor, noisy: Tensor): Tensor;
  /** The mask's floor, which keeps it from removing any bin altogether. */
  min_mask?: number;
}

/** log(1 + |STFT|) of [batch, time], as [batch, frames, bins]. */
export function logMagnitudes(stft: STFT, waveforms: Tensor): Tensor {
  // A root has an infinite slope at 0.
  return stft.power(waveforms).add(1e-14).sqrt().log1p();
}
declare(logMagnitudes, { args: { stft: is.object, waveforms: is.tensor } });

/** Masks `features`, the log magnitudes of `noisy`, and resynthesises them with its phase. */
export function applyMask(mask: Tensor, features: Tensor, noisy: Tensor, model: SpectralMasking): Tensor {
  const floored = model.min_mask ? mask.maximum(model.min_mask) : mask;
  return model.resynth(floored.mul(features).expm1(), noisy);
}

/** Enhances waveforms [batch, time] with the mask that the model's generator predicts. */
export function enhanceByMask(noisy: Tensor, model: SpectralMasking, lengths?: Tensor): Tensor {
  const features = logMagnitudes(model.stft, noisy);
  return applyMask(model.generator.forward(features, lengths), features, noisy, model);
}
declare(enhanceByMask, { args: { noisy: is.tensor, model: is.object, lengths: is.optional.tensor } });

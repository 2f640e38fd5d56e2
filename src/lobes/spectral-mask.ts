import type { Tensor } from '../engine/index.ts';
import type { STFT } from '../nnet/features/stft.ts';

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

/** Masks the log magnitudes of `noisy`, [batch, time], and resynthesises them with its phase. */
export function enhanceByMask(noisy: Tensor, model: SpectralMasking, lengths?: Tensor): Tensor {
  const features = logMagnitudes(model.stft, noisy);
  const mask = model.generator.forward(features, lengths).maximum(model.min_mask ?? 0);
  return model.resynth(mask.mul(features).expm1(), noisy);
}

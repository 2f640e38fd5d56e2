import { is } from '../engine/arguments.ts';
import { overlapAdd, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { normalize } from './amplitude.ts';

/** Adds up frames [..., frames, size] that start `step` samples apart, into [..., (frames - 1) * step + size]. */
export function overlapAndAdd(frames: Tensor, step: number): Tensor {
  const sum = overlapAdd(frames.reshape([-1, ...frames.shape.slice(-2), 1]), step);
  return sum.reshape([...frames.shape.slice(0, -2), -1]);
}
declare(overlapAndAdd, {
  aliases: ['speechbrain.processing.signal_processing.overlap_and_add'],
  args: { signal: is.tensor, frame_step: is.integer },
});

export interface ResynthesisOptions {
  /** An `STFT`. */
  stft: { parts(waveforms: Tensor): Tensor[] };
  /** Its `ISTFT`. */
  istft: { fromParts(real: Tensor, imaginary: Tensor, length?: number): Tensor };
  /** Scales each result to a peak of 1. */
  normalize_wavs?: boolean;
}

/** The waveforms [batch, time] with the given magnitudes [batch, frames, bins] and the phase of `noisy`. */
export function resynthesize(
  magnitudes: Tensor,
  noisy: Tensor,
  { stft, istft, normalize_wavs = true }: ResynthesisOptions,
): Tensor {
  const [exactReal, imaginary] = stft.parts(noisy);
  // The nudge gives an empty bin the phase 0. Its square is still a normal float32.
  const real = exactReal.add(1e-18);
  const gain = magnitudes.div(real.square().add(imaginary.square()).sqrt());
  const waveforms = istft.fromParts(real.mul(gain), imaginary.mul(gain), noisy.shape[1]);
  return normalize_wavs ? normalize(waveforms, { amp_type: 'peak' }) : waveforms;
}
declare(resynthesize, {
  aliases: ['speechbrain.processing.signal_processing.resynthesize'],
  args: { enhanced_mag: is.tensor, noisy_inputs: is.tensor },
  options: { stft: is.object, istft: is.object, normalize_wavs: is.flag.default(true) },
});

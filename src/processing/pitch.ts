import { PitchDetector } from 'pitchy';
import type { Audio } from '../dataio/audio/types.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

export interface PitchOptions {
  /** Samples between frames. Frame `i` is centred on sample `i * hop_length`, like a mel spectrogram's. */
  hop_length: number;
  /** Hertz. */
  min_f0?: number;
  max_f0?: number;
}

/** The normalised autocorrelation under which a frame counts as unvoiced. */
const VOICED = 0.6;
/** The window holds this many of the longest period. */
const PERIODS = 2.5;

/** Each frame's fundamental frequency in hertz, or 0 where unvoiced, by McLeod and Wyvill's method (2005). */
export function extractPitch(
  { samples, sampleRate }: Audio,
  { hop_length, min_f0 = 65, max_f0 = 2093 }: PitchOptions,
): Float32Array {
  if (!(min_f0 > 0 && min_f0 < max_f0))
    throw new InputError(`min_f0 (${min_f0}) must be above 0 and under max_f0 (${max_f0}).`);
  const half = Math.ceil((PERIODS * sampleRate) / min_f0 / 2);
  const detector = PitchDetector.forFloat32Array(2 * half);
  const padded = new Float32Array(samples.length + 2 * half);
  padded.set(samples, half);
  const raw = Float32Array.from({ length: 1 + Math.floor(samples.length / hop_length) }, (_, frame) => {
    const [hertz, clarity] = detector.findPitch(
      padded.subarray(frame * hop_length, frame * hop_length + 2 * half),
      sampleRate,
    );
    return clarity >= VOICED && hertz >= min_f0 && hertz <= max_f0 ? hertz : 0;
  });
  // A median of three removes a lone octave jump, and a lone voiced frame in noise.
  return raw.map((hertz, i) => [raw[i - 1] ?? hertz, hertz, raw[i + 1] ?? hertz].sort((a, b) => a - b)[1]);
}
declare(extractPitch, {
  args: { audio: is.audio },
  options: { hop_length: is.integer, min_f0: is.real.default(65), max_f0: is.real.default(2093) },
});

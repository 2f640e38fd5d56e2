// STOI's value moves in the third decimal with the anti-aliasing filter, so it gets the filter that published scores
// were computed with: that of Octave's `resample`, a Kaiser-windowed sinc with 60 dB of rejection.
import { bessel, greatestCommonDivisor } from '../dataio/audio/resample.ts';

const REJECTION_DB = 60;

/** A low-pass filter of odd length for the signal upsampled by `up`, with a gain of `up`. */
function lowPass(up: number, down: number): Float64Array {
  const cutoff = 1 / (2 * Math.max(up, down));
  // Kaiser's formulas for the length and shape, with a transition band a tenth of the cutoff wide.
  const half = Math.ceil((REJECTION_DB - 8) / (28.714 * (cutoff / 10)));
  const beta = 0.1102 * (REJECTION_DB - 8.7);
  const taps = Float64Array.from({ length: 2 * half + 1 }, (_, i) => {
    const phase = 2 * Math.PI * cutoff * (i - half);
    return (phase === 0 ? 1 : Math.sin(phase) / phase) * bessel(beta * Math.sqrt(1 - (i / half - 1) ** 2));
  });
  const gain = up / taps.reduce((a, b) => a + b);
  return taps.map((tap) => tap * gain);
}

const filters = new Map<string, Float64Array>();

/** Polyphase resampling in double precision. */
export function resampleLikeOctave(signal: Float32Array, from: number, to: number): Float64Array {
  if (from === to) return Float64Array.from(signal);
  const [up, down] = [to, from].map((rate) => rate / greatestCommonDivisor(from, to));
  const taps = filters.get(`${up}/${down}`) ?? lowPass(up, down);
  filters.set(`${up}/${down}`, taps);
  const half = (taps.length - 1) / 2;
  const output = new Float64Array(Math.ceil((signal.length * up) / down));
  for (let n = 0; n < output.length; n++) {
    const first = Math.max(0, Math.ceil((n * down - half) / up));
    const last = Math.min(signal.length - 1, Math.floor((n * down + half) / up));
    let sum = 0;
    for (let i = first, tap = n * down + half - first * up; i <= last; i++, tap -= up) sum += signal[i] * taps[tap];
    output[n] = sum;
  }
  return output;
}

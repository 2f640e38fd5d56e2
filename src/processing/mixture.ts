// What a mixture is made of, besides the sources that come with it.
import FFT from 'fft.js';
import { Matrix, solve } from 'ml-matrix';
import type { Audio } from '../dataio/audio/types.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { dot } from './vectors.ts';

/** A mixture is the sum of its sources, each times its gain, and `rest`. */
export interface MixtureParts {
  gains: number[];
  rest: Float32Array;
  /** `reverberation` is whatever follows from the sources, as through a room or a filter. It may hold noise too. */
  restIs: 'nothing' | 'noise' | 'reverberation';
}

/** A rest under this share of the mixture's energy, or under one step of 16-bit audio, is rounding. */
const [NEGLIGIBLE_SHARE, STEP] = [1e-6, 2 ** -15];
/** Any fit explains a little by chance. Gains other than 1 must leave less than this of what the plain sum leaves. */
const WORTH_GAINS = 0.9;
/** Delays are compared in this many bands of this width. */
const [BANDS, BAND_SECONDS] = [12, 0.02];
const [ABOVE_CHANCE, FEW_VALUES] = [1.7, 20];
/** Bins this far under the mean magnitude hold leakage, which whitening must not turn up. */
const WHITENING_FLOOR = 0.03;
const LONGEST_TRANSFORM = 2 ** 15;

function subtract(mixture: Float32Array, sources: readonly Float32Array[], gains: number[]): Float32Array {
  const rest = mixture.slice();
  for (const [index, source] of sources.entries()) {
    for (let i = 0; i < rest.length; i++) rest[i] -= gains[index] * source[i];
  }
  return rest;
}

/** The least-squares gains. A silent source keeps the gain 1. */
function fitGains(unexplained: Float32Array, sources: readonly Float32Array[]): number[] {
  const gram = new Matrix(sources.map((a) => sources.map((b) => dot(a, b))));
  const correlations = Matrix.columnVector(sources.map((source) => dot(source, unexplained)));
  return solve(gram, correlations, true)
    .to1DArray()
    .map((change) => 1 + change);
}

/** The spectrum of the middle of `signal`, with each bin that holds sound brought to a magnitude of about 1. */
function whitened(signal: Float32Array, fft: FFT): Float64Array {
  const [padded, spectrum] = [new Float64Array(fft.size), new Float64Array(2 * fft.size)];
  const length = Math.min(signal.length, fft.size);
  const start = (signal.length - length) >> 1;
  // The ends fade, since the sudden ends of any two signals look alike.
  for (let i = 0; i < length; i++)
    padded[i] = signal[start + i] * Math.min(1, (16 * Math.min(i, length - 1 - i)) / length);
  fft.realTransform(spectrum, padded);
  fft.completeSpectrum(spectrum);
  const floor = WHITENING_FLOOR * Math.sqrt(dot(padded, padded)) || 1;
  for (let i = 0; i < spectrum.length; i += 2) {
    const magnitude = Math.sqrt(spectrum[i] ** 2 + spectrum[i + 1] ** 2) + floor;
    spectrum[i] /= magnitude;
    spectrum[i + 1] /= magnitude;
  }
  return spectrum;
}

/**
 * Whether `rest` repeats a source, by their whitened cross-correlation (Knapp and Carter, 1976). An echo comes after
 * its cause, so what the correlation holds before it is chance, and the measure for what it holds after.
 */
function echoes(rest: Float32Array, sources: readonly Float32Array[], sampleRate: number): boolean {
  const size = Math.min(LONGEST_TRANSFORM, 2 ** Math.ceil(Math.log2(Math.max(rest.length, 2))));
  const width = Math.min(Math.round(BAND_SECONDS * sampleRate), Math.floor(size / (2 * BANDS + 2)));
  const fft = new FFT(size);
  const a = whitened(rest, fft);
  return sources.some((source) => {
    const [b, correlation] = [whitened(source, fft), new Float64Array(2 * size)];
    for (let i = 0; i < b.length; i += 2) {
      [b[i], b[i + 1]] = [a[i] * b[i] + a[i + 1] * b[i + 1], a[i + 1] * b[i] - a[i] * b[i + 1]];
    }
    // Where the two share few frequencies, as with a hum, a band holds few independent values and chance does more.
    const independent = (width * dot(b, b)) / size;
    fft.inverseTransform(correlation, b);
    const strongestFrom = (first: number): number => {
      const energies = new Float64Array(BANDS);
      for (let i = 0; i < BANDS * width; i++) {
        energies[Math.floor(i / width)] += correlation[2 * ((first * width + i + size) % size)] ** 2;
      }
      return Math.max(...energies);
    };
    // A filter may reach a little ahead, so the band just before 0 counts as after.
    return strongestFrom(-1) > (ABOVE_CHANCE + FEW_VALUES / independent) * strongestFrom(-1 - BANDS);
  });
}

/**
 * Takes a mixture apart, so that augmentation can keep what it holds. The sources have the mixture's length.
 *
 *     const { gains, rest, restIs } = explainMixture(mixture, [first, second]);
 */
export function explainMixture({ samples, sampleRate }: Audio, sources: readonly Float32Array[]): MixtureParts {
  const negligible = Math.max(NEGLIGIBLE_SHARE * dot(samples, samples), samples.length * STEP ** 2);
  let gains = sources.map(() => 1);
  let rest = subtract(samples, sources, gains);
  if (dot(rest, rest) > negligible) {
    const fitted = fitGains(rest, sources);
    const left = subtract(samples, sources, fitted);
    if (dot(left, left) < WORTH_GAINS * dot(rest, rest)) [gains, rest] = [fitted, left];
  }
  if (dot(rest, rest) <= negligible) return { gains, rest, restIs: 'nothing' };
  return { gains, rest, restIs: echoes(rest, sources, sampleRate) ? 'reverberation' : 'noise' };
}
declare(explainMixture, { args: { mixture: is.audio, sources: is.list } });

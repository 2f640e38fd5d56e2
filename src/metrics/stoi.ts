// STOI: Taal et al., "An algorithm for intelligibility prediction of time-frequency weighted noisy speech", 2011.
// ESTOI: Jensen and Taal, "An algorithm for predicting the intelligibility of speech masked by modulated noise", 2016.
import FFT from 'fft.js';
import { is } from '../engine/arguments.ts';
import { dot } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { resampleLikeOctave } from './stoi-resample.ts';
import { checkScorable, UnscorableError } from './unscorable.ts';

const RATE = 10_000;
const FRAME = 256;
const HOP = FRAME / 2;
const N_FFT = 512;
const BANDS = 15;
const LOWEST_CENTRE_HZ = 150;
/** Frames in one analysis segment: 384 ms. */
const SEGMENT = 30;
/** Frames this far below the loudest one count as silence. */
const DYNAMIC_RANGE_DB = 40;
/** The estimate's envelope is clipped so that its distortion is at most 15 dB above the reference. */
const CLIP = 1 + 10 ** (15 / 20);

const hann = Float64Array.from({ length: FRAME }, (_, i) => Math.sin((Math.PI * (i + 1)) / (FRAME + 1)) ** 2);
/** The FFT bins at which the one-third octave bands meet. */
const bandEdges = Array.from({ length: BANDS + 1 }, (_, band) =>
  Math.round((LOWEST_CENTRE_HZ * 2 ** ((2 * band - 1) / 6) * N_FFT) / RATE),
);

/** As in the authors' code, a frame that ends exactly at the last sample is left out. */
function frameStarts(length: number): number[] {
  return Array.from({ length: Math.max(0, Math.ceil((length - FRAME) / HOP)) }, (_, frame) => frame * HOP);
}

function speechFrameStarts(reference: Float64Array): number[] {
  const starts = frameStarts(reference.length);
  const energies = starts.map((start) => hann.reduce((sum, w, i) => sum + (w * reference[start + i]) ** 2, 0));
  const floor = energies.reduce((a, b) => Math.max(a, b), 0) * 10 ** (-DYNAMIC_RANGE_DB / 10);
  return starts.filter((_, frame) => energies[frame] > floor);
}

function joinFrames(signal: Float64Array, starts: number[]): Float64Array {
  const joined = new Float64Array((starts.length + 1) * HOP);
  starts.forEach((start, frame) => {
    for (let i = 0; i < FRAME; i++) joined[frame * HOP + i] += hann[i] * signal[start + i];
  });
  return joined;
}

/** One amplitude envelope for each band, with a value for each frame. */
function bandEnvelopes(signal: Float64Array): Float64Array[] {
  const starts = frameStarts(signal.length);
  const envelopes = Array.from({ length: BANDS }, () => new Float64Array(starts.length));
  const fft = new FFT(N_FFT);
  const windowed = new Float64Array(N_FFT);
  const spectrum = new Float64Array(2 * N_FFT);
  starts.forEach((start, frame) => {
    for (let i = 0; i < FRAME; i++) windowed[i] = hann[i] * signal[start + i];
    fft.realTransform(spectrum, windowed);
    for (let band = 0; band < BANDS; band++) {
      envelopes[band][frame] = norm(spectrum.subarray(2 * bandEdges[band], 2 * bandEdges[band + 1]));
    }
  });
  return envelopes;
}

function norm(values: Float64Array): number {
  return Math.sqrt(dot(values, values));
}

/** Gives `values` zero mean and unit norm, in place. */
function standardise(values: Float64Array): Float64Array {
  let mean = 0;
  for (let i = 0; i < values.length; i++) mean += values[i] / values.length;
  for (let i = 0; i < values.length; i++) values[i] -= mean;
  const scale = 1 / (norm(values) + Number.EPSILON);
  for (let i = 0; i < values.length; i++) values[i] *= scale;
  return values;
}

/** A copy of the envelopes over one segment, band after band. */
type Segment = Float64Array;
const bandOf = (segment: Segment, band: number): Float64Array => segment.subarray(band * SEGMENT, (band + 1) * SEGMENT);

/** The mean over bands of the correlation in time, once the estimate is scaled and clipped. */
function temporalCorrelation(reference: Segment, estimate: Segment): number {
  let sum = 0;
  for (let band = 0; band < BANDS; band++) {
    const [x, y] = [bandOf(reference, band), bandOf(estimate, band)];
    const gain = norm(x) / (norm(y) + Number.EPSILON);
    for (let i = 0; i < SEGMENT; i++) y[i] = Math.min(gain * y[i], CLIP * x[i]);
    sum += dot(standardise(x), standardise(y));
  }
  return sum / BANDS;
}

/** The mean over frames of the correlation across bands, once each band is standardised in time. */
function spectralCorrelation(reference: Segment, estimate: Segment): number {
  const [x, y] = [new Float64Array(BANDS), new Float64Array(BANDS)];
  for (let band = 0; band < BANDS; band++) {
    standardise(bandOf(reference, band));
    standardise(bandOf(estimate, band));
  }
  let sum = 0;
  for (let frame = 0; frame < SEGMENT; frame++) {
    for (let band = 0; band < BANDS; band++) {
      x[band] = reference[band * SEGMENT + frame];
      y[band] = estimate[band * SEGMENT + frame];
    }
    sum += dot(standardise(x), standardise(y));
  }
  return sum / SEGMENT;
}

function meanOverSegments(
  reference: Float32Array,
  estimate: Float32Array,
  sampleRate: number,
  correlation: (reference: Segment, estimate: Segment) => number,
): number {
  if (reference.length !== estimate.length) {
    throw new InputError(
      `STOI needs signals of one length, and got ${reference.length} and ${estimate.length} samples.`,
    );
  }
  if (!Number.isInteger(sampleRate) || sampleRate < 1000) {
    throw new InputError(`STOI got a sample rate of ${sampleRate}. Give it in hertz, such as 16000.`);
  }
  checkScorable(reference, estimate);
  const signals = [reference, estimate].map((signal) => resampleLikeOctave(signal, sampleRate, RATE));
  const speech = speechFrameStarts(signals[0]);
  const envelopes = signals.map((signal) => bandEnvelopes(joinFrames(signal, speech)));
  const count = envelopes[0][0].length - SEGMENT + 1;
  if (count < 1) throw new UnscorableError('the reference holds less than the 0.4 s of speech that STOI needs');

  const segments = envelopes.map(() => new Float64Array(BANDS * SEGMENT));
  let sum = 0;
  for (let start = 0; start < count; start++) {
    segments.forEach((segment, side) => {
      for (let band = 0; band < BANDS; band++) {
        segment.set(envelopes[side][band].subarray(start, start + SEGMENT), band * SEGMENT);
      }
    });
    sum += correlation(segments[0], segments[1]);
  }
  return sum / count;
}

/** Short-time objective intelligibility of `estimate`: 1 for the reference itself, near 0 for unrelated sound. */
export function stoi(reference: Float32Array, estimate: Float32Array, sampleRate: number): number {
  return meanOverSegments(reference, estimate, sampleRate, temporalCorrelation);
}
declare(stoi, { args: { reference: is.samples, estimate: is.samples, sampleRate: is.real } });

/** Extended STOI, which also holds for noise whose level fluctuates. */
export function estoi(reference: Float32Array, estimate: Float32Array, sampleRate: number): number {
  return meanOverSegments(reference, estimate, sampleRate, spectralCorrelation);
}
declare(estoi, { args: { reference: is.samples, estimate: is.samples, sampleRate: is.real } });

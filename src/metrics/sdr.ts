/** BSS-eval (Vincent, Gribonval and Févotte, 2006) with time-invariant distortion filters, as `mir_eval` computes it. */
import FFT from 'fft.js';
import { is } from '../engine/arguments.ts';
import { dot } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { bestPermutation } from '../support/permutations.ts';
import { energyRatio } from './si-snr.ts';
import { checkFinite } from './unscorable.ts';

/** Length of the filter by which an estimate may differ from its reference at no cost. */
const TAPS = 512;

type Signal = ArrayLike<number>;

/** Ratios in dB, one for each reference. */
export interface BssEval {
  sdr: number[];
  sir: number[];
  sar: number[];
  /** `permutation[i]` is the estimate that was scored against reference `i`. */
  permutation: number[];
}

/** Returns a function that gives `Σ a[t] · b[t + lag]` for each lag below `TAPS`, transforming each signal once. */
function correlator(signals: Signal[]): (a: Signal, b: Signal) => Float64Array {
  const size = 2 ** Math.ceil(Math.log2(signals[0].length + TAPS));
  const fft = new FFT(size);
  const spectra = new Map<Signal, Float64Array>();
  for (const signal of new Set(signals)) {
    const [padded, spectrum] = [new Float64Array(size), new Float64Array(2 * size)];
    padded.set(signal);
    fft.realTransform(spectrum, padded);
    fft.completeSpectrum(spectrum);
    spectra.set(signal, spectrum);
  }
  const [product, lags] = [new Float64Array(2 * size), new Float64Array(2 * size)];
  return (a, b) => {
    const [x, y] = [spectra.get(a) as Float64Array, spectra.get(b) as Float64Array];
    for (let i = 0; i < product.length; i += 2) {
      product[i] = x[i] * y[i] + x[i + 1] * y[i + 1];
      product[i + 1] = x[i] * y[i + 1] - x[i + 1] * y[i];
    }
    fft.inverseTransform(lags, product);
    return Float64Array.from({ length: TAPS }, (_, lag) => lags[2 * lag]);
  };
}

/** One value for each basis vector, where vector `lag * sources + source` is that source delayed by `lag`. */
function interleave(bySource: Float64Array[]): Float64Array {
  const sources = bySource.length;
  return Float64Array.from({ length: sources * TAPS }, (_, i) => bySource[i % sources][Math.floor(i / sources)]);
}

/**
 * The energy of each estimate within the span of the delayed references.
 *
 * `gram[i][j]` correlates references i and j, and `cross[e][j]` reference j with estimate e. The basis vectors' Gram
 * matrix repeats along its diagonal, so Levinson's recursion, run once for each source that a window of vectors can
 * start at, orthogonalises them in quadratic time where a general solver takes cubic.
 */
function projectedEnergies(gram: Float64Array[][], cross: Float64Array[][]): number[] {
  const sources = gram.length;
  const size = sources * TAPS;
  // reversed[s][size - 1 - k] is the product of a vector of source s with the one k places before it.
  const reversed = gram.map((_, source) =>
    Float64Array.from({ length: size }, (_, i) => {
      const earlier = size - sources + source - (size - 1 - i);
      const lag = TAPS - 1 - Math.floor(earlier / sources);
      return earlier < 0 ? 0 : gram[source][earlier % sources][lag];
    }),
  );
  const targets = cross.map(interleave);
  const floor = 1e-14 * Math.max(...gram.map((row, source) => row[source][0]));
  const over = (value: number, error: number): number => (error > floor ? value / error : 0);
  const start = (source: number): Residuals => {
    const [forward, backward] = [new Float64Array(size), new Float64Array(size)];
    forward[0] = backward[0] = 1;
    return { forward, backward, forwardError: gram[source][source][0], backwardError: gram[source][source][0] };
  };
  let [now, next] = [gram.map((_, source) => start(source)), gram.map((_, source) => start(source))];
  const energies = targets.map(() => 0);
  for (let order = 1; ; order++) {
    targets.forEach((target, e) => {
      energies[e] += over(dot(now[0].backward, target, order) ** 2, now[0].backwardError);
    });
    if (order === size) return energies;
    for (let first = 0; first < sources; first++) {
      const [{ forward, forwardError }, { backward, backwardError }] = [now[first], now[(first + 1) % sources]];
      const overlap = dot(forward, reversed[(first + order) % sources].subarray(size - 1 - order), order);
      const [forwardStep, backwardStep] = [over(overlap, backwardError), over(overlap, forwardError)];
      const out = next[first];
      for (let i = 0; i <= order; i++) {
        const shifted = i === 0 ? 0 : backward[i - 1];
        out.forward[i] = forward[i] - forwardStep * shifted;
        out.backward[i] = shifted - backwardStep * forward[i];
      }
      out.forwardError = forwardError - forwardStep * overlap;
      out.backwardError = backwardError - backwardStep * overlap;
    }
    [now, next] = [next, now];
  }
}

/** What is left of a window's first and last vector once the others are projected out: coefficients and energies. */
interface Residuals {
  forward: Float64Array;
  backward: Float64Array;
  forwardError: number;
  backwardError: number;
}

/** Source to distortion, interference and artefact ratios, under the pairing with the best mean SIR. Silence scores -80 dB. */
export function bssEval(references: Signal[], estimates: Signal[]): BssEval {
  const signals = [...references, ...estimates];
  const length = signals[0]?.length;
  if (!length || references.length !== estimates.length || signals.some((signal) => signal.length !== length)) {
    const lengths = (list: Signal[]): string => `[${list.map((signal) => signal.length).join(', ')}]`;
    throw new InputError(
      `SDR needs one estimate for each reference, all of the same non-zero length, but the references have ${lengths(references)} samples and the estimates ${lengths(estimates)}.`,
    );
  }
  checkFinite(...signals);
  const correlate = correlator(signals);
  const gram = references.map((a) => references.map((b) => correlate(a, b)));
  const cross = estimates.map((estimate) => references.map((reference) => correlate(reference, estimate)));
  const total = estimates.map((estimate) => dot(estimate, estimate, length));
  const inAll = projectedEnergies(gram, cross);
  const inOwn = references.map((_, r) =>
    projectedEnergies(
      [[gram[r][r]]],
      cross.map((row) => [row[r]]),
    ),
  );
  const sir = inOwn.map((row) => row.map((own, e) => energyRatio(own, inAll[e] - own)));
  const permutation = bestPermutation(sir);
  return {
    sdr: permutation.map((e, r) => energyRatio(inOwn[r][e], total[e] - inOwn[r][e])),
    sir: permutation.map((e, r) => sir[r][e]),
    sar: permutation.map((e) => energyRatio(inAll[e], total[e] - inAll[e])),
    permutation,
  };
}
declare(bssEval, { args: { references: is.list, estimates: is.list } });

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { bestPermutation } from '../support/permutations.ts';
import { bssEval } from './sdr.ts';
import { siSnr } from './si-snr.ts';

/** Means over a mixture's sources, in dB. The improvements are over the mixture itself as the estimate. */
export interface SeparationScores {
  si_snr: number;
  si_snri: number;
  sdr: number;
  sdri: number;
}

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Scores the sources that were estimated for one mixture, in whatever order they come. */
export function separationScores(
  mixture: Float32Array,
  references: Float32Array[],
  estimates: Float32Array[],
): SeparationScores {
  const sdr = mean(bssEval(references, estimates).sdr);
  const pairs = references.map((reference) => estimates.map((estimate) => siSnr(reference, estimate)));
  const si_snr = mean(bestPermutation(pairs).map((estimate, reference) => pairs[reference][estimate]));
  return {
    si_snr,
    si_snri: si_snr - mean(references.map((reference) => siSnr(reference, mixture))),
    sdr,
    sdri: sdr - mean(references.map((reference) => bssEval([reference], [mixture]).sdr[0])),
  };
}
declare(separationScores, { args: { mixture: is.samples, references: is.list, estimates: is.list } });

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { checkFinite } from './unscorable.ts';

/** The same floor as the training loss, so that silence scores -80 dB and not NaN. */
const EPSILON = 1e-8;

function mean(samples: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < samples.length; i++) sum += samples[i];
  return sum / samples.length;
}

/** Scale-invariant signal-to-noise ratio in dB (Le Roux et al., 2019), after removing each signal's mean. */
export function siSnr(reference: ArrayLike<number>, estimate: ArrayLike<number>): number {
  if (reference.length !== estimate.length || reference.length === 0) {
    throw new InputError(
      `SI-SNR needs two signals of the same, non-zero length, but the reference has ${reference.length} samples and the estimate ${estimate.length}.`,
    );
  }
  checkFinite(reference, estimate);
  const [referenceMean, estimateMean] = [mean(reference), mean(estimate)];
  let [referenceEnergy, estimateEnergy, product] = [0, 0, 0];
  for (let i = 0; i < reference.length; i++) {
    const [r, e] = [reference[i] - referenceMean, estimate[i] - estimateMean];
    referenceEnergy += r * r;
    estimateEnergy += e * e;
    product += r * e;
  }
  if (referenceEnergy === 0 || estimateEnergy === 0) return energyRatio(0, 1);
  const target = product ** 2 / referenceEnergy;
  return energyRatio(target, estimateEnergy - target);
}
declare(siSnr, { args: { reference: is.list, estimate: is.list } });

/** `wanted / unwanted` in dB, held between -80 and 120 dB whatever the signals' scale. */
export function energyRatio(wanted: number, unwanted: number): number {
  const ratio = wanted > 0 ? wanted / Math.max(unwanted, wanted * 1e-12) : 0;
  return 10 * Math.log10(Math.max(ratio, EPSILON));
}

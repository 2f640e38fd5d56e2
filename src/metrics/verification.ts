import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

/** The costs of the detection cost function, and the prior probability of a same-speaker trial. */
export interface CostOptions {
  c_miss?: number;
  c_fa?: number;
  p_target?: number;
}

export interface VerificationMetrics {
  /** The equal error rate, in percent. */
  eer: number;
  /** The least detection cost, as a share of the cost of the better fixed answer: 1 is no use, 0 is perfect. */
  min_dcf: number;
  /** The score at the equal error rate. A trial is accepted when its score is above it. */
  threshold: number;
}

function sorted(scores: ArrayLike<number>, kind: string): Float64Array {
  if (scores.length === 0) throw new InputError(`There are no ${kind} trials. An error rate needs both kinds.`);
  const copy = Float64Array.from(scores).sort();
  // Sorting puts NaN last.
  if (![copy[0], copy[copy.length - 1]].every(Number.isFinite)) throw new InputError(`A ${kind} score is not finite.`);
  return copy;
}

/** The EER and minDCF of same-speaker (`positive`) and different-speaker (`negative`) scores, in one sorted sweep. */
export function verificationMetrics(
  positive: ArrayLike<number>,
  negative: ArrayLike<number>,
  { c_miss = 1, c_fa = 1, p_target = 0.01 }: CostOptions = {},
): VerificationMetrics {
  if (!(p_target > 0 && p_target < 1 && c_miss > 0 && c_fa > 0 && Number.isFinite(c_miss + c_fa))) {
    throw new InputError('The target prior must lie between 0 and 1, and both costs must be finite and above 0.');
  }
  const targets = sorted(positive, 'same-speaker');
  const impostors = sorted(negative, 'different-speaker');
  const [missCost, alarmCost] = [c_miss * p_target, c_fa * (1 - p_target)];
  const best = { gap: Infinity, eer: 0, threshold: 0 };
  let cost = alarmCost;
  let [missed, rejected] = [0, 0];
  const nextScore = (): number => Math.min(targets[missed] ?? Infinity, impostors[rejected] ?? Infinity);
  for (let score = nextScore(); score < Infinity; score = nextScore()) {
    while (targets[missed] === score) missed++;
    while (impostors[rejected] === score) rejected++;
    const [miss, alarm] = [missed / targets.length, 1 - rejected / impostors.length];
    cost = Math.min(cost, missCost * miss + alarmCost * alarm);
    const gap = Math.abs(miss - alarm);
    if (gap < best.gap) Object.assign(best, { gap, eer: 50 * (miss + alarm), threshold: score });
  }
  return { eer: best.eer, min_dcf: cost / Math.min(missCost, alarmCost), threshold: best.threshold };
}
declare(verificationMetrics, {
  args: { positive: is.list, negative: is.list },
  options: { c_miss: is.real.default(1), c_fa: is.real.default(1), p_target: is.real.default(0.01) },
});

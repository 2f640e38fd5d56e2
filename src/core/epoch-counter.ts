import { z } from 'zod';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { Stateful } from '../support/state.ts';

/** How many epochs to train, and which one it is. Lower `limit` from a hook to stop early. */
export class EpochCounter implements Stateful<{ current: number }> {
  static readonly schema = z.strictObject({ limit: z.int().nonnegative() });
  limit: number;
  /** The last epoch begun, counted from 1. */
  current = 0;

  constructor(options: OptionsIn<typeof EpochCounter>) {
    this.limit = parseOptions(EpochCounter, options).limit;
  }

  saveState(): { current: number } {
    return { current: this.current };
  }

  loadState({ current }: { current: number }): void {
    this.current = current;
  }
}
declare(EpochCounter, { aliases: ['speechbrain.utils.epoch_loop.EpochCounter'] });

/** The best value of a figure so far. */
export interface Best {
  /** Null until there is one. */
  value: number | null;
  epoch: number;
}

/** A figure must beat the best by this share of it, as in SpeechBrain. */
const LEAST_GAIN = 1e-6;

/** The best once `epoch` has given `value`. NaN never wins. */
export function bestAfter(best: Best, epoch: number, value: number, direction: 'min' | 'max'): Best {
  if (!Number.isFinite(value)) return best;
  const gain = best.value === null ? Infinity : direction === 'min' ? best.value - value : value - best.value;
  return gain > LEAST_GAIN * Math.abs(best.value ?? 0) ? { value, epoch } : best;
}

interface Verdict {
  best: Best;
  /** The last epoch whose metric counted. */
  judged: number;
  /** Whether the recipe gives the metric, so that Brain need not. */
  byRecipe: boolean;
}

const noVerdict: Verdict = { best: { value: null, epoch: 0 }, judged: 0, byRecipe: false };

/**
 * An epoch counter that stops after `limit_to_stop` epochs with no new best metric, not counting the first
 * `limit_warmup`. Brain gives it the figure that ranks the checkpoints, unless the recipe calls `updateMetric`.
 */
export class EpochCounterWithStopper extends EpochCounter {
  static override readonly schema = EpochCounter.schema.extend({
    limit_to_stop: z.int().nonnegative(),
    limit_warmup: z.int().nonnegative().default(0),
    direction: z.enum(['min', 'max']).default('min'),
  });
  readonly options: Options<typeof EpochCounterWithStopper>;
  private verdict = noVerdict;

  constructor(options: OptionsIn<typeof EpochCounterWithStopper>) {
    const parsed = parseOptions(EpochCounterWithStopper, options);
    super({ limit: parsed.limit });
    this.options = parsed;
  }

  get shouldStop(): boolean {
    const { judged, best } = this.verdict;
    return judged > 0 && judged - best.epoch >= this.options.limit_to_stop;
  }

  /** Takes this epoch's metric. One that is `automatic` is Brain's guess, and gives way to the recipe's own. */
  updateMetric(current_metric: number, { automatic = false } = {}): void {
    const { limit_warmup, direction } = this.options;
    if (automatic && this.verdict.byRecipe) return;
    if (!automatic && !this.verdict.byRecipe) this.verdict = { ...noVerdict, byRecipe: true };
    if (this.current <= limit_warmup) return;
    const best = bestAfter(this.verdict.best, this.current, current_metric, direction);
    this.verdict = { ...this.verdict, best, judged: this.current };
  }

  override saveState(): { current: number; verdict: Verdict } {
    return { current: this.current, verdict: this.verdict };
  }

  override loadState({ current, verdict = noVerdict }: { current: number; verdict?: Verdict }): void {
    this.current = current;
    this.verdict = verdict;
  }
}
declare(EpochCounterWithStopper, { aliases: ['speechbrain.utils.epoch_loop.EpochCounterWithStopper'] });

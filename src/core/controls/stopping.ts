// Early stopping, by the run options or by the epoch counter.
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import type { CheckpointRecord } from '../checkpoints/record.ts';
import { type Best, bestAfter, type EpochCounter, EpochCounterWithStopper } from '../epoch-counter.ts';
import type { RunOptions } from '../run-options.ts';
import { type Figures, figureOf } from './figures.ts';

/** The best of the figure that early stopping watches, in one phase of training. */
export interface Watch extends Best {
  key: string;
  direction: 'min' | 'max';
  phase: string | null;
}

function directionOf(key: string, { min_keys, max_keys }: Figures): 'min' | 'max' {
  if (max_keys.includes(key)) return 'max';
  if (min_keys.includes(key) || key === 'loss') return 'min';
  throw new InputError(
    `early_stopping_key: \`${key}\` does not rank the checkpoints, so say which way is better, ` +
      'with --early_stopping_direction=min or max.',
  );
}

/** The watch once `epoch` has ended. A new one begins with what the `earlier` checkpoints of its phase recorded. */
export function watchAfter(
  watch: Watch | undefined,
  { epoch, phase }: Pick<Watch, 'epoch' | 'phase'>,
  figures: Figures,
  options: RunOptions,
  earlier: () => CheckpointRecord[],
): Watch {
  const key = options.early_stopping_key ?? figures.min_keys[0] ?? figures.max_keys[0] ?? 'loss';
  const value = figureOf(figures, key, 'early_stopping_key');
  const direction = options.early_stopping_direction ?? directionOf(key, figures);
  const goesOn = watch?.key === key && watch.direction === direction && watch.phase === phase;
  let best: Best = goesOn ? watch : { value: null, epoch: epoch - 1 };
  for (const record of goesOn ? [] : earlier()) {
    const old = record.meta[key];
    if (record.phase === phase && typeof old === 'number') best = bestAfter(best, record.epoch, old, direction);
  }
  return { key, direction, phase, ...bestAfter(best, epoch, value, direction) };
}

/** Gives a counter that can stop the figure that suits its direction. */
export function informCounter(counter: EpochCounter, figures: Figures, options: RunOptions): void {
  if (!(counter instanceof EpochCounterWithStopper) || counter.saveState().verdict.byRecipe) return;
  const fitting = counter.options.direction === 'min' ? (figures.min_keys[0] ?? 'loss') : figures.max_keys[0];
  const key = options.early_stopping_key ?? fitting;
  if (key !== undefined) counter.updateMetric(figureOf(figures, key, 'early_stopping_key'), { automatic: true });
  else log.once('warn', 'The epoch counter wants a figure that rises. Name one with early_stopping_key.');
}

/** Why training goes no further than `epoch`, which has ended, if it has stopped early. */
export function reasonToStop(
  epoch: number,
  watch: Watch | undefined,
  counter: EpochCounter,
  options: RunOptions,
): string | undefined {
  const stopped = `Training stopped early, after epoch ${epoch}`;
  if (counter instanceof EpochCounterWithStopper && counter.shouldStop) {
    return `${stopped}: no new best in ${counter.options.limit_to_stop} epoch(s). To go on, raise limit_to_stop.`;
  }
  const { early_stopping_patience: patience, early_stopping_key: key, early_stopping_direction: direction } = options;
  if (!watch || patience === null || epoch - watch.epoch < patience) return undefined;
  if ((key ?? watch.key) !== watch.key || (direction ?? watch.direction) !== watch.direction) return undefined;
  return `${stopped}: ${watch.key} has not improved since epoch ${watch.epoch}. To go on, raise early_stopping_patience.`;
}

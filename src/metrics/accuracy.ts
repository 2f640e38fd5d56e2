import { z } from 'zod';
import { noGrad, scope, type Tensor, tf } from '../engine/index.ts';
import { classificationError, maskedLoss } from '../nnet/losses/masked.ts';
import { declare } from '../support/component.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import type { Mergeable, Stateful } from '../support/state.ts';

type Count = { correct: number; total: number };

/** Frames have no ids, so what the ranks have summed already is kept apart from what this one has added since. */
type State = Record<'merged' | 'own', Count>;

const sumOf = (...counts: Count[]): Count => ({
  correct: counts.reduce((sum, { correct }) => sum + correct, 0),
  total: counts.reduce((sum, { total }) => sum + total, 0),
});

/** The share of a stage's frames or tokens whose best class is the target. As a field of a Brain, it is merged over the ranks. */
export class AccuracyStats implements Mergeable<State>, Stateful<State> {
  static readonly schema = z.strictObject({});
  private state: State = { merged: sumOf(), own: sumOf() };

  constructor(options: OptionsIn<typeof AccuracyStats> = {}) {
    parseOptions(AccuracyStats, options);
  }

  /** Counts scores [batch, (time,) classes] against their labels, within each item's relative `length`. */
  append(logProbabilities: Tensor, targets: Tensor, length?: Tensor | null): void {
    const options = { length, reduction: 'sum', allowed_len_diff: 0 } as const;
    const [errors, total] = scope(() =>
      noGrad(() =>
        [classificationError(logProbabilities, targets, options), maskedLoss(tf.ones(targets.shape), options)].map(
          (sum) => sum.dataSync()[0],
        ),
      ),
    );
    this.state = { ...this.state, own: sumOf(this.state.own, { correct: total - errors, total }) };
  }

  /** From 0 to 1, or NaN while there is nothing. */
  summarize(): number {
    const { correct, total } = sumOf(this.state.merged, this.state.own);
    return correct / total;
  }

  clear(): void {
    this.state = { merged: sumOf(), own: sumOf() };
  }

  saveState(): State {
    return this.state;
  }

  loadState(state: State): void {
    this.state = state;
  }

  merge(states: State[]): void {
    this.state = { merged: sumOf(this.state.merged, ...states.map(({ own }) => own)), own: sumOf() };
  }
}
declare(AccuracyStats, { aliases: ['speechbrain.utils.Accuracy.AccuracyStats'] });

import { type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import type { Mergeable, Stateful } from '../support/state.ts';
import { world } from './distributed/world.ts';

/** Each rank's weighted sums, by its number. */
type Sums = Record<number, { items: number; totals: Record<string, number> }>;

/**
 * The means of a loss's terms over a stage. As a field of a Brain it is merged over the ranks, and as a recoverable it
 * survives a stop in the middle of an epoch.
 *
 * @example
 * const terms = new LossTerms();
 * terms.add({ mel_loss: tf.scalar(2), gate_loss: tf.scalar(1) }, 16);
 * terms.summarize(); // { mel_loss: 2, gate_loss: 1 }
 */
export class LossTerms implements Stateful<Sums>, Mergeable<Sums> {
  private sums: Sums = {};

  /** Counts the terms of a batch of `items`, unless one is not finite: Brain leaves such a batch out too. */
  add(terms: Record<string, Tensor>, items: number): void {
    const values = Object.keys(terms).length > 0 ? tf.tidy(() => tf.stack(Object.values(terms)).dataSync()) : [];
    if (!values.every(Number.isFinite)) return;
    const { rank } = world();
    this.sums[rank] ??= { items: 0, totals: {} };
    const own = this.sums[rank];
    own.items += items;
    for (const [at, name] of Object.keys(terms).entries())
      own.totals[name] = (own.totals[name] ?? 0) + values[at] * items;
  }

  summarize(): Record<string, number> {
    const ranks = Object.values(this.sums);
    const items = ranks.reduce((sum, own) => sum + own.items, 0);
    const means: Record<string, number> = {};
    for (const [name, total] of ranks.flatMap(({ totals }) => Object.entries(totals))) {
      means[name] = (means[name] ?? 0) + total / items;
    }
    return means;
  }

  clear(): void {
    this.sums = {};
  }

  saveState(): Sums {
    return structuredClone(this.sums);
  }

  loadState(state: Sums): void {
    this.sums = structuredClone(state);
  }

  /** A rank's own sums are the ones with the most items; the others hold older copies of them. */
  merge(states: Sums[]): void {
    const entries = states.flatMap((state) => Object.entries(state)).sort(([, a], [, b]) => a.items - b.items);
    this.loadState(Object.fromEntries(entries));
  }
}
declare(LossTerms);

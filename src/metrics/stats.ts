import { z } from 'zod';
import { noGrad, scope, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { log } from '../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { Mergeable, Stateful } from '../support/state.ts';

type Scores = Tensor | ArrayLike<number>;
type Metric = (...args: never[]) => Scores;
type Entry = [id: string, score: number];

export interface MetricSummary {
  average: number;
  min_score: number;
  min_id: string | undefined;
  max_score: number;
  max_id: string | undefined;
}

/** Collects a score for each item of a stage. As a field of a Brain, it is merged over the ranks. */
export class MetricStats implements Mergeable<Entry[]>, Stateful<Entry[]> {
  static readonly schema = z.strictObject({
    /** Scores a batch, one value an item. */
    metric: z.custom<Metric>((value) => typeof value === 'function', 'expected a function').optional(),
    // SpeechBrain's, so that its YAML files load. Slow metrics go through a ScoringPool and `add`.
    n_jobs: z.int().optional(),
    batch_eval: z.literal(true).optional(),
  });
  readonly options: Options<typeof MetricStats>;
  private entries: Entry[] = [];

  constructor(options: OptionsIn<typeof MetricStats> = {}) {
    this.options = parseOptions(MetricStats, options);
  }

  get ids(): string[] {
    return this.entries.map(([id]) => id);
  }

  get scores(): number[] {
    return this.entries.map(([, score]) => score);
  }

  /** Scores a batch with `metric(...args)`. */
  append(ids: readonly string[], ...args: unknown[]): void {
    const { metric } = this.options;
    if (!metric) throw new TypeError('This MetricStats has no `metric`. Give it one, or call add(ids, scores).');
    scope(() =>
      this.add(
        ids,
        noGrad(() => metric(...(args as never[]))),
      ),
    );
  }

  /** Records scores that are computed already. */
  add(ids: readonly string[], scores: Scores): void {
    const values = 'dataSync' in scores ? scores.dataSync() : scores;
    if (values.length !== ids.length) {
      throw new RangeError(
        `Got ${values.length} scores for ${ids.length} ids. A loss needs \`reduction: batch\` here.`,
      );
    }
    for (const [index, id] of ids.entries()) {
      const score = values[index];
      if (!Number.isFinite(score))
        log.once('warn', `The score of ${id} is ${score}, and so will their average be.`, `MetricStats ${score}`);
      this.entries.push([id, score]);
    }
  }

  /** The mean and the extremes, or one of them. They are NaN while there are no scores. */
  summarize(): MetricSummary;
  summarize<Field extends keyof MetricSummary>(field: Field): MetricSummary[Field];
  summarize(field?: keyof MetricSummary): MetricSummary | MetricSummary[keyof MetricSummary] {
    let [min, max]: (Entry | undefined)[] = [];
    let total = 0;
    for (const entry of this.entries) {
      total += entry[1];
      if (!min || entry[1] < min[1] || Number.isNaN(entry[1])) min = entry;
      if (!max || entry[1] > max[1] || Number.isNaN(entry[1])) max = entry;
    }
    const summary: MetricSummary = {
      average: total / this.entries.length,
      min_score: min?.[1] ?? Number.NaN,
      min_id: min?.[0],
      max_score: max?.[1] ?? Number.NaN,
      max_id: max?.[0],
    };
    return field === undefined ? summary : summary[field];
  }

  clear(): void {
    this.entries = [];
  }

  saveState(): Entry[] {
    return [...this.entries];
  }

  loadState(entries: Entry[]): void {
    this.entries = [...entries];
  }

  merge(states: Entry[][]): void {
    // An id's scores all come from the first rank that has it. Sorting makes the result the same whenever it is merged.
    const owners = new Map<string, number>();
    const merged = states.flatMap((entries, rank) =>
      entries.filter(([id]) => {
        if (!owners.has(id)) owners.set(id, rank);
        return owners.get(id) === rank;
      }),
    );
    this.entries = merged.sort(([a], [b]) => Number(a > b) - Number(a < b));
  }
}
declare(MetricStats, { aliases: ['speechbrain.utils.metric_stats.MetricStats'] });

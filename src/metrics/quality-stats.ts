import type { Audio } from '../dataio/audio/types.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { PairMetric, ScoringPool } from './pool.ts';
import { UnscorableError } from './unscorable.ts';

/** For each metric, the score of each id: `null` where the pair was skipped. */
type State = Record<string, [id: string, score: number | null][]>;

/** The score, or `undefined` after one warning that names `id`, where the metric is undefined for the pair. */
export async function scoreOrSkip(
  pool: ScoringPool,
  metric: PairMetric,
  { id, reference, estimate }: { id: string; reference: Audio; estimate: Audio },
): Promise<number | undefined> {
  try {
    return await pool.score(metric, reference, estimate);
  } catch (error) {
    if (!(error instanceof UnscorableError)) throw error;
    const name = typeof metric === 'string' ? metric : metric.name || 'the metric';
    log.once('warn', `${id} is skipped by ${name}: ${error.message}.`);
    return undefined;
  }
}
declare(scoreOrSkip, { args: { pool: is.object, metric: is.given, pair: is.object } });

/** Collects several metrics of estimates against their references. A pair that cannot be scored is left out, by id. */
export class QualityStats {
  readonly #pool: ScoringPool;
  readonly #metrics: [string, PairMetric][];
  readonly #scores: Record<string, Map<string, number | null>>;

  /** `metrics` maps the name to report to a built-in metric or a function. */
  constructor(pool: ScoringPool, metrics: Record<string, PairMetric>) {
    this.#pool = pool;
    this.#metrics = Object.entries(metrics);
    this.#scores = Object.fromEntries(this.#metrics.map(([name]) => [name, new Map()]));
  }

  async append(ids: readonly string[], references: readonly Audio[], estimates: readonly Audio[]): Promise<void> {
    if (references.length !== ids.length || estimates.length !== ids.length) {
      throw new InputError(
        `QualityStats got ${ids.length} ids, ${references.length} references and ${estimates.length} estimates.`,
      );
    }
    const pairs = ids.map((id, i) => ({ id, reference: references[i], estimate: estimates[i] }));
    const jobs = this.#metrics.flatMap(([name, metric]) =>
      pairs.map(async (pair) => this.#scores[name].set(pair.id, (await scoreOrSkip(this.#pool, metric, pair)) ?? null)),
    );
    await Promise.all(jobs);
  }

  /** The mean of each metric that scored any pair. */
  summarize(): Record<string, number> {
    const means = Object.entries(this.saveState()).flatMap(([name, entries]) => {
      const scores = entries.flatMap(([, score]) => score ?? []);
      return scores.length > 0 ? [[name, scores.reduce((a, b) => a + b) / scores.length]] : [];
    });
    return Object.fromEntries(means);
  }

  /** A line such as `pesq: 3 scored, 1 skipped (p232_001)` for each metric that skipped a pair. */
  describeSkipped(): string[] {
    return Object.entries(this.saveState()).flatMap(([name, entries]) => {
      const ids = entries.flatMap(([id, score]) => (score === null ? [id] : []));
      const shown = `${ids.slice(0, 10).join(', ')}${ids.length > 10 ? ', ...' : ''}`;
      return ids.length > 0 ? [`${name}: ${entries.length - ids.length} scored, ${ids.length} skipped (${shown})`] : [];
    });
  }

  /** Sorted by id, so that no mean depends on the order in which the workers answered. */
  saveState(): State {
    const sorted = Object.entries(this.#scores).map(([name, scores]) => [
      name,
      [...scores].sort(([a], [b]) => (a < b ? -1 : 1)),
    ]);
    return Object.fromEntries(sorted);
  }

  merge(states: State[]): void {
    for (const [name, entries] of states.flatMap((state) => Object.entries(state))) {
      for (const [id, score] of entries) this.#scores[name].set(id, score);
    }
  }
}
declare(QualityStats, { args: { pool: is.object, metrics: is.object } });

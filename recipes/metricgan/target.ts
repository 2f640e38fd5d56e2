import {
  type Audio,
  type DynamicItemDataset,
  InputError,
  type PairMetric,
  pesqInstalled,
  ScoringPool,
  scoreOrSkip,
} from 'sbts';
import { ReplayHistory } from './history.ts';
import type { Hparams } from './hparams.ts';

/** A score for each item of a batch, from 0 to 1, or `undefined` where the metric has none. */
export type Scores = (number | undefined)[];

/** PESQ runs from -0.5 to 4.5. */
const [PESQ_LOWEST, PESQ_RANGE] = [-0.5, 5];

export function requireMetric({ target_metric }: Pick<Hparams, 'target_metric'>): void {
  if (target_metric !== 'pesq' || pesqInstalled()) return;
  throw new InputError(
    'target_metric is pesq, which is not installed. Run `sbts setup pesq`, or train with --target_metric=stoi.',
  );
}

/** The metric that the discriminator learns to predict. Scoring is slow, so no recording is scored twice. */
export class Target {
  readonly metric: PairMetric;
  /** The metric's key in logs, checkpoints and results. */
  readonly name: string;
  readonly pool: ScoringPool;
  /** Training waits for the scores of a pair's noisy and enhanced speech, so the two are scored side by side. */
  readonly noisyPool: ScoringPool;
  readonly history: ReplayHistory;
  readonly #noisyScores = new Map<string, number | undefined>();

  constructor({ target_metric, n_jobs, MetricGAN_folder }: Hparams) {
    this.metric = target_metric;
    this.name = typeof target_metric === 'string' ? target_metric : 'target_metric';
    this.pool = new ScoringPool({ n_jobs });
    this.noisyPool = new ScoringPool({ n_jobs });
    this.history = new ReplayHistory(MetricGAN_folder);
  }

  /** A prediction of the discriminator's, in the metric's own unit. */
  inUnits(score: number): number {
    return this.metric === 'pesq' ? PESQ_LOWEST + PESQ_RANGE * score : score;
  }

  /** Throws unless the metric can score some pair of `pairs`. Without one, no step is made and no epoch is the best. */
  async requireScorable(pairs: DynamicItemDataset, name: string): Promise<void> {
    for (let index = 0; index < pairs.length; index++) {
      const { id, clean, noisy } = (await pairs.get(index)) as { id: string; clean: Audio; noisy: Audio };
      if ((await this.#score(id, clean, noisy)) !== undefined) return;
    }
    throw new InputError(
      `${this.name} can score none of the ${pairs.length} ${name} pairs; the warnings say why. Use longer recordings of speech, or another target_metric.`,
    );
  }

  /** `version` tells apart the noisy recordings that one id has had, where they are mixed anew. */
  scoreNoisy(ids: string[], clean: Audio[], noisy: Audio[], version: number): Promise<Scores> {
    const scores = ids.map(async (id, i) => {
      const key = `${id}@${version}`;
      if (!this.#noisyScores.has(key))
        this.#noisyScores.set(key, await this.#score(id, clean[i], noisy[i], this.noisyPool));
      return this.#noisyScores.get(key);
    });
    return Promise.all(scores);
  }

  /** For recordings that come only once. */
  scoreOnce(ids: string[], clean: Audio[], degraded: Audio[]): Promise<Scores> {
    return Promise.all(ids.map((id, i) => this.#score(id, clean[i], degraded[i])));
  }

  /** Each recording that gets a score joins the history. */
  scoreEnhanced(ids: string[], clean: Audio[], enhanced: Audio[], epoch: number): Promise<Scores> {
    // A corpus smaller than the batch repeats an id within it, and the first of them stands for all.
    const firsts = [...new Set(ids)].map(async (id) => {
      const [key, i] = [`${id}@${epoch}`, ids.indexOf(id)];
      if (this.history.scoreOf(key) !== undefined) return;
      const score = await this.#score(id, clean[i], enhanced[i]);
      if (score !== undefined) this.history.add(key, enhanced[i], score);
    });
    return Promise.all(firsts).then(() => ids.map((id) => this.history.scoreOf(`${id}@${epoch}`)));
  }

  async #score(id: string, reference: Audio, estimate: Audio, pool = this.pool): Promise<number | undefined> {
    const score = await scoreOrSkip(pool, this.metric, { id, reference, estimate });
    return score !== undefined && this.metric === 'pesq' ? (score - PESQ_LOWEST) / PESQ_RANGE : score;
  }
}

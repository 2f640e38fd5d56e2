import { z } from 'zod';
import type { Audio } from '../dataio/audio/types.ts';
import { restThreads } from '../engine/devices.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { WorkerPool } from '../support/workers.ts';
import { type PesqMode, PesqPool } from './pesq.ts';
import type { SeparationScores } from './separation.ts';
import { checkFinite, checkScorable, UnscorableError } from './unscorable.ts';

/** The built-in metrics that compare an estimate with its clean reference. */
export type PairMetricName = 'stoi' | 'estoi' | 'pesq' | 'si-snr' | 'sdr';

/** A metric of the user's own. It throws `UnscorableError`, or returns NaN, for a pair that has no score. */
export type PairMetricFunction = (reference: Audio, estimate: Audio) => number | Promise<number>;

export type PairMetric = PairMetricName | PairMetricFunction;

/**
 * Scores audio off the main thread: PESQ in Python processes, the other built-in metrics in worker threads.
 * Both start on first use, and neither keeps Node running while idle.
 *
 * @example
 * const pool = new ScoringPool({ n_jobs: 4 });
 * const scores = await Promise.all(pairs.map(([clean, noisy]) => pool.score('stoi', clean, noisy)));
 */
export class ScoringPool {
  static readonly schema = z.strictObject({
    n_jobs: z.int().positive().default(1),
    pesq_mode: z.enum(['wb', 'nb']).optional(),
  });
  readonly #threads: WorkerPool<typeof import('./score-worker.ts')>;
  readonly #pesq: PesqPool;
  readonly #pesqMode: PesqMode | undefined;

  constructor(options: OptionsIn<typeof ScoringPool> = {}) {
    const { n_jobs, pesq_mode } = parseOptions(ScoringPool, options);
    this.#threads = new WorkerPool(import.meta.url, './score-worker', { threads: n_jobs });
    this.#pesq = new PesqPool(n_jobs);
    this.#pesqMode = pesq_mode;
  }

  /** Rejects with `UnscorableError` where the metric is undefined for the pair, or PESQ crashes on it. */
  async score(metric: PairMetric, reference: Audio, estimate: Audio): Promise<number> {
    if (reference.sampleRate !== estimate.sampleRate || reference.samples.length !== estimate.samples.length) {
      const [a, b] = [reference, estimate].map((audio) => `${audio.samples.length} samples at ${audio.sampleRate} Hz`);
      throw new InputError(`The reference has ${a} and the estimate ${b}. Give both one rate and length.`);
    }
    checkScorable(reference.samples, estimate.samples);
    // SI-SNR removes the mean first.
    if (metric === 'si-snr')
      checkScorable(
        reference.samples.map((sample) => sample - reference.samples[0]),
        estimate.samples,
      );
    const result = await this.#compute(metric, reference, estimate);
    if (typeof result === 'string') throw new UnscorableError(result);
    if (!Number.isFinite(result)) throw new UnscorableError(`the metric gave ${result}`);
    return result;
  }

  /** SI-SNR, SDR and their improvements for the sources estimated from one mixture, in any order. */
  separation(mixture: Float32Array, references: Float32Array[], estimates: Float32Array[]): Promise<SeparationScores> {
    // Thrown at once, as a caller may keep the promise for later.
    checkFinite(mixture, ...references, ...estimates);
    return this.#threads.run('separationScores', mixture, references, estimates);
  }

  async close(): Promise<void> {
    this.#pesq.close();
    await this.#threads.close();
  }

  async #compute(metric: PairMetric, reference: Audio, estimate: Audio): Promise<number | string> {
    if (typeof metric === 'function') return metric(reference, estimate);
    restThreads();
    if (metric === 'pesq') return this.#pesq.score(reference, estimate, this.#pesqMode);
    return this.#threads.run('score', metric, reference.samples, estimate.samples, reference.sampleRate);
  }
}
declare(ScoringPool, { outside: true });

import { join } from 'node:path';
import { log, type PairMetric, pesqInstalled, QualityStats, report, Stage, type Tensor, writeAudio } from 'sbts';
import { fileNameOf } from './history.ts';
import type { Hparams } from './hparams.ts';
import { type Batch, toAudio } from './pairs.ts';
import type { Target } from './target.ts';

const SAMPLES_IN_REPORT = 2;

/** The scores of one validation or test pass. The test also scores the noisy input, and saves the enhanced audio. */
export class Evaluation {
  readonly #hparams: Hparams;
  readonly #testing: boolean;
  readonly #enhanced: QualityStats;
  readonly #noisy: QualityStats;
  #seen = 0;

  constructor(hparams: Hparams, target: Target, stage: Stage) {
    this.#hparams = hparams;
    this.#testing = stage === Stage.TEST;
    const metrics: Record<string, PairMetric> = { [target.name]: target.metric, stoi: 'stoi', si_snr: 'si-snr' };
    if (this.#testing && pesqInstalled()) metrics.pesq = 'pesq';
    const before = Object.entries(metrics).map(([name, metric]) => [`noisy_${name}`, metric]);
    this.#enhanced = new QualityStats(target.pool, metrics);
    this.#noisy = new QualityStats(target.pool, this.#testing ? Object.fromEntries(before) : {});
  }

  async append(batch: Batch, waveforms: Tensor): Promise<void> {
    const { Sample_rate, enhanced_folder } = this.#hparams;
    const [clean, noisy, enhanced] = [batch.clean, batch.noisy, { ...batch.noisy, data: waveforms }].map((padded) =>
      toAudio(padded, Sample_rate),
    );
    await Promise.all([this.#enhanced.append(batch.id, clean, enhanced), this.#noisy.append(batch.id, clean, noisy)]);
    for (const [i, id] of batch.id.entries()) {
      if (this.#testing) writeAudio(join(enhanced_folder, `${fileNameOf(id)}.wav`), enhanced[i]);
      if (this.#seen++ >= SAMPLES_IN_REPORT) continue;
      report.sample(id, { audio: { Noisy: noisy[i], Enhanced: enhanced[i], Clean: clean[i] } });
    }
  }

  /** The mean of each metric. Says which pairs each one had to skip. */
  summarize(): Record<string, number> {
    for (const line of [...this.#enhanced.describeSkipped(), ...this.#noisy.describeSkipped()]) log.info(line);
    return { ...this.#enhanced.summarize(), ...this.#noisy.summarize() };
  }

  // Ranks share the validation alone, where the noisy input has no scores.
  saveState(): ReturnType<QualityStats['saveState']> {
    return this.#enhanced.saveState();
  }

  merge(states: ReturnType<QualityStats['saveState']>[]): void {
    this.#enhanced.merge(states);
  }
}

import { join } from 'node:path';
import {
  type Audio,
  InputError,
  log,
  type PairMetric,
  pesqInstalled,
  QualityStats,
  report,
  Stage,
  type Tensor,
  writeAudio,
} from 'sbts';
import { Agreement } from './agreement.ts';
import { fileNameOf } from './history.ts';
import type { Hparams } from './hparams.ts';
import { type Batch, peakOf, toAudio } from './pairs.ts';
import type { Target } from './target.ts';

const SAMPLES_IN_REPORT = 2;

/** Turned down if it would clip, as by `sbts enhance`. */
function unclipped(audio: Audio): Audio {
  const peak = Math.max(1, peakOf(audio));
  return { ...audio, samples: audio.samples.map((sample) => sample / peak) };
}

/** The scores of one validation or test pass. The test also scores the noisy input, and saves the enhanced audio. */
export class Evaluation {
  readonly agreement = new Agreement();
  readonly #hparams: Hparams;
  readonly #name: string;
  readonly #testing: boolean;
  readonly #enhanced: QualityStats;
  readonly #noisy: QualityStats;
  #seen = 0;

  constructor(hparams: Hparams, target: Target, stage: Stage) {
    this.#hparams = hparams;
    this.#name = target.name;
    this.#testing = stage === Stage.TEST;
    const metrics: Record<string, PairMetric> = { [target.name]: target.metric, stoi: 'stoi', si_snr: 'si-snr' };
    if (this.#testing && pesqInstalled()) metrics.pesq = 'pesq';
    const before = Object.entries(metrics).map(([name, metric]) => [`noisy_${name}`, metric]);
    this.#enhanced = new QualityStats(target.pool, metrics);
    this.#noisy = new QualityStats(target.noisyPool, this.#testing ? Object.fromEntries(before) : {});
  }

  async append(batch: Batch, waveforms: Tensor): Promise<void> {
    const { Sample_rate, enhanced_folder } = this.#hparams;
    const [clean, noisy, enhanced] = [batch.clean, batch.noisy, { ...batch.noisy, data: waveforms }].map((padded) =>
      toAudio(padded, Sample_rate),
    );
    const broken = batch.id.find((_, i) => !Number.isFinite(peakOf(enhanced[i])));
    if (this.#testing && broken) {
      throw new InputError(
        `The model's output for the test pair ${broken} is not finite. Check that its samples lie between -1 and 1.`,
      );
    }
    await Promise.all([this.#enhanced.append(batch.id, clean, enhanced), this.#noisy.append(batch.id, clean, noisy)]);
    for (const [i, id] of batch.id.entries()) {
      if (this.#testing) writeAudio(join(enhanced_folder, `${fileNameOf(id)}.wav`), unclipped(enhanced[i]));
      if (this.#seen++ >= SAMPLES_IN_REPORT) continue;
      report.sample(id, { audio: { Noisy: noisy[i], Enhanced: enhanced[i], Clean: clean[i] } });
    }
  }

  /** The mean of each metric. Says which pairs each one had to skip. */
  summarize(): Record<string, number> {
    for (const line of [...this.#enhanced.describeSkipped(), ...this.#noisy.describeSkipped()]) log.info(line);
    const means = { ...this.#enhanced.summarize(), ...this.#noisy.summarize() };
    if (!this.#testing) return means;
    const truths = {
      enhanced: this.#enhanced.saveState()[this.#name],
      noisy: this.#noisy.saveState()[`noisy_${this.#name}`],
    };
    return { ...means, ...this.agreement.summarize(this.#name, truths) };
  }

  // Ranks share the validation alone, where the noisy input has no scores.
  saveState(): ReturnType<QualityStats['saveState']> {
    return this.#enhanced.saveState();
  }

  merge(states: ReturnType<QualityStats['saveState']>[]): void {
    this.#enhanced.merge(states);
  }
}

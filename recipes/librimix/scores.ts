// What the test stage writes: a row of scores for each mixture, and audio to listen to.
import { join } from 'node:path';
import {
  type Audio,
  InputError,
  log,
  report,
  ScoringPool,
  type SeparationScores,
  scaleToMixture,
  writeAudio,
  writeTable,
} from 'sbts';
import type { Mixture } from './dynamic-mixing.ts';
import type { Hparams } from './hparams.ts';

const SAMPLES_IN_REPORT = 3;

export class TestScores {
  private readonly options: Hparams;
  private readonly pool = new ScoringPool();
  private readonly rows: [id: string, scores: Promise<SeparationScores>][] = [];
  private readonly skipped: string[] = [];

  constructor(options: Hparams) {
    this.options = options;
  }

  async add(id: string, { mixture, sources }: Mixture, estimates: Float32Array[]): Promise<void> {
    const { save_audio, n_audio_to_save, save_folder, sample_rate } = this.options;
    if (!estimates.every((samples) => samples.every(Number.isFinite))) {
      throw new InputError(
        `The model's output for the test mixture ${id} is not finite. Check that its samples lie between -1 and 1.`,
      );
    }
    // No ratio to a silent source means anything.
    if (sources.some((samples) => samples.every((sample) => sample === samples[0]))) return void this.skipped.push(id);
    const audio = (samples: Float32Array): Audio => ({ samples, sampleRate: sample_rate });
    const scaled = scaleToMixture(estimates, mixture).map(audio);
    if (this.rows.length < SAMPLES_IN_REPORT) {
      const pairs = sources.flatMap((source, index) => [
        [`Source ${index + 1}`, audio(source)],
        [`Estimate ${index + 1}`, scaled[index]],
      ]);
      report.sample(id, { audio: { Mixture: audio(mixture), ...Object.fromEntries(pairs) } });
    }
    if (save_audio && this.rows.length < (n_audio_to_save ?? Infinity)) {
      const file = (part: string): string =>
        join(save_folder, 'audio_results', `item${id.replace(/[%\\/]/g, encodeURIComponent)}_${part}.wav`);
      writeAudio(file('mix'), audio(mixture));
      for (const [index, source] of sources.entries()) {
        writeAudio(file(`source${index + 1}`), audio(source));
        writeAudio(file(`source${index + 1}hat`), scaled[index]);
      }
    }
    // One mixture is scored while the next is separated.
    await this.rows.at(-1)?.[1];
    this.rows.push([id, this.pool.separation(mixture, sources, estimates)]);
  }

  /** Writes `test_results.csv`, with SpeechBrain's columns, and returns the means. */
  async finish(): Promise<SeparationScores> {
    const all = await Promise.all(this.rows.map(([, scores]) => scores));
    await this.pool.close();
    const silent = `${this.skipped.length} test mixture(s) have a silent source, and so no score: ${this.skipped.slice(0, 10).join(', ')}.`;
    if (all.length === 0) throw new InputError(`${silent} There are no others. Check the sources' files.`);
    if (this.skipped.length > 0) log.warn(`${silent} The means are of the other ${all.length}.`, { ids: this.skipped });
    const mean = (key: keyof SeparationScores): number => all.reduce((sum, row) => sum + row[key], 0) / all.length;
    const means = { si_snri: mean('si_snri'), sdri: mean('sdri'), si_snr: mean('si_snr'), sdr: mean('sdr') };
    const table = [...all, means].map(({ sdr, sdri, si_snr, si_snri }, index) => ({
      snt_id: this.rows[index]?.[0] ?? 'avg',
      sdr,
      sdr_i: sdri,
      'si-snr': si_snr,
      'si-snr_i': si_snri,
    }));
    writeTable(join(this.options.output_folder, 'test_results.csv'), table);
    return means;
  }
}

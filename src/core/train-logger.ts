import { z } from 'zod';
import { declare } from '../support/component.ts';
import { formatFigure } from '../support/figures.ts';
import { appendToFile } from '../support/files.ts';
import { log } from '../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { isMainProcess } from './distributed/world.ts';

/** Figures by name. Undefined ones are left out. */
export type Stats = Record<string, number | string | boolean | undefined>;

/** What is logged about one epoch, or about the test stage. */
export interface EpochStats {
  /** What the figures belong to, such as the epoch and the learning rate. */
  stats_meta: Stats;
  train_stats?: Stats;
  valid_stats?: Stats;
  test_stats?: Stats;
}

export const DATASETS = ['train', 'valid', 'test'] as const;

/** As SpeechBrain writes it: `9.38e-01`. */
function forFile(value: number, precision: number): string {
  if (Number.isInteger(value)) return String(value);
  if (value > 1 && value < 100) return value.toFixed(precision);
  return value.toExponential(precision).replace(/e([+-])(\d)$/, 'e$10$2');
}

function lineOf(stats: EpochStats, format: (value: number) => string): string {
  const part = (figures: Stats | undefined, prefix: string): string =>
    Object.entries(figures ?? {})
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => `${prefix}${key}: ${typeof value === 'number' ? format(value) : value}`)
      .join(', ');
  const parts = [part(stats.stats_meta, ''), ...DATASETS.map((name) => part(stats[`${name}_stats`], `${name} `))];
  return parts.filter(Boolean).join(' - ');
}

/** Writes a line an epoch in SpeechBrain's format. The same figures go to the run's log, report and TensorBoard. */
export class FileTrainLogger {
  static readonly schema = z.strictObject({ save_file: z.string(), precision: z.int().min(0).max(20).default(2) });
  readonly options: Options<typeof FileTrainLogger>;

  constructor(options: OptionsIn<typeof FileTrainLogger>) {
    this.options = parseOptions(FileTrainLogger, options);
  }

  logStats(stats: EpochStats): void {
    if (!isMainProcess()) return;
    const { save_file, precision } = this.options;
    appendToFile(save_file, `${lineOf(stats, (value) => forFile(value, precision))}\n`);
    log.info(
      lineOf(stats, (value) => formatFigure(value, precision + 1)),
      { stats },
    );
  }
}
declare(FileTrainLogger, { aliases: ['speechbrain.utils.train_logger.FileTrainLogger'] });

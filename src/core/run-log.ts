import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setMediaFolder } from '../report/media.ts';
import { writeReport } from '../report/page.ts';
import { LOG_FILE } from '../report/run-data.ts';
import { messageOf } from '../support/errors.ts';
import { appendToFile } from '../support/files.ts';
import { type LogLevel, log, printToStderr, setLogSink } from '../support/log.ts';
import { clearProgressLine } from '../support/progress.ts';
import { isMainProcess } from './distributed/world.ts';
import { TensorboardLogger } from './tensorboard.ts';
import type { EpochStats } from './train-logger.ts';

let openFolder: string | undefined;

/** Rewrites the open run's `report.html`. A failure is only a warning: training can go on without it. */
export function refreshReport(): void {
  if (openFolder === undefined || !existsSync(join(openFolder, LOG_FILE))) return;
  try {
    writeReport(openFolder);
  } catch (error) {
    log.once('warn', `The report was not refreshed. ${messageOf(error)}`, 'report');
  }
}

/** Appends each record at once, so that a kill loses none. A log that cannot be written does not end the run. */
function recordWriter(file: string): { write(line: string): void } {
  const torn = existsSync(file) && /[^\n]$/.test(readFileSync(file, 'latin1').slice(-1));
  let failed = false;
  let lead = torn ? '\n' : '';
  return {
    write(line): void {
      try {
        appendToFile(file, lead + line);
        lead = '';
      } catch (error) {
        if (!failed) printToStderr('warn', `The log is incomplete. ${messageOf(error)}`);
        [failed, lead] = [true, '\n'];
      }
    },
  };
}

/**
 * Sends messages, figures and media to a run folder as well: `log.jsonl`, `report.html` and, with `use_tensorboard`,
 * event files in `logs/`. A message with the field `quiet` goes there alone. Returns the function that ends this and refreshes the report.
 */
export function openRunLog(folder: string, { use_tensorboard = false } = {}): () => void {
  if (!isMainProcess()) return () => {};
  const { pino } = createRequire(import.meta.url)('pino') as { pino: typeof import('pino').pino };
  const records = pino({}, recordWriter(join(folder, LOG_FILE)));
  const tensorboard = use_tensorboard ? new TensorboardLogger({ save_dir: join(folder, 'logs') }) : undefined;
  const previous = setLogSink((level, message, fields = {}) => {
    clearProgressLine();
    if (!fields.quiet) previous(level, message, fields);
    records[level](fields, '%s', message);
    if (fields.stats) tensorboard?.logStats(fields.stats as EpochStats);
  });
  openFolder = folder;
  setMediaFolder(folder);
  return () => {
    refreshReport();
    openFolder = undefined;
    setMediaFolder(undefined);
    setLogSink(previous);
  };
}

export interface Message {
  level: LogLevel;
  text: string;
  fields?: Record<string, unknown>;
}

/** Runs `work` with each of its messages replaced by what `change` makes of it, or dropped for `false`. */
export async function filteringLog<T>(
  change: (message: Message) => Message | false,
  work: () => Promise<T>,
): Promise<T> {
  const next = setLogSink((level, text, fields) => {
    const kept = change({ level, text, fields });
    if (kept) next(kept.level, kept.text, kept.fields);
  });
  try {
    return await work();
  } finally {
    setLogSink(next);
  }
}

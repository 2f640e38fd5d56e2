// The slow part of preparing a corpus: a look at every file, with progress, that goes on after a stop.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { InputError } from '../../support/errors.ts';
import { appendToFile } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';
import { reading } from '../../support/text.ts';

export interface Measuring<Value> {
  /** Shown beside the progress bar. */
  label: string;
  /** Where values are kept between starts, a line a file. Another `measure` needs another journal. */
  journal?: string;
  measure(file: string): Promise<Value>;
}

const FILES_AT_ONCE = 16;
/** At most this many values are lost to a stop. */
const LINES_A_WRITE = 64;

/** The first few of `names`, for a message. */
export const some = (names: readonly string[]): string =>
  names.slice(0, 5).join(', ') + (names.length > 5 ? ` and ${names.length - 5} more` : '');

/** Each line's value as JSON, by the rest of the line. */
function readJournal(journal: string | undefined): Map<string, string> {
  const known = new Map<string, string>();
  const text = journal && existsSync(journal) ? readFileSync(journal, 'utf8') : '';
  for (const [, key, value] of text.matchAll(/^(.*)\t(.*)\t\.$/gm)) known.set(key, value);
  return known;
}

/**
 * Each file's value, in order, or the error that says why it cannot be read. A file is measured again only if its size
 * or time has changed.
 */
export async function* measureFiles<Value>(
  files: readonly string[],
  { label, journal, measure }: Measuring<Value>,
): AsyncGenerator<Value | InputError> {
  const known = readJournal(journal);
  if (known.size > 0 && known.size + LINES_A_WRITE < files.length) {
    log.info(`${label}: going on from the ${known.size} files that are done.`);
  }
  const lines: string[] = [];
  const one = async (file: string): Promise<Value | InputError> => {
    try {
      const { size, mtimeMs } = reading(file, () => statSync(file));
      const key = `${JSON.stringify(file)}\t${size}\t${Math.floor(mtimeMs)}`;
      const kept = known.get(key);
      if (kept !== undefined) return JSON.parse(kept);
      const value = await measure(file);
      // The closing dot tells a whole line from one that a kill cut short.
      if (journal) lines.push(`\n${key}\t${JSON.stringify(value)}\t.`);
      return value;
    } catch (error) {
      if (error instanceof InputError) return error;
      throw error;
    }
  };
  const bar = progress({ label, total: files.length, unit: 'files' });
  try {
    for (let first = 0; first < files.length; first += FILES_AT_ONCE) {
      const values = await Promise.all(files.slice(first, first + FILES_AT_ONCE).map(one));
      if (journal && lines.length >= LINES_A_WRITE) appendToFile(journal, lines.splice(0).join(''));
      bar.tick(values.length);
      yield* values;
    }
  } finally {
    bar.stop();
  }
}

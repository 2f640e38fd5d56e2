// Rows whose recordings run side by side, sample for sample: a mixture and its sources, or speech with and without noise.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { audioInfo, parseSource, readAudio } from '../audio/read.ts';
import type { Audio, AudioSegment } from '../audio/types.ts';
import type { ManifestRow } from '../manifest/types.ts';
import { measureFiles } from './measure.ts';

const FAULTS_SHOWN = 20;

type Header = [frames: number, sampleRate: number];

/** The audio that a column names: a file, cut by the row's `start` and `stop`, or a `{ file, start, stop }` of its own. */
export function segmentOf(row: ManifestRow, column: string): AudioSegment {
  const cell = row[column];
  if (!cell) throw new InputError(`it has no ${column}.`);
  return { start: row.start, stop: row.stop, ...(typeof cell === 'object' ? cell : { file: cell }) } as AudioSegment;
}
declare(segmentOf, { args: { row: is.object, column: is.text } });

/** A row's recordings at one rate, cut to the shortest: resampling and lossy formats leave their ends a little apart. */
export async function readAligned(row: ManifestRow, columns: readonly string[], sampleRate: number): Promise<Audio[]> {
  const all = await Promise.all(columns.map((column) => readAudio(segmentOf(row, column), { sampleRate })));
  const length = Math.min(...all.map(({ samples }) => samples.length));
  return all.map(({ samples }) => ({ samples: samples.subarray(0, length), sampleRate }));
}
declare(readAligned, { args: { row: is.object, columns: is.list, sampleRate: is.integer } });

/** The header of each file. With `save_folder`, they are read once for all of a run's starts. */
async function readHeaders(files: Iterable<string>, save_folder?: string): Promise<Map<string, Header | InputError>> {
  const distinct = [...new Set(files)];
  const measuring = measureFiles<Header>(distinct, {
    label: 'Checking',
    journal: save_folder && join(save_folder, 'headers.tsv'),
    measure: (file) => audioInfo(file).then(({ frames, sampleRate }) => [frames, sampleRate]),
  });
  const headers = new Map<string, Header | InputError>();
  for await (const header of measuring) headers.set(distinct[headers.size], header);
  return headers;
}

export interface AlignedCheck {
  columns: string[];
  /** For messages: the rows, as `mixtures`, and the first column's recording, as `the mixture`. */
  names: { rows: string; first: string };
  /** The least that the model takes, in seconds. */
  min_duration: number;
  save_folder?: string;
}

function durationOf(row: ManifestRow, headers: Map<string, Header | InputError>, check: AlignedCheck): number {
  let first: Header | undefined;
  for (const column of check.columns) {
    const { file, start, stop } = parseSource(segmentOf(row, column));
    const header = headers.get(file) as Header | InputError;
    if (header instanceof InputError) throw existsSync(file) ? header : new InputError(`${file} is missing.`);
    const [frames, rate] = [Math.max(0, Math.min(header[0], stop) - start), header[1]];
    const has = `${file} has ${frames} samples${frames < header[0] ? ` from ${start} on` : ''}`;
    const needed = Math.round(check.min_duration * rate);
    first ??= [frames, rate];
    if (rate !== first[1])
      throw new InputError(`${file} is at ${rate} Hz, but ${check.names.first} is at ${first[1]} Hz.`);
    if (frames !== first[0]) throw new InputError(`${has}, but ${check.names.first} has ${first[0]}.`);
    if (frames < Math.max(1, needed)) throw new InputError(`${has}, but the model needs ${Math.max(1, needed)}.`);
  }
  return first ? first[0] / first[1] : 0;
}

/** Each row's duration. Reports, by id and in one error, every row whose files are not all there and of one length. */
export async function checkAligned(
  rows: readonly ManifestRow[],
  check: AlignedCheck,
): Promise<Map<ManifestRow, number>> {
  const files = rows.flatMap((row) =>
    check.columns.flatMap((column) => (row[column] ? segmentOf(row, column).file : [])),
  );
  const headers = await readHeaders(
    files.filter((file) => typeof file === 'string'),
    check.save_folder,
  );
  const durations = new Map<ManifestRow, number>();
  const faults: string[] = [];
  for (const row of rows) {
    try {
      durations.set(row, durationOf(row, headers, check));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(`  ${row.id}: ${error.message}`);
    }
  }
  if (faults.length === 0) return durations;
  const lines = [
    `${faults.length} of ${rows.length} ${check.names.rows} cannot be used:`,
    ...faults.slice(0, FAULTS_SHOWN),
    ...(faults.length > FAULTS_SHOWN ? [`  and ${faults.length - FAULTS_SHOWN} more.`] : []),
    `Make their files again, or remove those ${check.names.rows}.`,
  ];
  throw new InputError(lines.join('\n'));
}

/** Cuts each row that is longer than `seconds` into equal pieces, `<id>#1` and so on, by `start` and `stop`. */
export async function inPieces(
  rows: readonly (ManifestRow & { duration: number })[],
  seconds: number,
  save_folder?: string,
): Promise<ManifestRow[]> {
  const filesOf = (row: ManifestRow): string[] =>
    Object.keys(row).flatMap((key) => (key.endsWith('wav') ? `${row[key]}` : []));
  const headers = await readHeaders(rows.filter(({ duration }) => duration > seconds).flatMap(filesOf), save_folder);
  return rows.flatMap((row): ManifestRow[] => {
    if (row.duration <= seconds) return [row];
    const [rate, ...others] = filesOf(row).map((file) => (headers.get(file) as Header)[1]);
    if (others.some((other) => other !== rate)) {
      log.once(
        'warn',
        `${row.id} is used whole, though long, since its files differ in rate. So is any other such.`,
        'whole',
      );
      return [row];
    }
    const count = Math.ceil(row.duration / seconds);
    const edge = (index: number): number => Math.round((index * row.duration * rate) / count);
    return Array.from({ length: count }, (_, index) => {
      const [start, stop] = [edge(index), edge(index + 1)];
      return { ...row, id: `${row.id}#${index + 1}`, duration: (stop - start) / rate, start, stop };
    });
  });
}

// SpeechBrain's small writers of text and CSV.
import { resolve } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { isTensor, type Tensor } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { csvLine, inPieces, readTable } from '../table.ts';

type Printable = string | Tensor | Iterable<unknown>;

/** A line for each entry of the first axis. */
function linesFor(data: Printable): string {
  const format = (value: unknown): string =>
    Array.isArray(value) || ArrayBuffer.isView(value)
      ? `[${Array.from(value as ArrayLike<unknown>, format).join(', ')}]`
      : String(value);
  const entries = isTensor(data) ? [data.arraySync()].flat() : typeof data === 'string' ? [data] : data;
  return Array.from(entries, (entry) => `${format(entry)}\n`).join('');
}

/** Writes text, or the rows of a list or tensor a line each. */
export function writeTxtFile(data: Printable, file: string): void {
  writeFileAtomic(file, linesFor(data));
}
declare(writeTxtFile, { args: { data: is.given, filename: is.text } });

/** `writeTxtFile`, to standard output. */
export function writeStdout(data: Printable): void {
  process.stdout.write(linesFor(data));
}
declare(writeStdout, { args: { data: is.given } });

/** Joins manifests in `folder` that have the same columns, in any order, into the file `merged` there. */
export function mergeCsvs(folder: string, files: readonly string[], merged: string): void {
  if (files.length === 0) throw new InputError(`There are no files to merge into ${merged}.`);
  const tables = files.map((file) => readTable(resolve(folder, file), { columns: ['ID'] }));
  const { columns } = tables[0];
  const odd = tables.findIndex((table) => `${table.columns.toSorted()}` !== `${columns.toSorted()}`);
  if (odd >= 0) {
    const found = (index: number): string => `${files[index]} has ${tables[index].columns.join(', ')}`;
    throw new InputError(`Cannot merge files with different columns: ${found(odd)}, but ${found(0)}.`);
  }
  const rows = [columns, ...tables.flatMap((table) => table.rows.map((row) => columns.map((key) => row[key])))];
  writeFileAtomic(
    resolve(folder, merged),
    inPieces(rows.length, (index) => `${csvLine(rows[index])}\n`),
  );
}
declare(mergeCsvs, {
  aliases: ['speechbrain.dataio.dataio.merge_csvs'],
  args: { data_folder: is.text, csv_lst: is.list, merged_csv: is.text },
  outside: true,
});

type Fields = Record<string, unknown>;

/** Writes a manifest a line at a time. Each data field `x` becomes the columns `x`, `x_format` and `x_opts`. */
export class IterativeCSVWriter {
  readonly fields: string[];
  private readonly stream: { write(text: string): unknown };
  private readonly defaults: Fields = {};

  constructor(options: { outstream: IterativeCSVWriter['stream']; data_fields: string[]; defaults?: Fields }) {
    this.stream = options.outstream;
    this.fields = ['ID', 'duration', ...options.data_fields.flatMap((key) => [key, `${key}_format`, `${key}_opts`])];
    for (const [field, value] of Object.entries(options.defaults ?? {})) this.setDefault(field, value);
    this.stream.write(`${csvLine(this.fields)}\n`);
  }

  setDefault(field: string, value: unknown): void {
    this.defaults[this.known(field)] = value;
  }

  /** One row: every field in order, or some by name, with `ID` among them. */
  write(row: readonly unknown[] | Fields): void {
    const given = { ...this.defaults, ...this.byName(row) };
    if (!given.ID && given.ID !== 0) throw new InputError('Every row needs an ID.');
    this.stream.write(`${csvLine(this.fields.map((field) => given[field]))}\n`);
  }

  /** Several rows, given as a list of equal length for each field. */
  writeBatch(columns: readonly (readonly unknown[])[] | Record<string, readonly unknown[]>): void {
    const lists = Object.entries(this.byName(columns)) as [string, unknown[]][];
    if (lists.some(([, list]) => list.length !== lists[0][1].length)) {
      throw new InputError(`The lists for ${lists.map(([field]) => field).join(', ')} must have one length.`);
    }
    for (const index of lists[0]?.[1].keys() ?? []) {
      this.write(Object.fromEntries(lists.map(([field, list]) => [field, list[index]])));
    }
  }

  private known(field: string): string {
    if (this.fields.includes(field)) return field;
    throw new InputError(`The CSV file has no field \`${field}\`.${didYouMean(field, this.fields)}`);
  }

  private byName(values: readonly unknown[] | Fields): Fields {
    if (!Array.isArray(values)) return Object.fromEntries(Object.entries(values).map(([k, v]) => [this.known(k), v]));
    if (values.length === this.fields.length)
      return Object.fromEntries(this.fields.map((key, at) => [key, values[at]]));
    throw new InputError(
      `Expected ${this.fields.length} values (${this.fields.join(', ')}), but got ${values.length}.`,
    );
  }
}
declare(IterativeCSVWriter, {
  aliases: ['speechbrain.dataio.dataio.IterativeCSVWriter'],
  options: { outstream: is.object, data_fields: is.list, defaults: is.optional.any },
});

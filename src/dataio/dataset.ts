import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { parseOptions } from '../support/options.ts';
import { findMissingFiles } from './manifest/files.ts';
import { loadManifest, type ManifestOptions, throwProblems } from './manifest/read.ts';
import type { ManifestRow } from './manifest/types.ts';
import { type DynamicItem, Pipeline } from './pipeline.ts';

/** One example: plain values and typed arrays, by key. */
export type Item = Record<string, unknown>;

/** What a loader reads from. Given the same epoch and seed, `get` must give the same item. */
export interface Dataset<T = Item> {
  readonly length: number;
  /** What is known of each item without loading it. Samplers read these, and a resumed epoch knows items by `id`. */
  readonly rows?: readonly unknown[];
  get(index: number, context: { epoch: number; seed?: number }): T | Promise<T>;
}

const bounds = z.record(z.string(), z.number()).default({});
const selection = {
  name: 'filteredSorted',
  schema: z.strictObject({
    key_min_value: bounds,
    key_max_value: bounds,
    key_test: z
      .record(
        z.string(),
        z.custom<(value: never) => boolean>((test) => typeof test === 'function'),
      )
      .default({}),
    sort_key: z.string().nullish(),
    reverse: z.boolean().default(false),
    select_n: z.int().nonnegative().nullish(),
  }),
};

/** Which rows `filteredSorted` keeps, and their order. Bounds include their own value. */
export type Selection = z.input<typeof selection.schema>;

const NUMBER = /^[-+]?\d*\.?\d+(e[-+]?\d+)?$/i;

/**
 * A manifest's rows, and items that are computed from them on demand.
 *
 *     const data = DynamicItemDataset.fromManifest('train.csv', { replacements: { data_folder } })
 *       .addDynamicItem({ takes: 'wav', provides: 'sig', func: (wav: string) => readAudio(wav) })
 *       .setOutputKeys(['id', 'sig']);
 */
export class DynamicItemDataset implements Dataset {
  readonly rows: readonly ManifestRow[];
  private pipeline = new Pipeline();
  private outputs: [name: string, key: string][] | undefined;
  private origin: { file: string; lines: number[] } | undefined;

  constructor(rows: readonly ManifestRow[]) {
    this.rows = rows;
  }

  /** Reads a CSV or JSON manifest, and reports all its faults at once: missing audio too, unless `check_files` is off. */
  static fromManifest(
    file: string,
    { replacements, check_files = true }: ManifestOptions & { check_files?: boolean } = {},
  ): DynamicItemDataset {
    const manifest = loadManifest(file, replacements);
    throwProblems(file, manifest.problems.concat(check_files ? findMissingFiles(manifest) : []));
    const dataset = new DynamicItemDataset(manifest.rows);
    dataset.origin = { file, lines: manifest.lines };
    return dataset;
  }

  get length(): number {
    return this.rows.length;
  }

  addDynamicItem(item: DynamicItem): this {
    this.pipeline.add(item);
    return this;
  }

  /** Chooses what an item holds: a list of keys, or `{ name: key }` to rename. Until then it holds everything. */
  setOutputKeys(keys: readonly string[] | Record<string, string>): this {
    this.outputs = Array.isArray(keys) ? keys.map((key) => [key, key]) : Object.entries(keys);
    return this;
  }

  /** Computes one item. An error in it names the row. */
  async get(index: number, { epoch = 0, seed }: { epoch?: number; seed?: number } = {}): Promise<Item> {
    const row = this.rows[index];
    if (!row) throw new RangeError(`There is no item ${index} among ${this.length}.`);
    const outputs = this.outputs ?? [...Object.keys(row), ...this.pipeline.keys].map((key) => [key, key]);
    try {
      const values = await this.pipeline.compute(
        row,
        outputs.map(([, key]) => key),
        epoch,
        seed,
      );
      return Object.fromEntries(outputs.map(([name], at) => [name, values[at]]));
    } catch (error) {
      throw this.located(error, index);
    }
  }

  /** One key's value for every row. The key is a column, or an item that is computed without `await`. */
  column<T = unknown>(key: string): T[] {
    if (!this.pipeline.keys.includes(key) && this.rows.every((row) => key in row)) {
      return this.rows.map((row) => row[key] as T);
    }
    return this.rows.map((row, index) => {
      try {
        const values = this.pipeline.compute(row, [key], 0);
        if (Array.isArray(values)) return values[0] as T;
        values.catch(() => undefined);
      } catch (error) {
        throw this.located(error, index);
      }
      throw new InputError(`\`${key}\` is computed asynchronously, so rows cannot be listed by it. Make it a column.`);
    });
  }

  /** A dataset of the rows at `indices`, in that order, with a copy of this one's dynamic items and output keys. */
  select(indices: readonly number[]): DynamicItemDataset {
    const { rows, origin } = this;
    const subset = new DynamicItemDataset(indices.map((index) => rows[index]));
    subset.pipeline = this.pipeline.copy();
    subset.outputs = this.outputs;
    subset.origin = origin && { file: origin.file, lines: indices.map((index) => origin.lines[index]) };
    return subset;
  }

  /** A dataset of the rows that pass, sorted by `sort_key`, and at most `select_n` of them. Ties keep their order. */
  filteredSorted(options: Selection = {}): DynamicItemDataset {
    const { key_min_value, key_max_value, key_test, sort_key, reverse, select_n } = parseOptions(selection, options);
    let indices = this.rows.map((_, index) => index);
    const keepIf = (key: string, test: (value: never) => boolean): void => {
      const values = this.column<never>(key);
      indices = indices.filter((index) => test(values[index]));
    };
    for (const [key, least] of Object.entries(key_min_value)) keepIf(key, (value) => Number(value) >= least);
    for (const [key, most] of Object.entries(key_max_value)) keepIf(key, (value) => Number(value) <= most);
    for (const [key, test] of Object.entries(key_test)) keepIf(key, test);
    if (sort_key) {
      const cells = this.column<string | number>(sort_key);
      const absent = indices.find((index) => cells[index] === undefined);
      if (absent !== undefined)
        throw this.located(new InputError(`sorting needs \`${sort_key}\`. Fill it in.`), absent);
      // Cells of CSV are text, where 10 would come before 9.
      const numeric = sort_key !== 'id' && cells.every((cell) => typeof cell === 'string' && NUMBER.test(cell));
      const values = numeric ? cells.map(Number) : cells;
      const sign = reverse ? -1 : 1;
      indices.sort((a, b) => (values[a] < values[b] ? -sign : values[a] > values[b] ? sign : 0));
    }
    return this.select(indices.slice(0, select_n ?? undefined));
  }

  private located(error: unknown, index: number): unknown {
    if (!(error instanceof InputError)) return error;
    const place = this.origin ? `${this.origin.file}, line ${this.origin.lines[index]}: ` : '';
    return new InputError(`${place}(id ${this.rows[index].id}) ${error.message}`, { cause: error });
  }
}
declare(DynamicItemDataset, { args: { rows: is.list } });

/** A dataset's rows, or a list's items. */
export function rowsOf(data: Dataset<unknown> | readonly unknown[]): readonly unknown[] {
  const rows = 'get' in data ? data.rows : data;
  if (Array.isArray(rows)) return rows;
  throw new InputError('This sampler reads the rows of a manifest. Use a DynamicItemDataset, or give the set `rows`.');
}

/** One key's value for every item, without loading any. */
export function columnOf(data: Dataset<unknown> | readonly unknown[], key: string): unknown[] {
  if (data instanceof DynamicItemDataset) return data.column(key);
  return (rowsOf(data) as Item[]).map((row, index) => {
    if (row[key] !== undefined) return row[key];
    throw new InputError(`Item ${row.id ?? index + 1} has no \`${key}\`.${didYouMean(key, Object.keys(row))}`);
  });
}

// Several runs side by side: as rows of text, and as a page with their curves.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { writeFileAtomic } from '../support/files.ts';
import { curvesTogether } from './curves.ts';
import { html } from './html.ts';
import { document, grid, section, table } from './layout.ts';
import { LOG_FILE, readRun } from './run-data.ts';
import { show } from './titles.ts';

export interface Comparison {
  /** `epoch` is the one that was tested. */
  runs: { folder: string; epoch?: number; test: Record<string, unknown>; before?: Record<string, unknown> }[];
  /** Each key that differs, with its value in each run, if it is set there. */
  keys: Record<string, unknown[]>;
}

/** The rows of the two tables, each a name and then a cell for each run. */
export function rowsOf({ runs, keys }: Comparison): { keys: string[][]; results: string[][] } {
  const cell = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  const figures = (part: 'test' | 'before'): string[][] =>
    [...new Set(runs.flatMap((run) => Object.keys(run[part] ?? {})))]
      .filter((name) => runs.some((run) => !(run[part]?.[name] instanceof Object)))
      .map((name) => [`${part} ${name}`, ...runs.map((run) => show(run[part]?.[name]))]);
  const epochs = runs.some(({ epoch }) => epoch !== undefined)
    ? [['tested epoch', ...runs.map(({ epoch }) => show(epoch))]]
    : [];
  return {
    keys: Object.entries(keys).map(([key, values]) => [
      key,
      ...values.map((value) => (value === undefined ? '–' : cell(value))),
    ]),
    results: [...epochs, ...figures('test'), ...figures('before')],
  };
}

/** Writes the comparison as one page. */
export function writeComparison(file: string, comparison: Comparison): void {
  const folders = comparison.runs.map(({ folder }) => folder);
  const card = (rows: string[][]): ReturnType<typeof html>[] =>
    rows.length > 0 ? [html`<article>${table(['', ...folders], rows)}</article>`] : [];
  const { keys, results } = rowsOf(comparison);
  const runs = folders
    .filter((folder) => existsSync(join(folder, LOG_FILE)))
    .map((name) => ({ ...readRun(name), name }));
  const sections = [
    section('Results', card(results)),
    section('Training', curvesTogether(runs), grid),
    section('Keys that differ', card(keys)),
  ];
  writeFileAtomic(file, document('Comparison', `${folders.length} sbts run${folders.length > 1 ? 's' : ''}`, sections));
}

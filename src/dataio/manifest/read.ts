import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { readText } from '../../support/text.ts';
import { problemsError } from '../table.ts';
import { parseCsvManifest } from './csv.ts';
import { parseJsonManifest } from './json.ts';
import {
  type ManifestProblem,
  type ManifestRow,
  NUMERIC_COLUMNS,
  type ParsedManifest,
  type Replacements,
} from './types.ts';

export interface ManifestOptions {
  replacements?: Replacements;
}

function faultInNumbers(row: ManifestRow): string | undefined {
  for (const column of NUMERIC_COLUMNS) {
    const value: unknown = row[column];
    if (value === undefined || (typeof value === 'number' && value >= 0 && Number.isFinite(value))) continue;
    const wanted = column === 'duration' ? 'seconds, such as 2.5' : 'samples, such as 16000, with no separators';
    return `${column} is ${JSON.stringify(value)}. Give it in ${wanted}.`;
  }
  if (row.stop !== undefined && row.stop < (row.start ?? 0)) {
    return `stop ${row.stop} comes before start ${row.start}. Swap them.`;
  }
  return undefined;
}

/** Reads what it can of a manifest's text, and lists the faults that show without looking at any audio. */
export function parseManifest(file: string, text: string, replacements: Replacements = {}): ParsedManifest {
  const isJson = /\.jsonl?$/i.test(file) || (/^\s*[{[]/.test(text) && !/\.[ct]sv$/i.test(file));
  const manifest = (isJson ? parseJsonManifest : parseCsvManifest)(file, text, replacements);
  const { rows, lines, problems } = manifest;
  const firstLines = new Map<string, number>();
  const report = (index: number, message: string): void => {
    problems.push({ line: lines[index], id: rows[index].id, severity: 'error', message });
  };
  for (const [index, row] of rows.entries()) {
    const first = firstLines.get(row.id);
    if (row.id === '') report(index, 'the id is empty. Give every row an id of its own.');
    else if (first !== undefined) report(index, `the id is already on line ${first}. Give every row an id of its own.`);
    else firstLines.set(row.id, lines[index]);
    const fault = faultInNumbers(row);
    if (fault) report(index, fault);
  }
  return manifest;
}

/** A problem's message, with the id of its row. */
export const describeProblem = ({ id, message }: ManifestProblem): string => (id ? `(id ${id}) ${message}` : message);

/** Throws one error that lists all the errors among `problems`, if there are any. */
export function throwProblems(file: string, problems: ManifestProblem[]): void {
  const errors = problems
    .filter(({ severity }) => severity === 'error')
    .sort((a, b) => a.line - b.line)
    .map((problem) => ({ line: problem.line, message: describeProblem(problem) }));
  if (errors.length > 0) throw problemsError(file, errors, ' `sbts check` lists them all.');
}

/** `parseManifest` on a file. */
export function loadManifest(file: string, replacements?: Replacements): ParsedManifest {
  return parseManifest(file, readText(file), replacements);
}

/** Reads a CSV or JSON manifest. Repeated ids, bad numbers and broken rows are all reported at once, with their lines. */
export function readManifest(file: string, { replacements }: ManifestOptions = {}): ManifestRow[] {
  const { rows, problems } = loadManifest(file, replacements);
  throwProblems(file, problems);
  return rows;
}
declare(readManifest, { args: { file: is.text }, options: { replacements: is.optional.any } });

// Delimited text with a header, as programs and spreadsheets save it.
import { createRequire } from 'node:module';
import type * as csvParse from 'csv-parse/sync';
import { z } from 'zod';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { linesOf, readText } from '../support/text.ts';

/** A fault on one line of a file. */
export interface LineProblem {
  line: number;
  message: string;
}

export interface Table {
  /** A name that starts with a capital comes in lower case, with `_` for a space: `Spk ID` is `spk_id`. */
  columns: string[];
  rows: Record<string, string>[];
  /** The line on which each row starts. */
  lines: number[];
  delimiter: string;
  /** Rows with too many or too few cells. They are not among `rows`. */
  problems: LineProblem[];
}

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_ABOVE_HEADER = 20;

/** What a spreadsheet would run as a formula, and what it would turn into a number or a date. */
const FORMULA = /^'*(?:[=@\t\r]|[-+](?!\d*\.?\d+$))/;
const NUMBER_OR_DATE = /^'*[-+]?\.?\d[\d.,:/-]*(?:e[-+]?\d+)?$/i;

/** Takes off the apostrophe that marks a cell as text for a spreadsheet. */
export const unguard = (cell: string): string =>
  cell[0] === "'" && (FORMULA.test(cell) || NUMBER_OR_DATE.test(cell)) ? cell.slice(1) : cell;

const columnName = (cell: string): string => {
  const name = unguard(cell).trim();
  return /^\p{Lu}/u.test(name) ? name.toLowerCase().replaceAll(' ', '_') : name;
};

function findHeader(file: string, text: string, required: string[]): { line: number; delimiter: string } {
  let seen: string[] = [];
  for (const { text: header, line } of linesOf(text)) {
    const splits = DELIMITERS.map((delimiter) => ({
      delimiter,
      names: header.split(delimiter).map((cell) => cell.replaceAll('"', '').trim().toLowerCase().replaceAll(' ', '_')),
    })).sort((a, b) => b.names.length - a.names.length);
    const match = splits.find(({ names }) => required.every((name) => names.includes(name.toLowerCase())));
    if (match) return { line, delimiter: match.delimiter };
    if (splits[0].names.length > seen.length) seen = splits[0].names;
    if (seen.length > 0 && line > LINES_ABOVE_HEADER) break;
  }
  if (seen.length === 0) throw new InputError(`${file} is empty. It needs a header with: ${required.join(', ')}.`);
  const missing = required.find((name) => !seen.includes(name.toLowerCase())) ?? required[0];
  const advice = didYouMean(missing, seen) && ' Check its spelling.';
  throw new InputError(
    `${file} has no header with the column \`${missing}\`; the nearest is "${seen.join(', ').slice(0, 120)}".` +
      (advice || ' Start the file with a row of column names, separated by commas, semicolons or tabs.'),
  );
}

const endOfLine = (text: string, from: number): number => (text.indexOf('\n', from) + 1 || text.length + 1) - 1;

/** Calls `take` with the cells of each record from `firstLine` on, and the line on which it starts. */
export function eachRecord(
  file: string,
  text: string,
  { line: firstLine, delimiter }: { line: number; delimiter: string },
  take: (cells: string[], line: number) => void,
): void {
  const { parse } = createRequire(import.meta.url)('csv-parse/sync') as typeof csvParse;
  const options = { delimiter, record_delimiter: '\n', trim: true, relax_quotes: true, relax_column_count: true };
  const split = (record: string): string[] => record.split(delimiter).map((cell) => cell.trim());
  const cell = new RegExp(
    `(?: *"([^"]*(?:""[^"]*)*)" *|(?![^\\S${delimiter}]*")([^${delimiter}]*))([${delimiter}]|$)`,
    'y',
  );
  const splitQuoted = (record: string): string[] | undefined => {
    const cells: string[] = [];
    cell.lastIndex = 0;
    for (let match = cell.exec(record); match; match = cell.exec(record)) {
      cells.push(match[1]?.replaceAll('""', '"') ?? match[2].trim());
      if (match[3] === '') return cells;
    }
    return undefined;
  };

  // csv-parse takes over 20 s for a million rows, so it gets only the records that span lines or misuse quotes.
  for (let start = 0, line = 1; start < text.length; line++) {
    let end = endOfLine(text, start);
    const record = text.slice(start, end);
    const cells = record.includes('"') ? splitQuoted(record) : split(record);
    if (line < firstLine) {
      // A title.
    } else if (cells) {
      take(cells, line);
    } else {
      let quoted = parseQuoted(text, start, (part) => parse(part, options)[0]);
      // Tab-separated files often quote nothing. A transcript that begins with a quotation mark must not swallow rows.
      if (delimiter === '\t' && quoted?.cells.some((cell) => /\n.*\t/.test(cell))) quoted = undefined;
      if (!quoted && delimiter !== '\t') {
        throw new InputError(
          `${file}, line ${line}: a quoted cell is not closed. Put the whole cell in quotes, and double those inside it.`,
        );
      }
      take(quoted?.cells ?? split(record), line);
      line += quoted?.extraLines ?? 0;
      end = quoted?.end ?? end;
    }
    start = end + 1;
  }
}

const LINES_IN_A_CELL = 200;

/** The record at `start`, with as many lines as its quotes span. */
function parseQuoted(
  text: string,
  start: number,
  parse: (record: string) => string[],
): { cells: string[]; end: number; extraLines: number } | undefined {
  for (let end = start, extraLines = 0; end < text.length && extraLines < LINES_IN_A_CELL; extraLines++) {
    end = endOfLine(text, end + 1);
    try {
      return { cells: parse(text.slice(start, end)), end, extraLines };
    } catch (error) {
      if ((error as csvParse.CsvError).code !== 'CSV_QUOTE_NOT_CLOSED') break;
    }
  }
  return undefined;
}

const SUMMARY =
  /^((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt(ergebnis)?|average|avg|mean|count|итого|合计|合計):?$/i;
const FIGURE = /^[-+]?[\d.,:\s]+(e[-+]?\d+)?%?$|^=/i;

/** Whether `cells` are a spreadsheet's totals: such a word, and only figures or gaps where the row `above` has more. */
export function isSummaryRow(cells: string[], above: string[]): boolean {
  // pandas numbers the rows in a column before it.
  const at = FIGURE.test(cells[0]) ? 1 : cells.findIndex(Boolean);
  if (!SUMMARY.test(cells[at]) || !cells.every((cell, index) => index === at || cell === '' || FIGURE.test(cell))) {
    return false;
  }
  const lacks = above.some((cell, index) => index !== at && cell !== '' && (!cells[index] || !FIGURE.test(cell)));
  // In a table of names and figures alone, only the word tells. An utterance may well be `mean` or `count`.
  return lacks || (at === 0 && /total/i.test(cells[at]));
}

/** `readTable` on text, with faulty rows listed and not thrown. */
export function parseTable(file: string, text: string, required: string[]): Table {
  const header = findHeader(file, text, required);
  const table: Table = { columns: [], rows: [], lines: [], delimiter: header.delimiter, problems: [] };
  let names: string[] | undefined;
  let width = 0;
  let above: string[] = [];
  eachRecord(file, text, header, (cells, line) => {
    if (!names) {
      const spelling = (name: string): string =>
        required.find((key) => key.toLowerCase() === name.toLowerCase()) ?? name;
      names = cells.map(columnName).map(spelling);
      width = names.findLastIndex(Boolean) + 1;
      table.columns = names.filter(Boolean);
      const twice = table.columns.find((name, at) => table.columns.indexOf(name) !== at);
      if (twice) throw new InputError(`${file}, line ${line}: two columns are named \`${twice}\`. Rename one.`);
      return;
    }
    const filled = cells.findLastIndex(Boolean) + 1;
    if (filled === 0) return;
    if (above.length > 0 && isSummaryRow(cells, above)) {
      table.problems.push({
        line,
        message: `the row "${cells.find((cell) => SUMMARY.test(cell))}" sums up the others. Remove it.`,
      });
      return;
    }
    if (filled > width || cells.length < width) {
      const remedy = filled > width ? `Put a cell that holds "${header.delimiter}" in quotes` : 'Fill in the rest';
      table.problems.push({ line, message: `${cells.length} cells, but the header has ${width}. ${remedy}.` });
      return;
    }
    // Tables joined with `cat` repeat their header.
    if (cells.every((cell, at) => cell.length === (names?.[at] ?? '').length && sameName(cell, names?.[at]))) return;
    const row: Record<string, string> = {};
    for (let at = 0; at < width; at++) if (names[at]) row[names[at]] = unguard(cells[at]);
    above = cells;
    table.rows.push(row);
    table.lines.push(line);
  });
  return table;
}

const sameName = (cell: string, name = ''): boolean => cell.toLowerCase() === name.toLowerCase();

const PROBLEMS_SHOWN = 20;

/** One error for all the faults of a file. `more` says how to see those that do not fit. */
export function problemsError(file: string, problems: LineProblem[], more = ''): InputError {
  const shown = problems.slice(0, PROBLEMS_SHOWN).map(({ line, message }) => `line ${line}: ${message}`);
  if (problems.length === 1) return new InputError(`${file}, ${shown[0]}`);
  if (problems.length > shown.length) shown.push(`and ${problems.length - shown.length} more.${more}`);
  return new InputError(`${file} has ${problems.length} problems:\n  ${shown.join('\n  ')}`);
}

/**
 * Reads a file of comma-, semicolon- or tab-separated text. Its header is the first line that has all of `columns`,
 * in any letter case; rows hold those under the spelling given here. Every cell stays text.
 */
export function readTable(file: string, { columns }: { columns: string[] }): Omit<Table, 'problems'> {
  const { problems, ...table } = parseTable(file, readText(file), columns);
  if (problems.length > 0) throw problemsError(file, problems);
  return table;
}
declare(readTable, { args: { file: z.string() }, options: { columns: z.array(z.string()) } });

/** One line of CSV, with no line end. No text in it runs as a formula; with `asText`, none turns into a number. */
export function csvLine(cells: readonly unknown[], { asText = false } = {}): string {
  const format = (cell: unknown): string => {
    if (cell === undefined || cell === null) return '';
    let text = typeof cell === 'object' ? JSON.stringify(cell) : String(cell);
    const guard = FORMULA.test(text) || ((asText || text[0] === "'") && NUMBER_OR_DATE.test(text));
    if (typeof cell === 'string' && guard) text = `'${text}`;
    return /[",;\t\n\r]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return cells.map(format).join(',');
}

/** Every key of any row, in the order in which they first come. */
export function columnsOf(rows: readonly object[]): string[] {
  const columns = new Set<string>();
  for (const row of rows) for (const key in row) columns.add(key);
  return [...columns];
}

/** The text of `count` lines, in pieces of a size that is quick to write. */
export function* inPieces(count: number, line: (index: number) => string): Generator<string> {
  for (let start = 0; start < count; start += 4096) {
    yield Array.from({ length: Math.min(4096, count - start) }, (_, at) => line(start + at)).join('');
  }
}

/** Writes CSV for a spreadsheet: marked as UTF-8, with an apostrophe before text that looks like a formula or number. */
export function writeTable(file: string, rows: readonly object[], { columns = columnsOf(rows) } = {}): void {
  const cells = (row: object): unknown[] => columns.map((key) => (row as Record<string, unknown>)[key]);
  const line = (index: number): string =>
    index === 0 ? `\uFEFF${csvLine(columns)}\r\n` : `${csvLine(cells(rows[index - 1]), { asText: true })}\r\n`;
  writeFileAtomic(file, inPieces(rows.length + 1, line));
}
declare(writeTable, {
  args: { file: z.string(), rows: z.array(z.unknown()) },
  options: { columns: z.array(z.string()).nullish() },
});

import { parseTable } from '../table.ts';
import { type ManifestRow, NUMERIC_COLUMNS, type ParsedManifest, type Replacements, replacer } from './types.ts';

const DECIMAL = /^[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?$/i;
const GROUPED = /^[1-9]\d{0,2}([.,])\d{3}$/;

/** The number in a cell, or its text where that is not a number beyond doubt. */
function numberIn(cell: string, column: string, delimiter: string): number | string | undefined {
  if (cell === '') return undefined;
  // 16,000 is sixteen in one country and sixteen thousand in another. No clip lasts that many seconds.
  const mark = column === 'duration' ? undefined : GROUPED.exec(cell)?.[1];
  if (mark === ',' || (mark === '.' && delimiter === ';')) return cell;
  // A spreadsheet that shows 1234567 as 1.23E+06 saves it so.
  if (column !== 'duration' && /^\d[.,]\d+E\+\d\d$/.test(cell)) return cell;
  return DECIMAL.test(cell) ? Number(cell.replace(',', '.')) : cell;
}

/** Gives a column of numbers with decimal commas the points that the same table would have had with commas between cells. */
function restoreDecimalPoints(rows: Record<string, string>[], column: string): void {
  if (!rows.every((row) => row[column] === '' || DECIMAL.test(row[column]))) return;
  for (const row of rows) row[column] = row[column].replace(',', '.');
}

export function parseCsvManifest(file: string, text: string, replacements: Replacements): ParsedManifest {
  const { columns, rows, lines, delimiter, problems } = parseTable(file, text, ['id']);
  const numeric = NUMERIC_COLUMNS.filter((column) => columns.includes(column));
  const textual = columns.filter((column) => column !== 'id' && !numeric.some((name) => name === column));
  const replace = replacer(replacements, /\$(?:(\w+)|\{(\w+)\})/g);
  if (delimiter === ';') for (const column of textual) restoreDecimalPoints(rows, column);
  for (const cells of rows) {
    const row: Record<string, unknown> = cells;
    for (const column of textual) if (cells[column].includes('$')) row[column] = replace(cells[column]);
    for (const column of numeric) row[column] = numberIn(cells[column], column, delimiter);
  }
  return {
    rows: rows as ManifestRow[],
    lines,
    problems: problems.map((problem) => ({ ...problem, severity: 'error' })),
  };
}

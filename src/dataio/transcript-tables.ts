// Transcripts in columns, with or without a header.
import { InputError } from '../support/errors.ts';
import { eachRecord, isSummaryRow, unguard } from './table.ts';

/** Which side of a comparison a file is, and the columns that the user chose, by name or by number from 1. */
export interface Columns {
  side?: 'reference' | 'hypothesis';
  id?: string | number;
  text?: string | number;
  /** The flag that chooses this file's text. */
  flag: string;
}

/** What headers call the columns, the surest names first. */
const ID_NAMES = [
  /^(id|key|utt|(utt|utterance|segment|seg|clip)(id|name))$/,
  /^((audio|wav|clip)?(file)?(name|path)?|(audio|wav|file|recording|sample)id|recording|segment|utterance)$/,
];
const SIDE_NAMES = {
  reference: /^(ref(erence)?s?|target|truth|groundtruth|gt|gold)(text|transcript)?$/,
  hypothesis: /^(hyp(othesis|otheses|s)?|pred(iction|icted)?s?|asr|output)(text|transcript)?$/,
};
const TEXT_NAMES = [
  /^(text|transcript(ion)?|sentence|words?|wrd)$/,
  /^(normali[sz]ed|raw|original)(text|transcript(ion)?)$|^(label|utterance)$/,
];

const plainName = (name: string): string => name.toLowerCase().replace(/[^\p{L}\d]/gu, '');

type Context = Columns & { file: string; guess: (note: string) => void };

/** The places of the id (-1 if it has none) and the text among a header's `names`. Undefined if they are no header. */
export function findColumns(names: string[], context?: Context): { id: number; text: number } | undefined {
  const plain = names.map(plainName);
  const matching = (patterns: RegExp[], except?: number): number[] =>
    patterns
      .map((pattern) => [...plain.keys()].filter((at) => at !== except && plain[at] && pattern.test(plain[at])))
      .find((found) => found.length > 0) ?? [];
  const given = (column: string | number | undefined): number[] | undefined => {
    if (column === undefined) return undefined;
    const at = plain.indexOf(plainName(`${column}`));
    return at >= 0 ? [at] : Number(column) <= names.length ? [Number(column) - 1] : [];
  };
  const { reference, hypothesis } = SIDE_NAMES;
  const tiers =
    context?.side === 'hypothesis' ? [hypothesis, ...TEXT_NAMES, reference] : [reference, ...TEXT_NAMES, hypothesis];
  const named = matching(tiers);
  const isNamed = (column?: string | number): boolean => column !== undefined && Number.isNaN(Number(column));
  const texts = given(context?.text) ?? named;
  if (texts.length === 0 || (named.length === 0 && !isNamed(context?.text))) return undefined;
  const ids = given(context?.id) ?? matching(ID_NAMES, texts[0]);
  if (context) {
    const { file, flag, guess } = context;
    const titles = (places: number[]): string => places.map((at) => `\`${names[at]}\``).join(' or ');
    if (ids.length === 0 && context.id !== undefined)
      throw new InputError(`${file} has no column \`${context.id}\`, only: ${names.join(', ')}.`);
    if (texts.length > 1) throw new InputError(`${file}: the text could be ${titles(texts)}. Choose with ${flag}.`);
    if (ids.length > 1) throw new InputError(`${file}: the id could be ${titles(ids)}. Choose with --id-column.`);
    const hasRivals = plain.filter((name) => tiers.some((pattern) => pattern.test(name))).length > 1;
    if (hasRivals && context.text === undefined) guess(`${titles(texts)} as the text (${flag} chooses)`);
    if (ids.length === 0) guess('the number of each row as its id (--id-column chooses)');
  }
  return { id: ids[0] ?? -1, text: texts[0] };
}

const QUOTED = /^"((?:[^"]|"")*)"$/;
const unquote = (cell: string): string => QUOTED.exec(cell)?.[1].replaceAll('""', '"') ?? cell;
const LINES_ABOVE_HEADER = 10;

/** The line near the top that names the columns, counted from 0. What is above it is a title. */
export function findHeader(lines: string[], delimiter: string, columns?: Columns): number {
  const cellsOf = (line = ''): string[] => line.split(delimiter).map((cell) => unquote(cell.trim()));
  const first = lines.findIndex((line) => line.trim() !== '');
  return lines.slice(0, LINES_ABOVE_HEADER).findIndex((line, at) => {
    const names = cellsOf(line);
    if (names.length < 2 || (delimiter === ',' && names.some((name) => name.split(' ').length > 3))) return false;
    if (
      typeof columns?.text === 'string' &&
      names.some((name) => plainName(name) === plainName(`${columns.text}`) && Number.isNaN(Number(name)))
    )
      return true;
    const found = findColumns(names);
    // `utt1,word` is an utterance, and so is `In a word, text`.
    return (
      found && (found.id >= 0 || (at === first && /^[^\d\s]+$/.test(names.join('')) && !line.includes(`${delimiter} `)))
    );
  });
}

type Row = { cells: string[]; line: number };

/** Tabs and bars come with no quoting, unless a spreadsheet quoted every cell, or just those that need it. */
function splitRows(lines: string[], from: number, delimiter: string): Row[] {
  const rows = lines
    .slice(from)
    .map((text, at) => ({ cells: text.split(delimiter).map((cell) => cell.trim()), line: from + at + 1 }));
  const cells = rows.flatMap((row) => row.cells);
  const quotedWhereNeeded = cells.every((cell) => QUOTED.test(cell) === /[",]/.test(unquote(cell)));
  const isQuoted = (row: Row): boolean =>
    quotedWhereNeeded || row.cells[0].startsWith('"') || row.cells.some((cell) => cell.includes('""'));
  return rows.map((row) => (isQuoted(row) ? { ...row, cells: row.cells.map(unquote) } : row));
}

function recordRows(file: string, text: string, from: number, delimiter: string): Row[] {
  const rows: Row[] = [];
  eachRecord(file, text, { line: from + 1, delimiter }, (cells, line) => rows.push({ cells, line }));
  return rows;
}

/** Lines of an id and then text that was typed as it is, commas and all. Undefined if every line has more columns. */
function looseRows(lines: string[], delimiter: string): Row[] | undefined {
  const pattern = new RegExp(`^\\s*("[^"]*"|[^${delimiter}]*) *(?:${delimiter}(.*))?$`);
  const hasEmptyColumns = lines.every((line) => line.trim() === '' || line.trimEnd().endsWith(delimiter));
  const rows = lines.map((text, at) => {
    const [, id, rest] = pattern.exec(text) ?? ['', text];
    const filled = hasEmptyColumns ? rest?.replace(/[\s,;]+$/, '') : rest?.replace(/^[\s,;]+$/, '');
    return { id: unquote(id.trim()), rest: filled, line: at + 1 };
  });
  // A space follows a comma in a sentence, and none follows a separator, unless one follows them all.
  const hasColumns = ({ rest = '' }): boolean =>
    !QUOTED.test(rest.trim()) &&
    (rest.startsWith(' ') ? rest.includes(delimiter) : new RegExp(`${delimiter}\\S`).test(rest));
  if (rows.every((row) => row.id === '' || hasColumns(row))) return undefined;
  return rows.map(({ id, rest, line }) => ({ cells: rest === undefined ? [id] : [id, unquote(rest.trim())], line }));
}

/** A last cell of letters and then digits, such as `utt1`. */
export const LAST_ID = /[,;]\p{L}[\w.-]*\d[\w.-]*$/u;

const widthOf = ({ cells }: Row): number => cells.findLastIndex(Boolean) + 1;
const wordsIn = (rows: Row[], at: number): number =>
  rows.reduce((sum, { cells }) => sum + (cells[at]?.match(/\S+/g)?.length ?? 0), 0);

/** With no header: an id and the text, or LJSpeech's id, text and normalised text. */
function guessColumns(rows: Row[], delimiter: string, context: Context): { id: number; text: number[]; width: number } {
  const { file, flag, guess } = context;
  const [id, text] = [context.id, context.text].map((column) => {
    if (column === undefined || Number(column) >= 1) return column === undefined ? undefined : Number(column) - 1;
    throw new InputError(`${file} has no header with the column \`${column}\`. Give its number, counted from 1.`);
  });
  if (text !== undefined) return { id: id ?? (text === 0 ? 1 : 0), text: [text], width: Infinity };
  const wide = rows.find((row) => widthOf(row) > 2);
  if (!wide) {
    const endsInId = ({ cells }: Row): boolean => LAST_ID.test(`,${cells[1]}`) && !/\d|\.\w{3,4}$/.test(cells[0]);
    const idIsLast = id === undefined ? rows.filter(endsInId).length > rows.length / 2 : id === 1;
    if (idIsLast && id === undefined) guess('column 2 as the id (--id-column chooses)');
    return { id: Number(idIsLast), text: [Number(!idIsLast)], width: 2 };
  }
  const full = rows.filter((row) => widthOf(row) === 3);
  if (delimiter === '|' && id === undefined && widthOf(wide) === 3 && wordsIn(full, 2) >= 0.9 * wordsIn(full, 1)) {
    guess(`column 3 as the text (${flag} chooses)`);
    return { id: 0, text: [2, 1], width: 3 };
  }
  const separator = delimiter === '\t' ? 'tab' : `"${delimiter}"`;
  const choices = wide.cells
    .slice(1)
    .map((cell, at) => `column ${at + 2} (${cell.slice(0, 30)})`)
    .join(' or ');
  throw new InputError(
    `${file}, line ${wide.line}: expected an id, one ${separator} and the text, but the text could be ${choices}. Choose with ${flag}, or add a header that names \`id\` and \`text\`.`,
  );
}

/** The reader of tables whose cells are separated by one of `delimiters`. */
export const readTableRows =
  (delimiters: string[]) =>
  (
    file: string,
    content: string,
    columns: Columns,
    guess: Context['guess'],
  ): { id: string; text: string; line: number }[] => {
    const context = { ...columns, file, guess };
    const lines = content.split('\n');
    const leading = new RegExp(`[${delimiters.join('')}]`).exec(content)?.[0] ?? delimiters[0];
    const delimiter = delimiters.find((each) => findHeader(lines, each, columns) >= 0) ?? leading;
    const header = findHeader(lines, delimiter, columns);
    const from = Math.max(0, header);
    const isCsv = delimiters.includes(',');
    const loose = isCsv && header < 0 && columns.text === undefined ? looseRows(lines, delimiter) : undefined;
    const all = loose ?? (isCsv ? recordRows(file, content, from, delimiter) : splitRows(lines, from, delimiter));
    const names = header < 0 ? undefined : all.shift()?.cells;
    const rows = all.filter((row) => widthOf(row) > 0 && `${row.cells}` !== `${names}`);
    // A title has one cell, and unlike the ids below it no digit.
    const isTitle = (row: Row): boolean => widthOf(row) === 1 && !/\d/.test(row.cells[0]);
    while (
      !names &&
      rows.length > 1 &&
      isTitle(rows[0]) &&
      rows.every((row) => isTitle(row) || /\d/.test(row.cells[0]))
    ) {
      guess(`line ${rows.shift()?.line} as a title`);
    }
    const named = names && findColumns(names, context);
    if (names && !named) throw new InputError(`${file} has no column \`${columns.text}\`, only: ${names.join(', ')}.`);
    if (!named)
      guess(`each line as an id, ${delimiter === '\t' ? 'a tab' : `"${delimiter}"`} and the text (--format chooses)`);
    const { id, text, width } = named
      ? { ...named, text: [named.text], width: names.length }
      : guessColumns(rows, delimiter, context);
    return rows.map((row, at) => {
      const { cells, line } = row;
      const name = id < 0 ? `${at + 1}` : cells[id];
      if (widthOf(row) > width || !name || (id >= 0 && cells.length === 1 && /\s|^\W+$/.test(name))) {
        const remedy = widthOf(row) > width ? ` Put text that holds "${delimiter}" in quotes.` : '';
        throw new InputError(
          `${file}, line ${line}: expected an id and the text, separated as in the other lines.${remedy}`,
        );
      }
      if (at > 0 && at === rows.length - 1 && isSummaryRow(cells, rows[at - 1].cells)) {
        throw new InputError(`${file}, line ${line}: this is a row of totals, and no utterance. Remove it.`);
      }
      const words = text.map((column) => cells[column]).find(Boolean) ?? '';
      return isCsv ? { id: unguard(name), text: unguard(words), line } : { id: name, text: words, line };
    });
  };

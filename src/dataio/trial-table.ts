// Lists of trials have no standard. This finds a file's separator, its header and its rows.
import { InputError } from '../support/errors.ts';
import { type Line, linesOf, readText } from '../support/text.ts';
import { type Column, isCertainName, isKnownName, isLabel, isNumber, suitsName, toLabel } from './trial-columns.ts';

const SPACE = '\\s';
const SEPARATORS = ['\\t', ';', ',', '|', SPACE];
/** So many lines from the top, and as many from all over the file, decide its layout. */
const SAMPLE_LINES = 200;

/** Splits lines at `separator`, but not inside quotes, and drops empty fields at the end. */
function splitter(separator: string): (text: string) => string[] {
  const gap = separator === SPACE ? '\\s+' : ` *[${separator}] *`;
  const [plain, quoted] = [new RegExp(gap), new RegExp(`(?:"((?:[^"]|"")*)"|([^${separator}]*?))(${gap}|$)`, 'gy')];
  return (line) => {
    const text = separator === '\\t' ? line : line.trimStart();
    const fields = text.includes('"')
      ? Array.from(text.matchAll(quoted), (match) => match[1]?.replaceAll('""', '"') ?? match[2])
      : text.split(plain);
    while (fields.at(-1) === '') fields.pop();
    return fields;
  };
}

const isBlank = (text: string): boolean => /^[\s,;"]*$/.test(text);
/** A name may start with `#` too, so a line that does is a comment only if it has this form, or holds no trial. */
const isRemark = (text: string): boolean => /^#+(\s|$)/.test(text);

/** A spreadsheet writes a cell that it could not compute as `#N/A` or `#REF!`. */
const mayBeComment = (text: string): boolean => /^#(?!N\/A|[A-Z/0]+[!?])/.test(text);

function topLines(content: string): Line[] {
  const lines: Line[] = [];
  for (const line of linesOf(content, { keepTabs: true }))
    if (!isBlank(line.text) && lines.push(line) === SAMPLE_LINES) break;
  return lines;
}

/** A list that is sorted by label or by name shows only one value of them at its top. */
function spreadLines(content: string): string[] {
  return Array.from({ length: SAMPLE_LINES }, (_, at) => {
    const middle = Math.floor(((content.length - 2) * (at + 1)) / SAMPLE_LINES);
    const end = content.indexOf('\n', middle + 1);
    return content.slice(content.lastIndexOf('\n', middle) + 1, end < 0 ? undefined : end).replace(/^ +|\s+$/g, '');
  });
}

/** Whether a line that would pass for a row, such as `enrol test target` or pandas's `0,1`, names the columns of `rows`. */
function namesColumns(fields: string[], rows: string[][]): boolean {
  const numbered = fields.filter(Boolean).every((field, at) => field === `${at}`);
  const hasFraction = (row: string[]): boolean => row.some((field) => /^-?\d*\.\d/.test(field));
  if (fields.some(isNumber)) return numbered && rows.length > 1 && rows.every(hasFraction);
  const at = fields.findIndex(isLabel);
  const labels = rows.map((row) => row[at]);
  return fields.some(isCertainName) || (!labels.includes(fields[at]) && labels.some((label) => toLabel(label)));
}

const isRecording = (field: string): boolean => /\w\.(wav|flac|m4a|mp3|ogg|opus|sph)$/i.test(field);

/** A label, a score or a recording. A line that has one is no title, but a row with a fault. */
const isValue = (field: string): boolean => isLabel(field) || isRecording(field) || /^-?\d*[.,]\d+$/.test(field);

export class TrialTable {
  readonly columns: Column[];
  private readonly file: string;
  private readonly content: string;
  private readonly expected: string;
  private readonly split: (text: string) => string[];
  private readonly header: Line | undefined;
  private readonly firstRow: number;
  /** Spaces separate the fields and there is no header, so a row with more fields has a space in a name. */
  private readonly ragged: boolean;

  /** `isRow` tells a trial from a title or a header. `expected` says what a line holds, for messages. */
  constructor(file: string, isRow: (fields: string[]) => boolean, expected: string) {
    [this.file, this.expected, this.content] = [file, expected, readText(file)];
    const top = topLines(this.content);
    const texts = top.map(({ text }) => text).concat(top.length < SAMPLE_LINES ? [] : spreadLines(this.content));
    const sample = texts.filter((text) => !isRemark(text));
    if (sample.length === 0) throw new InputError(`${file} is empty. Each line should hold ${expected}.`);
    const { split, rows, spaced } = SEPARATORS.map((separator) => {
      const split = splitter(separator);
      return { spaced: separator === SPACE, split, rows: sample.map(split).filter(isRow) };
    }).reduce((best, each) => (each.rows.length > best.rows.length ? each : best));
    this.split = split;
    const first = top.findIndex(({ text }) => !isRemark(text) && isRow(split(text)));
    if (first < 0) throw this.misfit(top.find(({ text }) => !isRemark(text)) ?? top[0]);
    const width = rows.map((fields) => fields.length).sort((a, b) => a - b)[rows.length >> 1];

    // A spreadsheet may have a title above the header, and NumPy puts `#` before it.
    const namesOf = ({ text }: Line): string[] => split(text.replace(/^#+ */, ''));
    const isHeader = (line: Line): boolean => {
      const names = namesOf(line);
      if (names.some(isNumber) || names.some(isRecording)) return false;
      if (names.some(isLabel) && !namesColumns(names, rows)) return false;
      const known = names.filter(isKnownName).length;
      if (!spaced && names.length > 1 && known > 0) return true;
      // A title or a comment may have as many words as a row has fields.
      const isComment = line.text.startsWith('#') && known < 2;
      return (
        names.length === width &&
        !isComment &&
        names.every((name, at) =>
          suitsName(
            name,
            rows.map((row) => row[at] ?? ''),
          ),
        )
      );
    };
    const above = top.slice(0, first);
    const headers = above.filter(isHeader);
    this.header = headers.findLast((line) => namesOf(line).some(isKnownName)) ?? headers.at(-1);
    if (!this.header && namesColumns(rows[0], rows.slice(1))) {
      this.header = top[first];
      rows.shift();
    }
    const faulty = above.find(({ text }) => !mayBeComment(text) && split(text).some(isValue));
    this.firstRow = this.header ? this.header.line + 1 : (faulty ?? top[first]).line;
    this.ragged = spaced && !this.header;

    const names = this.header && namesOf(this.header);
    const typical = names ? rows : rows.filter((fields) => fields.length === width);
    let afterName = false;
    this.columns = Array.from({ length: names?.length ?? width }, (_, index) => {
      const values = typical.map((fields) => fields[index] ?? '');
      afterName ||= !values.some((value) => isLabel(value) || isNumber(value));
      return { at: this.ragged && afterName ? index - width : index, number: index + 1, name: names?.[index], values };
    });
  }

  private misfit({ text, line }: Line): InputError {
    return new InputError(
      `${this.file}, line ${line}: expected ${this.expected}, but found: ${text.trim().slice(0, 120)}`,
    );
  }

  /** Each row as `parse` makes it, which gives nothing for one that does not fit. `spaces` allows them in names. */
  *rows<Row>(parse: (fields: string[], line: number) => Row | undefined, { spaces = false } = {}): Generator<Row> {
    const width = this.columns.length;
    for (const each of linesOf(this.content, { keepTabs: true })) {
      const { text, line } = each;
      if (line < this.firstRow || isBlank(text) || isRemark(text)) continue;
      const fields = this.split(text);
      const isHash = mayBeComment(text);
      const fits = this.header ? fields.length <= width : fields.length === width || (spaces && this.ragged && !isHash);
      const row = fits ? parse(fields, line) : undefined;
      if (row !== undefined) yield row;
      // Files that were joined repeat their header.
      else if (text !== this.header?.text && (!isHash || (fits && fields.some(isLabel)))) throw this.misfit(each);
    }
  }
}

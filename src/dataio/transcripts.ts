import { z } from 'zod';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { readText } from '../support/text.ts';
import { CTM_LINE, FORMATS, filledLines, KALDI_HEADER, type Reader, STM_LINE, TRN_LINE } from './transcript-formats.ts';
import { type Columns, findHeader, LAST_ID } from './transcript-tables.ts';

/**
 * `kaldi`, `tsv`, `csv` and `pipe`: an id, then a space, a tab, a comma or `|`, then the text. `trn`, `ctm` and `stm`:
 * NIST's. `json`: a manifest or JSON Lines. `plain`: text alone, known by its line.
 */
export type TranscriptFormat = keyof typeof FORMATS;

export interface Transcripts {
  format: TranscriptFormat;
  /** Text by id, in the file's order. The id of a plain line is its number. */
  texts: Map<string, string>;
}

export interface PairingOptions {
  format?: TranscriptFormat;
  /** For an id on one side only: stop (`strict`), leave it out (`present`), or score its reference as deleted (`all`). */
  mode?: 'strict' | 'present' | 'all';
  /** The columns of a table, each by its name or by its number from 1. */
  id_column?: string | number;
  ref_column?: string | number;
  hyp_column?: string | number;
}

export interface TranscriptPairs {
  format: TranscriptFormat;
  pairs: { id: string; reference: string; hypothesis: string }[];
  /** Ids of references with no hypothesis. */
  absent: string[];
}

/** A first word with a digit or `_`, or a file's name. */
const STARTS_WITH_ID = /^(\S*[\d_]|\S+\.(wav|flac|mp3|m4a|ogg|opus|sph)\b)/i;
/** A comma or semicolon after such a word, after a file's name, or between two words with no space. */
const CSV_LINE = /^"?([^\s,;]*[\d_][^\s,;]*|[^,;]+\.(wav|flac|mp3|m4a|ogg|opus|sph))"? *[,;]|^"?[\w./-]+"?[,;](?!\s)/i;
const PIPE_LINE = /^([^\s|]+ *|[^|]*\S)\|/;
const COLUMN_TITLE = /^(text|transcript(ion)?|sentence|ref(erence)?|hyp(othesis)?|prediction)$/i;

/** The format that a file's lines show. `like` is that of the references, if these are hypotheses with ids. */
function detectFormat(file: string, content: string, columns: Columns, like?: TranscriptFormat): TranscriptFormat {
  const lines = filledLines(content).filter(({ text }) => !KALDI_HEADER.test(text) && !/^[,;"\s]*$/.test(text));
  const count = (pattern: RegExp): number => lines.filter(({ text }) => pattern.test(text)).length;
  const most = (pattern: RegExp): boolean => count(pattern) > lines.length / 2;
  const all = (pattern: RegExp): boolean => lines.length > 0 && count(pattern) === lines.length;
  const top = content.split('\n', 20);
  const hasHeader = (delimiter: string): boolean => findHeader(top, delimiter, columns) >= 0;

  if (/^\s*(\[\s*)?\{\s*"/.test(content) || most(/^\{"/)) return 'json';
  if (count(/^[\d:]+[.,]\d+ --> /) > 0) {
    throw new InputError(
      `${file} holds subtitles, whose times would count as words. Save their text alone, or pass --format plain.`,
    );
  }
  if (hasHeader('\t')) return 'tsv';
  if (hasHeader('|')) return 'pipe';
  if (hasHeader(',') || hasHeader(';')) return 'csv';
  if (all(CTM_LINE)) return 'ctm';
  if (all(STM_LINE)) return 'stm';
  // Transcripts end in remarks such as (laughs), too, but those repeat, and their lines start with ids.
  const endings = lines.flatMap(({ text }) => TRN_LINE.exec(text)?.[2] ?? []);
  const areIds =
    endings.every((ending) => STARTS_WITH_ID.test(ending)) || (endings.length > 1 && !most(STARTS_WITH_ID));
  if (areIds && new Set(endings).size > lines.length / 2) return 'trn';
  if (most(/\S *\t\s*\S/) || (like === 'tsv' && content.includes('\t'))) return 'tsv';
  if (most(PIPE_LINE)) return 'pipe';
  if (most(CSV_LINE) || all(LAST_ID)) return 'csv';
  if (like || all(STARTS_WITH_ID)) return 'kaldi';
  if (!most(STARTS_WITH_ID)) return 'plain';
  const odd = lines.find(({ text }) => !STARTS_WITH_ID.test(text));
  throw new InputError(
    `${file}, line ${odd?.line}: most lines start with what looks like an id, but this one does not. Say which is meant with --format kaldi or --format plain.`,
  );
}

/** A file's transcripts, and what was assumed in reading them. */
function parse(
  file: string,
  content: string,
  { format: given, like, ...columns }: Columns & { format?: TranscriptFormat; like?: TranscriptFormat },
): Transcripts & { guesses: string[] } {
  if (given && !Object.hasOwn(FORMATS, given)) {
    throw new InputError(`There is no transcript format \`${given}\`. Use one of: ${Object.keys(FORMATS).join(', ')}.`);
  }
  const format = given ?? detectFormat(file, content, columns, like);
  const isTable = ['tsv', 'csv', 'pipe', 'json'].includes(format);
  if (!isTable && (columns.text ?? columns.id) !== undefined) {
    throw new InputError(`${file} has no columns to choose from: it is ${FORMATS[format].is}. Give its --format.`);
  }
  const guesses = given || isTable ? [] : [`each line as ${FORMATS[format].is} (--format chooses)`];
  const title = !given && format === 'plain' && COLUMN_TITLE.exec(content.split('\n', 1)[0].trim());
  if (title) guesses.push(`\`${title[0]}\` as a header`);
  const read: Reader = FORMATS[format].read;
  const body = title ? content.replace(/.*\n?/, '') : content;
  const utterances = read(file, body, columns, (note) => guesses.push(note));
  const [first, ...rest] = utterances.map(({ id }) => /\d/.test(id));
  if (isTable && !first && rest.length > 1 && rest.every(Boolean)) {
    log.warn(
      `${file}, line ${utterances[0].line} is scored as an utterance. If it is a header, call its columns id and text.`,
    );
  }
  const texts = new Map<string, string>();
  for (const { id, text, line } of utterances) {
    if (texts.has(id)) {
      throw new InputError(
        `${file}, line ${line}: the id \`${id}\` comes twice. If the lines have no ids, pass --format plain.`,
      );
    }
    texts.set(id, text);
  }
  return { format, texts, guesses };
}

const contentOf = (file: string): string => readText(file).normalize('NFC');

function sayGuesses(file: string, guesses: string[]): void {
  if (guesses.length > 0) log.once('info', `${file}: reading ${guesses.join(', and ')}.`);
}

/** Reads transcripts, telling the format from the file unless one is given. */
export function readTranscripts(file: string, given?: TranscriptFormat): Transcripts {
  const { guesses, ...transcripts } = parse(file, contentOf(file), { format: given, flag: 'a header' });
  sayGuesses(file, guesses);
  return transcripts;
}
declare(readTranscripts, { args: { file: z.string(), format: z.string().nullish() } });

function sample(ids: string[]): string {
  const shown = ids.slice(0, 5).join(', ') + (ids.length > 5 ? ', ...' : '');
  return `${ids.length} ${ids.length === 1 ? 'id' : 'ids'} (${shown})`;
}

/** So many lines of real speech do not all start with different words, each of them recognised rightly. */
const UNLIKELY_BY_CHANCE = 20;

/** Refuses lines that were taken for plain text, where they may start with ids. */
function requireNoIds([refFile, hypFile]: string[], references: string[], hypotheses: string[]): void {
  const [a, b] = [references, hypotheses].map((lines) => lines.filter(Boolean).map((line) => line.split(/\s/, 1)[0]));
  const words = new Set(a);
  const areKeys =
    words.size === a.length &&
    a.length === b.length &&
    new Set(b).size === b.length &&
    b.every((word) => words.has(word));
  if (areKeys && (a.length >= UNLIKELY_BY_CHANCE || `${a}` !== `${b}`)) {
    throw new InputError(
      `${refFile} and ${hypFile} start their lines with the same words, each once, which may be ids: ${sample(a)}. Say which is meant with --format kaldi or --format plain.`,
    );
  }
}

/** Reads the hypotheses, whose layout may differ from the references'. */
function readHypotheses(file: string, reference: TranscriptFormat, options: PairingOptions): ReturnType<typeof parse> {
  const content = contentOf(file);
  const { format, id_column: id, hyp_column: text } = options;
  const columns = { side: 'hypothesis', flag: '--hyp-column', id, text } as const;
  if (format || reference !== 'plain') return parse(file, content, { ...columns, format, like: reference });
  const lines = filledLines(content).map((line) => line.text);
  // A recogniser may start a line with a number where the reference has a word.
  const isMarked = (line: string): boolean => /^\S*\p{L}\S*[\d_]|^\{"|\t|\(\S*\d\S*\)$/u.test(line);
  if (lines.length > 0 && lines.every(isMarked)) {
    throw new InputError(
      `${file} seems to have ids, and the reference has none. Give both ids, or pass --format plain if they are words.`,
    );
  }
  const body = COLUMN_TITLE.test(lines[0] ?? '') && lines.length > 1 ? content.replace(/.*\n/, '') : content;
  return parse(file, body, { ...columns, format: 'plain' });
}

/** Makes plain lines equal in number. An empty last line is an empty transcript if the other side has text there. */
function matchLines(
  [refFile, hypFile]: string[],
  references: Map<string, string>,
  hypotheses: Map<string, string>,
): void {
  for (const [longer, other] of [
    [references, hypotheses],
    [hypotheses, references],
  ]) {
    while (longer.size > other.size && longer.get(String(longer.size)) === '') longer.delete(String(longer.size));
  }
  if (references.size !== hypotheses.size) {
    throw new InputError(
      `${refFile} has ${references.size} lines and ${hypFile} has ${hypotheses.size}. Plain lines pair up by position: keep an empty line for an empty transcript. If the lines start with ids, pass --format kaldi.`,
    );
  }
}

/** Reads references and hypotheses, and pairs them by id or by line. */
export function readTranscriptPairs(refFile: string, hypFile: string, options: PairingOptions = {}): TranscriptPairs {
  const { mode = 'strict', id_column: id, ref_column: text } = options;
  const columns = { side: 'reference', flag: '--ref-column', id, text } as const;
  const {
    format,
    texts: references,
    guesses,
  } = parse(refFile, contentOf(refFile), { ...columns, format: options.format });
  sayGuesses(refFile, guesses);
  if (![...references.values()].some(Boolean)) throw new InputError(`${refFile} holds no text to score against.`);
  const { texts: hypotheses, guesses: more } = readHypotheses(hypFile, format, options);
  sayGuesses(
    hypFile,
    more.filter((guess) => !guesses.includes(guess)),
  );
  if (format === 'plain') {
    if (!options.format) requireNoIds([refFile, hypFile], [...references.values()], [...hypotheses.values()]);
    matchLines([refFile, hypFile], references, hypotheses);
  }
  const absent = [...references.keys()].filter((id) => !hypotheses.has(id));
  const extra = [...hypotheses.keys()].filter((id) => !references.has(id));
  const mismatch = [
    absent.length > 0 ? `${hypFile} lacks ${sample(absent)} of ${refFile}.` : '',
    extra.length > 0 ? `${refFile} lacks ${sample(extra)} of ${hypFile}.` : '',
  ]
    .filter(Boolean)
    .join(' ');
  if (absent.length === references.size) {
    throw new InputError(`${mismatch} No id is in both. If the lines have no ids, pass --format plain.`);
  }
  if (mismatch && mode !== 'present' && mode !== 'all') {
    throw new InputError(
      `${mismatch} Pass --mode present to score the ids in both, or --mode all to count a missing hypothesis as empty.`,
    );
  }
  if (mismatch) log.warn(mismatch);
  const pairs = [...references]
    .filter(([id]) => mode === 'all' || hypotheses.has(id))
    .map(([id, reference]) => ({ id, reference, hypothesis: hypotheses.get(id) ?? '' }));
  return { format, pairs, absent };
}
const column = z.union([z.string(), z.int()]).optional();
declare(readTranscriptPairs, {
  args: { refFile: z.string(), hypFile: z.string() },
  options: {
    format: z.string().nullish(),
    mode: z.string().nullish(),
    id_column: column,
    ref_column: column,
    hyp_column: column,
  },
});

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { readText } from '../support/text.ts';

/** `kaldi`: an id, a space, the text. `tsv`: an id, a tab, the text. `plain`: text alone, known by its line. */
export type TranscriptFormat = 'kaldi' | 'tsv' | 'plain';

export interface Transcripts {
  format: TranscriptFormat;
  /** Text by id, in the file's order. The id of a plain line is its number. */
  texts: Map<string, string>;
}

export interface PairingOptions {
  format?: TranscriptFormat;
  /** For an id on one side only: stop (`strict`), leave it out (`present`), or score its reference as deleted (`all`). */
  mode?: 'strict' | 'present' | 'all';
}

export interface TranscriptPairs {
  format: TranscriptFormat;
  pairs: { id: string; reference: string; hypothesis: string }[];
  /** Ids of references with no hypothesis. */
  absent: string[];
}

const ID_COLUMN = /^(id|key|utt(erance)?[_ -]?(id)?)$/i;
const TEXT_COLUMN = /^(text|transcript(ion)?|sentence|ref(erence)?|hyp(othesis)?|words?)$/i;

/** Where a table's rows start, and which of its columns hold the id and the text. */
interface Header {
  firstRow: number;
  id: number;
  text: number;
  columns: number;
}

const unquote = (field: string): string => /^"((?:[^"]|"")*)"$/.exec(field)?.[1].replaceAll('""', '"') ?? field;

/** A line near the top that names both columns. What is above it is a title. */
function findHeader(lines: string[], separator: RegExp): Header | undefined {
  for (const [index, line] of lines.slice(0, 10).entries()) {
    const names = line.split(separator).map((name) => unquote(name.trim()));
    const [id, text] = [ID_COLUMN, TEXT_COLUMN].map((pattern) => names.findIndex((name) => pattern.test(name)));
    if (id >= 0 && text >= 0) return { firstRow: index + 1, id, text, columns: names.length };
  }
  return undefined;
}

const KALDI_HEADER = /^\s*id\s+text\s*$/i;

function detectFormat(file: string, lines: string[]): TranscriptFormat {
  const filled = lines.filter((line) => line.trim() !== '' && !KALDI_HEADER.test(line));
  const most = (pattern: RegExp): boolean => filled.filter((line) => pattern.test(line)).length > filled.length / 2;
  if (most(/\S *\t\s*\S/) || findHeader(lines, /\t/)) return 'tsv';
  if (findHeader(lines.slice(0, 1), /[,;]/))
    throw new InputError(`${file} looks like CSV. Save it with tabs between the columns.`);
  const startsWithId = /^\s*\S*[\d_]/;
  if (!most(startsWithId)) return 'plain';
  const odd = filled.find((line) => !startsWithId.test(line));
  if (odd === undefined) return 'kaldi';
  throw new InputError(
    `${file}, line ${lines.indexOf(odd) + 1}: most lines start with what looks like an id, but this one does not. Say which is meant with --format kaldi or --format plain.`,
  );
}

function splitRow(line: string, header: Header, place: string): [id: string, text: string] {
  const fields = line
    .trimEnd()
    .split('\t')
    .map((field) => field.trim());
  const [id = '', text = ''] = [fields[header.id], fields[header.text]];
  if (fields.length > header.columns || id === '' || (!line.includes('\t') && /\s/.test(id))) {
    throw new InputError(
      `${place}: expected an id, one tab and the text. With other columns, add a header that names \`id\` and \`text\`.`,
    );
  }
  // A spreadsheet quotes every field or only those that hold quotes; other quotation marks belong to the text.
  return id.startsWith('"') || text.includes('""') ? [unquote(id), unquote(text)] : [id, text];
}

/** Reads transcripts, telling the format from the file unless one is given. */
export function readTranscripts(file: string, given?: TranscriptFormat): Transcripts {
  const lines = readText(file).normalize('NFC').replace(/\n$/, '').split('\n');
  const format = given ?? detectFormat(file, lines);
  if (format === 'plain') return { format, texts: new Map(lines.map((line, i) => [String(i + 1), line.trim()])) };
  const header = (format === 'tsv' && findHeader(lines, /\t/)) || { firstRow: 0, id: 0, text: 1, columns: 2 };
  const texts = new Map<string, string>();
  for (const [index, line] of lines.entries()) {
    if (index < header.firstRow || line.trim() === '' || (texts.size === 0 && KALDI_HEADER.test(line))) continue;
    const place = `${file}, line ${index + 1}`;
    const [id, ...words] = format === 'tsv' ? splitRow(line, header, place) : line.trim().split(/\s+/);
    if (texts.has(id)) {
      throw new InputError(`${place}: the id \`${id}\` comes twice. If the lines have no ids, pass --format plain.`);
    }
    texts.set(id, words.join(' '));
  }
  return { format, texts };
}
declare(readTranscripts, { args: { file: is.text, format: is.optional.text } });

function sample(ids: string[]): string {
  const shown = ids.slice(0, 5).join(', ') + (ids.length > 5 ? ', ...' : '');
  return `${ids.length} ${ids.length === 1 ? 'id' : 'ids'} (${shown})`;
}

/** Reads references and hypotheses, and pairs them by id or by line. */
export function readTranscriptPairs(refFile: string, hypFile: string, options: PairingOptions = {}): TranscriptPairs {
  const { format, texts: references } = readTranscripts(refFile, options.format);
  if (![...references.values()].some(Boolean)) throw new InputError(`${refFile} holds no text to score against.`);
  // Kaldi's layout also reads tabs, so either side may use either separator.
  const hypFormat = options.format ?? (format === 'plain' || /\t/.test(readText(hypFile)) ? format : 'kaldi');
  const hypotheses = readTranscripts(hypFile, hypFormat).texts;
  // An empty last line is an empty transcript if the other side has text there, and otherwise just a line end.
  if (format === 'plain') {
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
  const absent = [...references.keys()].filter((id) => !hypotheses.has(id));
  const extra = [...hypotheses.keys()].filter((id) => !references.has(id));
  const mismatch = [
    absent.length > 0 ? `${hypFile} lacks ${sample(absent)} of ${refFile}.` : '',
    extra.length > 0 ? `${refFile} lacks ${sample(extra)} of ${hypFile}.` : '',
  ]
    .filter(Boolean)
    .join(' ');
  const { mode = 'strict' } = options;
  if (absent.length === references.size) {
    throw new InputError(`${mismatch} No id is in both. If the lines have no ids, pass --format plain.`);
  }
  if (mismatch && mode === 'strict') {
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
declare(readTranscriptPairs, {
  args: { refFile: is.text, hypFile: is.text },
  options: { format: is.optional.text, mode: is.optional.text },
});

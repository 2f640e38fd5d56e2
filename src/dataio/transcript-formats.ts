// The layouts in which transcripts come. Each gives the id, the text and the line of every utterance.
import { InputError } from '../support/errors.ts';
import { type Line, linesOf } from '../support/text.ts';
import { objectIn, parseJsonManifest } from './manifest/json.ts';
import { type Columns, findColumns, readTableRows } from './transcript-tables.ts';

export interface Utterance {
  id: string;
  text: string;
  line: number;
}

/** Reads the text of a file. `guess` takes whatever had to be assumed. */
export type Reader = (file: string, text: string, columns: Columns, guess: (note: string) => void) => Utterance[];

export const KALDI_HEADER = /^id\s+(text|transcript(ion)?)$/i;
/** sclite's `the cat sat (utt1)`. PocketSphinx adds a score to the id. */
export const TRN_LINE = /^(.*?)\s*\(([^\s()]+)(?: -?\d+)?\)$/;
const TIME = String.raw`(\d+(?:\.\d*)?)`;
/** Recording, channel, start, duration, word and perhaps a confidence. */
export const CTM_LINE = new RegExp(
  String.raw`^(\S+)\s+(\S+)\s+${TIME}\s+\d*\.\d+\s+(\S+)(?:\s+(?:NA|-?[\d.]+)(?:\s.*)?)?$`,
);
/** Recording, channel, speaker, start, end, perhaps labels in angle brackets, and the words. */
export const STM_LINE = new RegExp(String.raw`^(\S+)\s+(\S+)\s+\S+\s+${TIME}\s+\d*\.\d+(?:\s+<\S*,\S*>)?(?:\s+(.*))?$`);

/** The lines that are neither blank nor NIST's comments. */
export const filledLines = (text: string): Line[] => [...linesOf(text)].filter((line) => !line.text.startsWith(';;'));

function matchLines(file: string, text: string, pattern: RegExp, example: string): [RegExpExecArray, number][] {
  return filledLines(text).map(({ text, line }) => {
    const match = pattern.exec(text);
    if (!match) throw new InputError(`${file}, line ${line}: expected a line such as \`${example}\`.`);
    const markup = /\{[^{}]* \/ [^{}]*\}|ignore_time_segment_in_scoring|<ALT_BEGIN>/i.exec(text);
    if (markup) {
      throw new InputError(
        `${file}, line ${line}: \`${markup[0]}\` is an instruction to sclite, which sbts does not follow. Score with sclite, or take it out.`,
      );
    }
    return [match, line];
  });
}

/** Joins the timed words or segments of each channel of a recording, in the order of time. */
const timed =
  (pattern: RegExp, example: string): Reader =>
  (file, text) => {
    const joined = new Map<string, Utterance>();
    const parts = matchLines(file, text, pattern, example).sort(([a], [b]) => Number(a[3]) - Number(b[3]));
    for (const [[, recording, channel, , words = ''], line] of parts) {
      const id = `${recording}-${channel}`;
      const before = joined.get(id) ?? { id, text: '', line };
      joined.set(id, { ...before, text: `${before.text} ${words}` });
    }
    return [...joined.values()].sort((a, b) => a.line - b.line).map((each) => ({ ...each, text: each.text.trim() }));
  };

/** JSON Lines, a list of objects, or an object by id, as SpeechBrain's manifests are. */
function jsonRows(file: string, text: string): { fields: Record<string, unknown>; line: number }[] {
  const whole = objectIn(text);
  const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
  const values = Object.values(whole ?? {});
  if (!Array.isArray(whole) && values.length > 0 && values.every(isObject)) {
    const { rows, lines } = parseJsonManifest(file, text, {});
    return rows.map((fields, at) => ({ fields, line: lines[at] }));
  }
  const isTextById = whole && !Array.isArray(whole) && !findColumns(Object.keys(whole));
  if (isTextById) return Object.entries(whole).map(([id, text]) => ({ fields: { id, text }, line: 1 }));
  const lines = whole
    ? [whole].flat().map((value) => ({ value, line: 1 }))
    : filledLines(text).map(({ text, line }) => ({ value: objectIn(text), line }));
  return lines.map(({ value, line }) => {
    if (isObject(value)) return { fields: value, line };
    throw new InputError(
      `${file}, line ${line}: expected a JSON object, such as {"id": "utt1", "text": "the cat sat"}.`,
    );
  });
}

const json: Reader = (file, text, columns, guess) => {
  const rows = jsonRows(file, text);
  const keys = Object.keys(rows[0]?.fields ?? {});
  const found = findColumns(keys, { ...columns, file, guess });
  if (!found)
    throw new InputError(`${file} has no field for the text, only: ${keys.join(', ')}. Choose with ${columns.flag}.`);
  return rows.map(({ fields, line }, at) => {
    const [name, words] = [found.id < 0 ? at + 1 : fields[keys[found.id]], [fields[keys[found.text]]].flat()];
    if (name === undefined || !words.every((word) => typeof word === 'string')) {
      throw new InputError(
        `${file}, line ${line}: utterance ${at + 1} lacks its id, or the text in \`${keys[found.text]}\`. Give each one both.`,
      );
    }
    // NeMo names a part of a recording by its offset.
    return { id: fields.offset ? `${name}@${fields.offset}` : `${name}`, text: words.join(' '), line };
  });
};

/** Each format by its name, and how messages describe it. */
export const FORMATS = {
  kaldi: {
    is: 'an id, a space and the text',
    read: (_, text) =>
      [...linesOf(text)]
        .filter((line, at) => at > 0 || !KALDI_HEADER.test(line.text))
        .map(({ text, line }) => {
          const [id, ...words] = text.split(/\s+/);
          return { id, text: words.join(' '), line };
        }),
  },
  tsv: { is: 'an id, a tab and the text', read: readTableRows(['\t']) },
  csv: { is: 'an id, a comma or semicolon, and the text', read: readTableRows([',', ';']) },
  pipe: { is: 'an id, `|` and the text', read: readTableRows(['|']) },
  trn: {
    is: 'the text, then its id in brackets',
    read: (file, text) =>
      matchLines(file, text, TRN_LINE, 'the cat sat (utt1)').map(([[, text, id], line]) => ({ id, text, line })),
  },
  ctm: { is: 'timed words, joined for each recording', read: timed(CTM_LINE, 'call1 A 0.50 0.25 cat') },
  stm: {
    is: 'timed segments, joined for each recording',
    read: timed(STM_LINE, 'call1 A alice 0.50 2.25 the cat sat'),
  },
  json: { is: 'JSON', read: json },
  plain: {
    is: 'text with no ids',
    read: (_, text) =>
      text
        .replace(/\n$/, '')
        .split('\n')
        .map((words, at) => ({ id: `${at + 1}`, text: words.trim(), line: at + 1 })),
  },
} satisfies Record<string, { is: string; read: Reader }>;

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { readText } from '../support/text.ts';

/** A labelled stretch of a recording, in seconds. */
export interface Interval {
  start: number;
  end: number;
  text: string;
}

/** Praat's long and short formats hold the same values: quoted text, and numbers that stand alone. `!` starts a comment. */
const VALUE = /"((?:[^"]|"")*)"|!.*|(?<=^|[\s=])(-?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)(?=\s|$)/gi;

/** The interval tiers of a Praat TextGrid, by name. A second tier of one name is `name (2)`. */
export function readTextGrid(file: string): Map<string, Interval[]> {
  const content = readText(file);
  const values = [...content.matchAll(VALUE)].filter(([value]) => !value.startsWith('!'));
  let position = 0;
  const placeOf = (match: RegExpExecArray): string => `, line ${content.slice(0, match.index).split('\n').length}`;
  const take = (group: 1 | 2): string => {
    const match = values[position++];
    if (match?.[group] !== undefined) return match[group];
    const place = match ? placeOf(match) : ' ends early';
    throw new InputError(
      `${file}${place}: expected ${group === 1 ? 'quoted text' : 'a number'}. Save it again as a TextGrid text file.`,
    );
  };
  const text = (): string => take(1).replaceAll('""', '"');
  const number = (): number => Number(take(2).replace(',', '.'));
  if (values[1]?.[1] !== 'TextGrid')
    throw new InputError(`${file} is not a TextGrid. Save it from Praat as a text file.`);
  position = 4; // past the two names of the format, and the start and end time

  const tiers = new Map<string, Interval[]>();
  for (let remaining = number(); remaining > 0; remaining--) {
    const [kind, name, , , count] = [text(), text(), number(), number(), number()];
    const intervals: Interval[] = [];
    for (let i = 0; i < count; i++) {
      const start = number();
      intervals.push({ start, end: kind === 'IntervalTier' ? number() : start, text: text().trim() });
    }
    if (intervals.some(({ start, end }) => end < start)) {
      throw new InputError(`${file}: an interval of \`${name}\` ends before it starts. Correct it in Praat.`);
    }
    // Praat lets tiers share a name.
    let key = name;
    for (let copy = 2; tiers.has(key); copy++) key = `${name} (${copy})`;
    if (kind === 'IntervalTier') tiers.set(key, intervals);
  }
  if (position < values.length) {
    throw new InputError(
      `${file}${placeOf(values[position])}: it holds more than its sizes say. Correct them, or save it again from Praat.`,
    );
  }
  return tiers;
}
declare(readTextGrid, { args: { file: is.text } });

/** An utterance's phonemes from its first to its last, with `spn` for each silence between them. */
export interface TimedPhonemes {
  phonemes: string[];
  /** Seconds: where each phoneme starts, then where the last ends. */
  boundaries: number[];
  /** Whether each phoneme is the last of a word. */
  endsWord: boolean[];
}

const SILENCES = new Set(['', 'sil', 'sp', 'spn', '<eps>']);

/** Reads the `phones` and `words` tiers, as the Montreal Forced Aligner writes them. */
export function readTimedPhonemes(file: string): TimedPhonemes {
  const tiers = readTextGrid(file);
  const [phones, words] = ['phones', 'words'].map((name) => {
    const found = [...tiers].filter(([key]) => new RegExp(`${name}( \\(\\d+\\))?$`, 'i').test(key));
    const exact = found.filter(([key]) => key.toLowerCase().startsWith(name));
    const [tier, other] = exact.length > 0 ? exact : found;
    if (other)
      throw new InputError(`${file} has ${name} in both \`${tier[0]}\` and \`${other[0]}\`. Keep one speaker's tiers.`);
    if (tier) return tier[1];
    throw new InputError(
      `${file} has no \`${name}\` tier, only: ${[...tiers.keys()].join(', ')}. Align it with words and phones.`,
    );
  });
  const spoken = phones.filter(({ text }) => !SILENCES.has(text.toLowerCase()));
  if (spoken.length === 0) throw new InputError(`${file} holds no phoneme. Align it again, or remove it.`);
  const together = (a: number, b: number): boolean => Math.abs(a - b) < 1e-4;
  const timed: TimedPhonemes = { phonemes: [], boundaries: [spoken[0].start], endsWord: [] };
  const add = (phoneme: string, end: number, endsWord: boolean): void => {
    if (end < (timed.boundaries.at(-1) ?? 0))
      throw new InputError(`${file}: the phones around ${end} s are out of order. Align it again.`);
    timed.phonemes.push(phoneme);
    timed.boundaries.push(end);
    timed.endsWord.push(endsWord);
  };
  for (const [i, { start, end, text }] of spoken.entries()) {
    if (i > 0 && !together(start, spoken[i - 1].end)) add('spn', start, true);
    add(
      text,
      end,
      words.some((word) => together(word.end, end)),
    );
  }
  return timed;
}
declare(readTimedPhonemes, { args: { file: is.text } });

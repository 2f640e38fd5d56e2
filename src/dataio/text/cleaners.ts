import anyAscii from 'any-ascii';
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { expandNumbers } from './numbers.ts';

/** Abbreviations that are read in full when a full stop follows them. */
export const ABBREVIATIONS: Readonly<Record<string, string>> = {
  capt: 'captain',
  co: 'company',
  col: 'colonel',
  dr: 'doctor',
  drs: 'doctors',
  'e.g': 'for example',
  esq: 'esquire',
  ft: 'fort',
  gen: 'general',
  hon: 'honorable',
  'i.e': 'that is',
  jr: 'junior',
  lt: 'lieutenant',
  ltd: 'limited',
  maj: 'major',
  mr: 'mister',
  mrs: 'missus',
  ms: 'miss',
  prof: 'professor',
  rev: 'reverend',
  sgt: 'sergeant',
  st: 'saint',
  vs: 'versus',
};

const SIGNS: Readonly<Record<string, string>> = { '&': 'and', '%': 'percent', '+': 'plus', '=': 'equals' };

/** Typographic quotes, dashes and dots. */
const TYPOGRAPHY = /[\p{Pi}\p{Pf}\p{Pd}„‚…]/gu;

/** Spells what `pattern` matches in ASCII. Anything else stays, so that the symbol table can name it. */
function toAscii(text: string, pattern: RegExp): string {
  return text.replace(pattern, (match) => anyAscii(match));
}

/** Whether a lower-case letter is one of the model's own. */
type Keeps = (letter: string) => boolean;

function tidy(text: string): string {
  const visible = text.normalize('NFC').replace(/\p{Cf}/gu, '');
  return toAscii(visible, TYPOGRAPHY).replace(/\s+/g, ' ');
}

function english(text: string, keeps: Keeps): string {
  const spell = (letter: string): string => (keeps(letter.toLowerCase()) ? letter : anyAscii(letter));
  const plain = tidy(text)
    .replace(/(?![a-zA-Z])[\p{Script=Latin}\p{M}]/gu, spell)
    .toLowerCase();
  const words = plain.replace(/(?<![\w\p{L}\p{M}])[a-z]+(?:\.[a-z])?\./gu, (word) => {
    const short = word.slice(0, -1);
    return Object.hasOwn(ABBREVIATIONS, short) ? ABBREVIATIONS[short] : word;
  });
  return expandNumbers(words)
    .replace(/ ?([&%+=])([a-z])?/g, (_, sign, letter) => ` ${SIGNS[sign]}${letter ? ` ${letter}` : ''}`)
    .replaceAll('[', '(')
    .replaceAll(']', ')');
}

const CLEANERS = {
  english_cleaners: english,
  transliteration_cleaners: (text: string): string => toAscii(tidy(text), /[\p{L}\p{M}]/gu).toLowerCase(),
  basic_cleaners: (text: string): string => tidy(text).toLowerCase(),
  german_cleaners: tidy,
};

/** The name of a text cleaner, as SpeechBrain spells it. */
export type CleanerName = keyof typeof CLEANERS;

export const cleanerSchema = z.enum(Object.keys(CLEANERS) as CleanerName[]);

/** `cleanText`, but `english_cleaners` leaves the accents of the letters that the model `keeps`. */
export function cleanKeeping(text: string, cleaners: readonly CleanerName[], keeps: Keeps): string {
  return cleaners.reduce((cleaned, name) => CLEANERS[name](cleaned, keeps), text);
}

/**
 * Normalises text for speaking. `english_cleaners` drops accents, lowers the case, and writes out numbers and
 * abbreviations.
 *
 * @example cleanText('Dr. Zoë owes $5.') // 'doctor zoe owes five dollars.'
 */
export function cleanText(text: string, cleaners: readonly CleanerName[] = ['english_cleaners']): string {
  return cleanKeeping(text, cleaners, () => false);
}
declare(cleanText, { args: { text: is.text, cleaners: is.optional.list } });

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

function tidy(text: string): string {
  const visible = text.normalize('NFC').replace(/\p{Cf}/gu, '');
  return toAscii(visible, TYPOGRAPHY).replace(/\s+/g, ' ');
}

function english(text: string): string {
  const plain = toAscii(tidy(text), /[\p{Script=Latin}\p{M}]/gu).toLowerCase();
  const words = plain.replace(/\b[a-z]+(?:\.[a-z])?\./g, (word) => {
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

/**
 * Normalises text for speaking. `english_cleaners` drops accents, lowers the case, and writes out numbers and
 * abbreviations.
 *
 * @example cleanText('Dr. Zoë owes $5.') // 'doctor zoe owes five dollars.'
 */
export function cleanText(text: string, cleaners: readonly CleanerName[] = ['english_cleaners']): string {
  return cleaners.reduce((cleaned, name) => CLEANERS[name](cleaned), text);
}
declare(cleanText, { args: { text: is.text, cleaners: is.optional.list } });

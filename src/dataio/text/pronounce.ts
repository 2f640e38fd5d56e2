// English words as ARPAbet, through the CMU pronouncing dictionary.
import { createRequire } from 'node:module';
import { Analogy, phonemesIn } from './analogy.ts';

/** A word as cleaned text has it. */
export const WORD = /[a-z]+(?:'[a-z]+)*/;

let loaded: Record<string, string> | undefined;
let analogy: Analogy | undefined;
const guesses = new Map<string, string[]>();

/** It takes a fifth of a second to load, so it waits until it is needed. */
function dictionary(): Record<string, string> {
  loaded ??= createRequire(import.meta.url)('cmu-pronouncing-dictionary').dictionary as Record<string, string>;
  return loaded;
}

const entry = (word: string): string[] | undefined =>
  Object.hasOwn(dictionary(), word) ? phonemesIn(dictionary()[word]) : undefined;

const ending = (last: string): string[] =>
  /^(S|Z|SH|ZH|CH|JH)$/.test(last) ? ['IH0', 'Z'] : /^(P|T|K|F|TH)$/.test(last) ? ['S'] : ['Z'];

/** A word from the dictionary, or a plural, possessive or compound of words in it. */
export function lookUp(word: string): string[] | undefined {
  const stem = entry(word.replace(/'?s$/, ''));
  let phonemes = entry(word) ?? (stem && [...stem, ...ending(stem[stem.length - 1])]);
  for (let cut = word.length - 3; !phonemes && cut >= 3; cut--) {
    const [head, tail] = [entry(word.slice(0, cut)), entry(word.slice(cut))];
    phonemes = head && tail && [...head, ...tail];
  }
  return phonemes;
}

/** Any word. One that the dictionary lacks is read like those that it resembles, or letter by letter if it has no vowel. */
export function pronounce(word: string): string[] {
  const known = guesses.get(word) ?? lookUp(word);
  if (known) return known;
  const letters = word.replaceAll("'", '');
  analogy ??= new Analogy(dictionary());
  const read = /[aeiouy]/.test(letters) ? analogy.pronounce(letters) : [];
  const guess = read.length > 0 ? read : [...letters].flatMap((letter) => entry(`${letter}.`) ?? entry(letter) ?? []);
  guesses.set(word, guess);
  return guess;
}

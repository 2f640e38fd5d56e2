import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { ABBREVIATIONS } from './cleaners.ts';

/** Whether the full stop that ends `text` belongs to an abbreviation or an initial. */
function endsInAbbreviation(text: string): boolean {
  const word = /([\p{L}.]+)\.$/u.exec(text.slice(-12))?.[1] ?? '';
  return Object.hasOwn(ABBREVIATIONS, word.toLowerCase()) || /^(\p{L}\.)+\p{L}$|^(?!I)\p{Lu}$/u.test(word);
}

/** Cuts after the last comma that fits, or else after the last word. Phonemes in braces count as one word. */
function shorten(sentence: string, limit: number): string[] {
  const pieces: string[] = [];
  let words: string[] = [];
  for (const word of sentence.match(/(?:\{[^{}]*\}|\S)+/g) ?? []) {
    while (words.length > 0 && [...words, word].join(' ').length > limit) {
      const cut = words.findLastIndex((earlier) => /[,;:]$/.test(earlier)) + 1 || words.length;
      pieces.push(words.slice(0, cut).join(' '));
      words = words.slice(cut);
    }
    words.push(word);
  }
  return [...pieces, words.join(' ')];
}

/**
 * Splits text at the ends of sentences and at blank lines. A sentence of more than `limit` characters is cut
 * further, at a comma where it has one. Pieces with nothing to say, such as "...", are left out.
 */
export function splitSentences(text: string, limit = 200): string[] {
  const sentences: string[] = [];
  for (const paragraph of text.split(/\n\s*\n/)) {
    const parts = paragraph.trim().split(/(?<=[.!?…]["'”’)\]]*)\s+/);
    for (const [index, part] of parts.entries()) {
      const continues = index > 0 && endsInAbbreviation(parts[index - 1]);
      sentences.push(continues ? `${sentences.pop()} ${part}` : part);
    }
  }
  return sentences.flatMap((sentence) => shorten(sentence, limit)).filter((piece) => /[^\s\p{P}]/u.test(piece));
}
declare(splitSentences, { args: { text: is.text, limit: is.integer.default(200) } });

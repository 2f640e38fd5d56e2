import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { cleanText } from './cleaners.ts';

/** A word's phonemes, or one mark or space. */
type Piece = string[] | string;

/** Phoneme ids without pauses, with 1 where a word ends and 1 where punctuation asks for a pause. */
export interface Pronunciation {
  tokens: Int32Array;
  endsWord: Int32Array;
  punctuated: Int32Array;
}

/**
 * Reads text as the phonemes of a `lexicon`, through the CMU pronouncing dictionary. Phonemes in braces pass as they
 * are, one word to a pair: `{HH AH L OW}`. Ids count from 1 in the lexicon's order, as in SpeechBrain; 0 is padding.
 */
export class PhonemeTable {
  private readonly ids: Map<string, number>;
  private readonly dictionary: Record<string, string>;

  private constructor(lexicon: string[], dictionary: Record<string, string>) {
    this.ids = new Map([...new Set(lexicon)].map((phoneme, index) => [phoneme, index + 1]));
    this.dictionary = dictionary;
  }

  static async load(lexicon: string[]): Promise<PhonemeTable> {
    return new PhonemeTable(lexicon.map(String), (await import('cmu-pronouncing-dictionary')).dictionary);
  }

  /** The number of ids, with padding's. */
  get size(): number {
    return this.ids.size + 1;
  }

  /** A phoneme's id. Its stress digit is dropped unless the lexicon has it. */
  idOf(phoneme: string): number {
    const id = this.ids.get(phoneme) ?? this.ids.get(phoneme.replace(/\d$/, ''));
    if (id !== undefined) return id;
    throw new InputError(
      `Unknown phoneme \`${phoneme}\`. The model's \`lexicon\` has: ${[...this.ids.keys()].join(' ')}`,
    );
  }

  /** The ids of the phonemes of `text`, and of those marks and spaces that the lexicon has. */
  encode(text: string): Int32Array {
    const symbols = this.pieces(text).flatMap((piece) => (Array.isArray(piece) || this.ids.has(piece) ? piece : []));
    return Int32Array.from(symbols, (symbol) => this.idOf(symbol));
  }

  /** The input of a pause predictor. */
  pronounce(text: string): Pronunciation {
    const [tokens, endsWord, punctuated]: number[][] = [[], [], []];
    for (const piece of this.pieces(text)) {
      if (Array.isArray(piece)) {
        tokens.push(...piece.map((phoneme) => this.idOf(phoneme)));
        endsWord.push(...piece.map((_, i) => Number(i === piece.length - 1)));
        punctuated.push(...piece.map(() => 0));
      } else if (tokens.length > 0 && /[-,.:;!?]/.test(piece)) punctuated[tokens.length - 1] = 1;
    }
    return {
      tokens: Int32Array.from(tokens),
      endsWord: Int32Array.from(endsWord),
      punctuated: Int32Array.from(punctuated),
    };
  }

  private pieces(text: string): Piece[] {
    const pieces = text
      .trim()
      .split(/\{([^{}]*)\}/)
      .flatMap((part, index): Piece[] => {
        if (index % 2 === 1) return /\S/.test(part) ? [part.trim().split(/\s+/)] : [];
        const cleaned = cleanText(part, ['english_cleaners']).replace(/(?<=[a-z])-(?=[a-z])/g, ' ');
        return (cleaned.match(/[a-z]+(?:'[a-z]+)*|[^"_*~]/g) ?? []).map((piece) => {
          if (/^[a-z]/.test(piece)) return this.word(piece);
          if (/[-!'(),.:;? ]/.test(piece)) return piece;
          throw new InputError(
            `Unknown symbol ${JSON.stringify(piece)} in ${JSON.stringify(text)}. Remove it or write it out in words.`,
          );
        });
      });
    if (!pieces.some(Array.isArray)) throw new InputError(`${JSON.stringify(text)} holds no word to speak.`);
    return pieces;
  }

  /** A word from the dictionary, or a possessive or compound of words in it. */
  private word(word: string): string[] {
    const entry = (key: string): string[] | undefined =>
      Object.hasOwn(this.dictionary, key) ? this.dictionary[key].replace(/\s*#.*/, '').split(' ') : undefined;
    const stem = entry(word.replace(/'?s$/, ''));
    const ending = (last: string): string[] =>
      /^(S|Z|SH|ZH|CH|JH)$/.test(last) ? ['IH0', 'Z'] : /^(P|T|K|F|TH)$/.test(last) ? ['S'] : ['Z'];
    let phonemes = entry(word) ?? (stem && [...stem, ...ending(stem[stem.length - 1])]);
    for (let cut = word.length - 3; !phonemes && cut >= 3; cut--) {
      const [head, tail] = [entry(word.slice(0, cut)), entry(word.slice(cut))];
      phonemes = head && tail && [...head, ...tail];
    }
    if (phonemes) return phonemes;
    throw new InputError(
      `The pronouncing dictionary lacks "${word}". Write its phonemes in braces, such as {HH AH L OW}.`,
    );
  }
}
declare(PhonemeTable, { args: { lexicon: is.list }, create: PhonemeTable.load });

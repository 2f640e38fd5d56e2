import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { cleanText } from './cleaners.ts';
import { lookUp, pronounce, WORD } from './pronounce.ts';

const PIECES = new RegExp(`${WORD.source}|[^"_*~]`, 'g');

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
  private readonly guess: boolean;

  private constructor(lexicon: string[], guess: boolean) {
    this.ids = new Map([...new Set(lexicon)].map((phoneme, index) => [phoneme, index + 1]));
    this.guess = guess;
  }

  /** A word that the dictionary lacks is an error, unless the table may `guess` its sound. */
  static async load(lexicon: string[], { guess = false } = {}): Promise<PhonemeTable> {
    return new PhonemeTable(lexicon.map(String), guess);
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
        return (cleaned.match(PIECES) ?? []).map((piece) => {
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

  private word(word: string): string[] {
    const phonemes = this.guess ? pronounce(word) : lookUp(word);
    if (phonemes) return phonemes;
    throw new InputError(
      `The pronouncing dictionary lacks "${word}". Write its phonemes in braces, such as {HH AH L OW}.`,
    );
  }
}
declare(PhonemeTable, { args: { lexicon: is.list }, options: { guess: is.optional.flag }, create: PhonemeTable.load });

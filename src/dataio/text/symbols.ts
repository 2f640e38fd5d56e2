import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { type CleanerName, cleanerSchema, cleanKeeping } from './cleaners.ts';
import { pronounce, WORD } from './pronounce.ts';

/** Format 2 is for a table that a reader of format 1 would misread: one with its own letters, or `phonemes`. */
const FORMATS = [1, 2];
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';
const MARKS = "-!'(),.:;? ";
const VOWELS = 'AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW'.split(' ');
const CONSONANTS = 'B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH'.split(' ');

/** The CMU dictionary's phonemes: each vowel bare and with its three levels of stress. */
const ARPABET = [
  ...VOWELS.flatMap((vowel) => ['', 0, 1, 2].map((stress) => `${vowel}${stress}`)),
  ...CONSONANTS,
].sort();

/** The 148 symbols of SpeechBrain's Tacotron models, in the order of their ids. Id 0 is padding. */
const STANDARD_SYMBOLS = ['_', ...MARKS, ...LETTERS.toUpperCase(), ...LETTERS, ...ARPABET.map((name) => `@${name}`)];

/** Marks of emphasis and quotation, which have no sound. */
const SILENT = new Set('"_*~');

const WORDS_AND_MARKS = new RegExp(`${WORD.source}|.`, 'gu');

export const isPhoneme = (symbol: string): boolean => /^@./.test(symbol);

function describe(symbol: string): string {
  if (isPhoneme(symbol)) return `{${symbol.slice(1)}}`;
  const code = (symbol.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0');
  return `${JSON.stringify(symbol)} (U+${code})`;
}

/**
 * Turns text into the ids that a model reads. It is stored with the model, so that speaking cleans text as training
 * did. ARPAbet goes in braces.
 *
 * @example new SymbolTable().encode('Hi, {DH EH1 R}.') // 8 ids
 */
export class SymbolTable {
  static readonly schema = z.strictObject({
    /** The symbols by id; the first is padding. Phonemes start with `@`. */
    symbols: z.array(z.string().min(1)).min(2).default(STANDARD_SYMBOLS),
    cleaners: z.array(cleanerSchema).default(['english_cleaners']),
    /** The symbols that the training text held, where that is known. */
    seen: z.array(z.string()).optional(),
    /** Appended to a sentence that has no closing mark, for a model that learned to stop at one. */
    ending: z.string().default(''),
    /** Reads English words as ARPAbet. `bare` leaves out stress, spaces and marks, as SpeechBrain's G2P model does. */
    phonemes: z.literal([true, false, 'bare']).default(false),
  });

  readonly options: Options<typeof SymbolTable>;
  /** Whether words become phonemes: by the option, or because the training text held phonemes and no letters. */
  readonly readsPhonemes: boolean;
  private readonly ids: Map<string, number>;

  constructor(options: OptionsIn<typeof SymbolTable> = {}) {
    this.options = parseOptions(SymbolTable, options);
    this.ids = new Map(this.options.symbols.slice(1).map((symbol, index) => [symbol, index + 1]));
    const { phonemes, seen = [] } = this.options;
    this.readsPhonemes = phonemes !== false || (seen.some(isPhoneme) && !seen.some((each) => /^\p{L}$/u.test(each)));
  }

  /** Reads a table that `save` wrote. */
  static load(file: string): SymbolTable {
    try {
      const { format, ...options } = JSON.parse(readFileSync(file, 'utf8'));
      if (!FORMATS.includes(format))
        throw new Error(`it has format ${format}, and this sbts reads ${FORMATS.join(' and ')}`);
      return new SymbolTable(options);
    } catch (error) {
      throw new InputError(`Cannot read the symbol table ${file}: ${messageOf(error)}. Copy it from the run again.`);
    }
  }

  save(file: string): void {
    const { phonemes, ...plain } = this.options;
    const isPlain = !phonemes && plain.symbols.every((symbol) => /^[ -~]+$/.test(symbol));
    writeFileAtomic(file, `${JSON.stringify(isPlain ? { format: 1, ...plain } : { format: 2, ...this.options })}\n`);
  }

  get size(): number {
    return this.options.symbols.length;
  }

  /** The cleaned text, symbol by symbol, known or not. */
  split(text: string): string[] {
    const written = text
      .split(/\{([^{}]*)\}/)
      .flatMap((part, index) =>
        index % 2 === 0 ? this.spell(part) : (part.match(/\S+/g) ?? []).map((phoneme) => `@${phoneme}`),
      )
      .filter((symbol) => this.ids.has(symbol) || !SILENT.has(symbol));
    const symbols = this.readsPhonemes ? this.asTrained(written) : written;
    const last = symbols.findLastIndex((symbol) => symbol !== ' ');
    return symbols.filter((symbol, at) => symbol !== ' ' || (at > 0 && at < last && symbols[at - 1] !== ' '));
  }

  /** The symbols of `text` that have no id. */
  unknownIn(text: string): string[] {
    return [...new Set(this.split(text))].filter((symbol) => !this.ids.has(symbol));
  }

  /** The ids of `text`. A symbol with no id is an error; one that training never met gets a warning. */
  encode(text: string): Int32Array {
    const symbols = this.split(text);
    const unknown = [...new Set(symbols)].filter((symbol) => !this.ids.has(symbol));
    if (unknown.length > 0) {
      const names = unknown.map(describe).join(', ');
      throw new InputError(`Unknown symbol ${names} in ${JSON.stringify(text)}. Remove it or write it out in words.`);
    }
    const { seen } = this.options;
    const unseen = seen ? [...new Set(symbols)].filter((symbol) => !seen.includes(symbol)) : [];
    if (unseen.length > 0) {
      log.once('warn', `The model never saw ${unseen.map(describe).join(', ')} in training, and may garble the text.`);
    }
    return Int32Array.from(symbols, (symbol) => this.ids.get(symbol) ?? 0);
  }

  /** `sentence` with the closing mark that the training text had, if it has none of its own. */
  complete(sentence: string): string {
    return /[.!?,;:…]["'”’)\]]*\s*$/.test(sentence) ? sentence : sentence.trimEnd() + this.options.ending;
  }

  /** This table with a record of which symbols `texts` hold, and of whether most of them end in a full stop. */
  restrictTo(texts: Iterable<string>): SymbolTable {
    const seen = new Set<string>();
    let closed = 0;
    for (const text of texts) {
      const symbols = this.split(text);
      for (const symbol of symbols) seen.add(symbol);
      closed += /[.!?]/.test(symbols.at(-1) ?? '') ? 1 : -1;
    }
    return new SymbolTable({ ...this.options, seen: [...seen].sort(), ending: closed > 0 && seen.has('.') ? '.' : '' });
  }

  private spell(text: string): string[] {
    const cleaned = cleanKeeping(text, this.options.cleaners, (letter) => this.ids.has(letter));
    // "and/or" is said as two words.
    const spaced = this.ids.has('/') ? cleaned : cleaned.replace(/(?<=\p{L})\/(?=\p{L})/gu, ' ');
    if (!this.readsPhonemes) return [...spaced];
    return (spaced.toLowerCase().match(WORDS_AND_MARKS) ?? []).flatMap((piece) =>
      /^[a-z]/.test(piece) ? pronounce(piece).map((phoneme) => `@${phoneme}`) : piece,
    );
  }

  /** Leaves out the stress and the marks that the model's phonemes came without. */
  private asTrained(symbols: string[]): string[] {
    const { phonemes, seen = [] } = this.options;
    if (phonemes === true) return symbols;
    const known = phonemes === 'bare' ? [] : seen;
    const kept = symbols.filter((symbol) => !MARKS.includes(symbol) || known.includes(symbol));
    const stressed = known.some((symbol) => /^@.*\d$/.test(symbol));
    return stressed ? kept : kept.map((symbol) => symbol.replace(/^(@.+)[012]$/, '$1'));
  }
}

/** SpeechBrain's `text_to_sequence`: the ids of `text` in the standard table. */
export function textToSequence(text: string, cleaners: CleanerName[] = ['english_cleaners']): Int32Array {
  return new SymbolTable({ cleaners }).encode(text);
}
declare(textToSequence, {
  aliases: ['speechbrain.utils.text_to_sequence.text_to_sequence'],
  args: { text: is.text, cleaner_names: is.optional.list },
});

import { z } from 'zod';
import { InputError } from '../../support/errors.ts';
import { type OptionsIn, parseOptions } from '../../support/options.ts';

/** Spells transcripts for a CTC model: the blank is label 0, the space 1, and `characters` follow, unless a `vocabulary` says otherwise. */
export class CharacterTokenizer {
  static readonly schema = z
    .strictObject({
      characters: z
        .string()
        .regex(/^\S+$/, { error: 'must list the letters with no spaces; the space is always a label' })
        .refine((text) => new Set(text).size === [...text].length, { error: 'lists a character twice' })
        .default("'ABCDEFGHIJKLMNOPQRSTUVWXYZ"),
      /** In place of `characters`, the text of every label: empty for the blank and for others that spell nothing. */
      vocabulary: z.array(z.string()).min(2).nullish(),
      blank_index: z.int().nonnegative().default(0),
    })
    .refine(({ vocabulary, blank_index }) => (vocabulary ?? [''])[blank_index] === '', {
      path: ['blank_index'],
      error: 'must be the index of an empty label in `vocabulary`',
    });
  readonly blank: number;
  /** The text of each label; the blank's is empty. */
  readonly tokens: string[];
  private readonly labels: Map<string, number>;

  constructor(options: OptionsIn<typeof CharacterTokenizer> = {}) {
    const { characters, vocabulary, blank_index } = parseOptions(CharacterTokenizer, options);
    this.tokens = vocabulary ?? ['', ' ', ...characters.normalize()];
    this.blank = blank_index;
    this.labels = new Map(this.tokens.map((token, label) => [token, label]));
  }

  /** `text` with single spaces, and in the letter case and plain letters that the model has, where it lacks the given ones. */
  normalize(text: string): string {
    const known = (candidate: string): boolean => [...candidate].every((character) => this.labels.has(character));
    const spell = (character: string): string => {
      const plain = character.replace(/[‘’ʼ]/, "'").normalize('NFKD').replace(/\p{M}/gu, '');
      const forms = [character, plain].flatMap((form) => [form, form.toUpperCase(), form.toLowerCase()]);
      return forms.find(known) ?? character;
    };
    return [...text.normalize().trim().replace(/\s+/g, ' ')].map(spell).join('');
  }

  /** The characters of `text` that have no label. */
  unknownIn(text: string): string[] {
    return [...new Set(this.normalize(text))].filter((character) => !this.labels.has(character));
  }

  encode(text: string): number[] {
    return [...this.normalize(text)].map((character) => {
      const label = this.labels.get(character);
      if (label !== undefined) return label;
      throw new InputError(
        `The model has no label for ${JSON.stringify(character)}. It knows the space and ${this.tokens.join('').replace(' ', '')}: spell the text with those.`,
      );
    });
  }

  decode(labels: ArrayLike<number>): string {
    return Array.from(labels, (label) => this.tokens[label])
      .join('')
      .replace(/ +/g, ' ')
      .trim();
  }
}

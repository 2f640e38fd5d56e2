// Guesses how an unknown word sounds: each letter as it does in the known words that share most letters around it.

type Dictionary = Record<string, string>;

const VOWEL = '(?:AA|AE|AH|AO|AW|AY|EH|ER|EY|IH|IY|OW|OY|UH|UW)\\d';
/** What each letter can stand for, besides nothing. The first serves where no word gives a hint. */
const SOUNDS: Record<string, string> = {
  a: 'AE0|V',
  b: 'B',
  c: 'K|S|CH|SH',
  d: 'D|T|JH',
  e: 'EH0|V|Y V|Y',
  f: 'F|V',
  g: 'G|JH|ZH|F',
  h: 'HH',
  i: 'IH0|V|Y',
  j: 'JH|Y|HH|ZH',
  k: 'K',
  l: 'L|AH0 L',
  m: 'M|AH0 M|M AH0',
  n: 'N|NG',
  o: 'AA0|V|W V|W',
  p: 'P|F',
  q: 'K',
  r: 'R|ER\\d',
  s: 'S|Z|SH|ZH',
  t: 'T|TH|DH|SH|CH',
  u: 'AH0|Y V|V|W',
  v: 'V',
  w: 'W|V|F',
  x: 'K S|G Z|K SH|Z',
  y: 'IY0|V|Y',
  z: 'Z|S|ZH|T S',
};
const PATTERNS = Object.fromEntries(
  Object.entries(SOUNDS).map(([letter, sounds]) => {
    const spelled = 'aeiouy'.includes(letter) ? sounds.replaceAll('V', VOWEL) : sounds;
    return [letter, new RegExp(`^(?:${spelled})$`)];
  }),
);
/** The shortest run of letters that counts as shared. A word's edges are letters too. */
const RUN = 3;
/** The most alike words vote on a letter, with a weight that rises steeply with their likeness. */
const VOTERS = 8;
const WEIGHT_BASE = 200;

/** The phonemes that each letter stands for, if the word can be read letter by letter. */
function align(letters: string, phonemes: string[]): string[] | undefined {
  if (letters === '' || phonemes.length > 2 * letters.length) return phonemes.length === 0 ? [] : undefined;
  for (const count of [1, 2, 0].filter((each) => each <= phonemes.length)) {
    const sound = phonemes.slice(0, count).join(' ');
    const rest =
      count === 0 || PATTERNS[letters[0]].test(sound) ? align(letters.slice(1), phonemes.slice(count)) : undefined;
    if (rest) return [sound, ...rest];
  }
  return undefined;
}

/** Two letters of one sound may each have been given it. */
const isEcho = (before: string | undefined, phoneme: string): boolean =>
  phoneme === before || (phoneme === 'R' && /^ER/.test(before ?? ''));

/** A word has one primary stress. */
function withOneStress(phonemes: string[]): string[] {
  const [primary] = [/1/, /2/, /0/]
    .map((mark) => phonemes.findIndex((each) => mark.test(each)))
    .filter((at) => at >= 0);
  return phonemes.map((each, at) => (at === primary ? each.replace(/\d/, '1') : each.replace('1', '2')));
}

/** Pronunciation by analogy with a dictionary of lower-case words and their ARPAbet. */
export class Analogy {
  private readonly dictionary: Dictionary;
  /** Every word, between spaces. */
  private readonly text: string;
  private readonly places = new Map<string, number[]>();

  constructor(dictionary: Dictionary) {
    this.dictionary = dictionary;
    this.text = ` ${Object.keys(dictionary)
      .filter((word) => /^[a-z]{1,16}$/.test(word))
      .join(' ')} `;
    for (let at = 0; at + RUN <= this.text.length; at++) {
      const run = this.text.slice(at, at + RUN);
      if (!this.places.get(run)?.push(at)) this.places.set(run, [at]);
    }
  }

  /** `word` holds only a to z. */
  pronounce(word: string): string[] {
    const padded = ` ${word} `;
    const hints = Array.from(padded, (): { at: number; likeness: number }[] => []);
    for (let start = 0; start + RUN <= padded.length; start++) {
      for (const at of this.places.get(padded.slice(start, start + RUN)) ?? []) {
        if (start > 0 && this.text[at - 1] === padded[start - 1]) continue;
        let length = RUN;
        while (start + length < padded.length && this.text[at + length] === padded[start + length]) length++;
        for (let before = 0; before < length; before++) {
          // Letters on both sides say more than as many on one.
          const likeness = Math.sqrt(before) + Math.sqrt(length - 1 - before);
          hints[start + before].push({ at: at + before, likeness });
        }
      }
    }
    const sounds = Array.from(word, (letter, at) => this.vote(hints[at + 1]) ?? SOUNDS[letter].split('|')[0]);
    const phonemes = sounds.join(' ').match(/\S+/g) ?? [];
    return withOneStress(phonemes.filter((phoneme, at) => !isEcho(phonemes[at - 1], phoneme)));
  }

  private vote(hints: { at: number; likeness: number }[]): string | undefined {
    const votes = new Map<string, number>();
    for (const { at, likeness } of hints.sort((a, b) => b.likeness - a.likeness).slice(0, VOTERS)) {
      const start = this.text.lastIndexOf(' ', at) + 1;
      const known = this.text.slice(start, this.text.indexOf(' ', at));
      const sound = align(known, phonemesIn(this.dictionary[known]))?.[at - start];
      if (sound !== undefined) votes.set(sound, (votes.get(sound) ?? 0) + WEIGHT_BASE ** likeness);
    }
    return [...votes].sort((a, b) => b[1] - a[1])[0]?.[0];
  }
}

/** The phonemes of a dictionary's entry, which may end in a comment. */
export const phonemesIn = (entry: string): string[] => entry.replace(/\s*#.*/, '').split(' ');

/** Writes English number words as digits, so that "twenty one dollars" and "$21" compare equal. */

interface NumberWord {
  value: bigint;
  /** `st`, `nd`, `rd` or `th` for an ordinal, `s` for a plural. It ends the number. */
  ending: string;
}

const SMALL = `zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen
  seventeen eighteen nineteen`.split(/\s+/);
const TENS = 'twenty thirty forty fifty sixty seventy eighty ninety'.split(' ');
const SCALES = 'thousand million billion trillion quadrillion quintillion'.split(' ');
const ORDINALS: Record<string, string> = {
  one: 'first',
  two: 'second',
  three: 'third',
  five: 'fifth',
  eight: 'eighth',
  nine: 'ninth',
  twelve: 'twelfth',
};
const SIGNS: Record<string, string> = { minus: '-', negative: '-', plus: '+', positive: '+' };
const CURRENCIES: Record<string, string> = { dollar: '$', pound: '£', euro: '€', cent: '¢' };
const DIGITS = /^([$£€¢]?)(\d+(?:\.\d+)?)$/;

const WORDS = new Map<string, NumberWord>(['o', 'oh'].map((word) => [word, { value: 0n, ending: '' }]));
for (const [name, value] of [
  ...SMALL.map((name, i) => [name, BigInt(i)] as const),
  ...TENS.map((name, i) => [name, BigInt(20 + 10 * i)] as const),
  ['hundred', 100n] as const,
  ...SCALES.map((name, i) => [name, 1000n ** BigInt(i + 1)] as const),
]) {
  const stem = name.replace(/y$/, 'ie');
  const ordinal = ORDINALS[name] ?? `${stem}th`;
  WORDS.set(name, { value, ending: '' });
  WORDS.set(ordinal, { value, ending: ordinal.slice(-2) });
  if (value > 0n) WORDS.set(name === 'six' ? 'sixes' : `${stem}s`, { value, ending: 's' });
}

/** A number being read. Words add to `value` while they fit ("twenty one"), else start new digits ("nineteen oh five"). */
class Numeral {
  private digits = '';
  private value: bigint | undefined;
  /** A following word adds to `value` if it is smaller than this. */
  private room = 0n;

  toString(): string {
    return this.digits + (this.value ?? '');
  }

  write(digits: string): void {
    [this.digits, this.value, this.room] = [this + digits, undefined, 0n];
  }

  add(word: bigint): void {
    if (word === 0n || word >= this.room) this.write('');
    this.value = (this.value ?? 0n) + word;
    this.room = word >= 20n ? 10n : 0n;
  }

  multiply(scale: bigint): void {
    if (this.digits === '') {
      const value = this.value ?? 1n;
      this.value = value - (value % 1000n) + (value % 1000n) * scale;
    } else {
      const [whole, fraction = ''] = String(this).split('.');
      [this.digits, this.value] = ['', (BigInt(whole + fraction) * scale) / 10n ** BigInt(fraction.length)];
    }
    this.room = 100n;
  }
}

const isDigitWord = (word: string | undefined): boolean => {
  const entry = WORDS.get(word ?? '');
  return entry !== undefined && entry.ending === '' && entry.value < 100n;
};

/** Reads the longest number that starts at `words[start]`. */
function readNumber(words: string[], start: number): { text: string; end: number } {
  const number = new Numeral();
  let [currency, end] = ['', start];
  for (; end < words.length; end++) {
    const [word, next] = [words[end], words[end + 1] ?? ''];
    const [entry, written] = [WORDS.get(word), DIGITS.exec(word)];
    if (entry) {
      if (entry.value >= 100n) number.multiply(entry.value);
      else number.add(entry.value);
      if (entry.ending) return { text: currency + number + entry.ending, end: end + 1 };
    } else if (written && (end === start || words[end - 1] === 'point')) {
      currency ||= written[1];
      number.write(end === start ? written[2].replace(/^0+(?=\d)|\.0+$/g, '') : written[2]);
    } else if ((word === 'double' || word === 'triple') && isDigitWord(next)) {
      number.write(String(WORDS.get(words[++end])?.value).repeat(word === 'double' ? 2 : 3));
    } else if (word === 'point' && !String(number).includes('.') && (isDigitWord(next) || /^\d+$/.test(next))) {
      number.write('.');
    } else if (word === 'and' && end > start && next === 'a' && words[end + 2] === 'half') {
      if (String(number).includes('.')) break;
      number.write('.5');
      end += 2;
    } else if (
      !(word === 'and' && end > start && (WORDS.get(words[end - 1])?.value ?? 0n) >= 100n && WORDS.has(next))
    ) {
      break;
    }
  }
  return { text: currency + number, end };
}

/** `text` (lower case, without punctuation) with its numbers, amounts and percentages in digits. */
export function numbersToDigits(text: string): string {
  const words = text
    .replace(/(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])(?!(?:st|nd|rd|th|s)\b)/g, ' ')
    .replace(/(?<=\d)\s+(?=(?:st|nd|rd|th|s)\b)/g, '')
    .split(/\s+/);
  const result: string[] = [];
  for (let i = 0; i < words.length; ) {
    const sign = Object.hasOwn(SIGNS, words[i]) ? SIGNS[words[i]] : '';
    const start = sign ? i + 1 : i;
    const { text: number, end } = readNumber(words, start);
    if (end === start) {
      result.push(words[i++]);
      continue;
    }
    const unit = /\d$/.test(number) ? (words[end] ?? '') : '';
    const currency = unit.replace(/s$/, '');
    const percentWords = unit === 'percent' ? 1 : unit === 'per' && words[end + 1] === 'cent' ? 2 : 0;
    const isAmount = Object.hasOwn(CURRENCIES, currency);
    result.push(sign + (isAmount ? CURRENCIES[currency] : '') + number + (percentWords ? '%' : ''));
    i = end + (isAmount ? 1 : percentWords);
  }
  return result
    .join(' ')
    .replace(
      /([$£€]\d+) (?:and )?¢(\d\d?)\b/g,
      (_, whole: string, cents: string) => `${whole}.${cents.padStart(2, '0')}`,
    )
    .replace(/[$£€]0\.(\d\d?)\b/g, (_, cents: string) => `¢${Number(cents.padEnd(2, '0'))}`)
    .replace(/(?<!\S)1(s?)(?!\S)/g, 'one$1'); // alone, it is more often a pronoun than a number
}

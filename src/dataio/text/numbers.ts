import { toCardinal, toOrdinal } from 'n2words/en-US';

/** Singular and plural of a currency's unit, then of its hundredth. */
const CURRENCIES: Record<string, readonly [string, string, string, string]> = {
  $: ['dollar', 'dollars', 'cent', 'cents'],
  '£': ['pound', 'pounds', 'penny', 'pence'],
  '€': ['euro', 'euros', 'cent', 'cents'],
};

/** Longer runs of digits are codes, which people read digit by digit. */
const LONGEST_NUMBER = 15;

const spell = (digits: string): string => [...digits].map((digit) => toCardinal(digit)).join(' ');

function cardinal(digits: string): string {
  return /^0\d/.test(digits) || digits.length > LONGEST_NUMBER ? spell(digits) : toCardinal(digits);
}

function decimal(number: string): string {
  const [whole, ...fractions] = number.split('.');
  return [whole && cardinal(whole), ...fractions.map(spell)].join(' point ').trim();
}

/** The second half of a year or a time of day: "oh five", "forty-two". */
const pair = (digits: string): string => (digits[0] === '0' ? `oh ${toCardinal(digits[1])}` : toCardinal(digits));

/** Reads 1100 to 2099 as years are read, and anything else as a count. */
function yearOrCardinal(digits: string): string {
  if (!/^(1[1-9]\d\d|20[1-9]\d)$/.test(digits)) return cardinal(digits);
  const [century, rest] = [digits.slice(0, 2), digits.slice(2)];
  return `${toCardinal(century)} ${rest === '00' ? 'hundred' : pair(rest)}`;
}

function money(sign: string, amount: string, scale: string | undefined): string {
  const [unit, units, cent, cents] = CURRENCIES[sign];
  const [whole, fraction = ''] = amount.split('.');
  if (scale || fraction.length > 2) return `${decimal(amount)}${scale ?? ''} ${units}`;
  const hundredths = Number(fraction.padEnd(2, '0'));
  const parts = [];
  if (Number(whole) > 0 || hundredths === 0) parts.push(`${cardinal(whole)} ${whole === '1' ? unit : units}`);
  if (hundredths > 0) parts.push(`${toCardinal(hundredths)} ${hundredths === 1 ? cent : cents}`);
  return parts.join(', ');
}

const ordinal = (digits: string): string => (Number(digits) === 0 ? 'zeroth' : toOrdinal(Number(digits)));

/** Writes out amounts of money, times of day, ordinals, decimals, years and counts in English words. */
export function expandNumbers(text: string): string {
  const grouped = (number: string): string => number.replaceAll(',', '');
  return text
    .replace(/(?<![\w.])[-−](?=[$£€]?\d)/g, 'minus ')
    .replace(
      /([$£€]) ?((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?)( (?:thousand|[mb]illion|trillion)\b)?/g,
      (_, sign, amount, scale) => money(sign, grouped(amount), scale),
    )
    .replace(/\b([01]?\d|2[0-3]):([0-5]\d)\b/g, (_, hour, minute) =>
      [toCardinal(Number(hour)), minute === '00' ? "o'clock" : pair(minute)].join(' '),
    )
    .replace(/\b(\d{1,3}(?:,\d{3}){1,4}|\d{1,15})(?:st|nd|rd|th)\b/g, (_, number) => ordinal(grouped(number)))
    .replace(/\b(\d{1,3}0)'?s\b/g, (_, decade) => `${yearOrCardinal(decade).replace(/y$/, 'ie')}s`)
    .replace(/(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])/g, ' ')
    .replace(/\b\d{1,3}(?:,\d{3})+(?:\.\d+)?\b/g, (number) => decimal(grouped(number)))
    .replace(/(?:\d+|(?<!\S))(?:\.\d+)+/g, decimal)
    .replace(/\d+/g, yearOrCardinal);
}

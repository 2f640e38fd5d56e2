// The `phones` column of VoiceBank's manifests, which recipes that guide enhancement by recognition read.
import { existsSync } from 'node:fs';
import { InputError } from '../../support/errors.ts';
import { readLines } from '../../support/text.ts';
import { PhonemeTable } from '../text/phonemes.ts';

const ARPABET =
  'AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH'.split(' ');

const spelling = (word: string): string => word.toUpperCase().replace(/[^\p{L}\p{N}]/gu, '');

/** Each word's first pronunciation, without stress. `WELL` comes before `WE'LL`, which has the same bare spelling. */
function readLexicon(file: string): Map<string, string[]> {
  const entries = readLines(file).map(({ text }) => text.trim().split(/\s+/));
  const isBare = ([word]: string[]): boolean => word === spelling(word);
  const lexicon = new Map<string, string[]>();
  for (const [word, ...phones] of [...entries.filter(isBare), ...entries.filter((entry) => !isBare(entry))]) {
    if (!lexicon.has(spelling(word)))
      lexicon.set(
        spelling(word),
        phones.map((phone) => phone.replace(/\d$/, '')),
      );
  }
  return lexicon;
}

/**
 * Returns a function from a transcript to its phones, with none twice in a row, or to nothing if a word is unknown.
 * Words come from `lexiconFile` if it exists, and otherwise from the CMU pronouncing dictionary.
 */
export async function phoneReader(lexiconFile: string): Promise<(text: string) => string | undefined> {
  const lexicon = existsSync(lexiconFile) ? readLexicon(lexiconFile) : undefined;
  const table = await PhonemeTable.load(ARPABET);
  const phonesOf = (word: string): string[] =>
    lexicon?.get(spelling(word)) ?? Array.from(table.encode(word), (id) => ARPABET[id - 1]);
  return (text) => {
    try {
      const phones = text.split(/\s+/).filter(spelling).flatMap(phonesOf);
      return phones.filter((phone, index) => phone !== phones[index + 1]).join(' ');
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  };
}

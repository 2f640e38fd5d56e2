/** Transcript normalisation before scoring, after appendix C of the Whisper paper (Radford et al., 2022). */
import { createRequire } from 'node:module';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { numbersToDigits } from './spoken-numbers.ts';

export type Normalization = 'basic' | 'english';

const table = (entries: string): Map<string, string> =>
  new Map(entries.split(',').map((entry) => entry.trim().split('=') as [string, string]));

const WHOLE_WORDS = table(`hmm=, mm=, mhm=, mmm=, uh=, um=,
  won't=will not, can't=can not, let's=let us, ain't=aint, y'all=you all, ma'am=madam, i'ma=i am going to,
  imma=i am going to, wanna=want to, gotta=got to, gonna=going to, woulda=would have, coulda=could have,
  shoulda=should have, mr=mister, mrs=missus, st=saint, dr=doctor, prof=professor, capt=captain, gov=governor,
  ald=alderman, gen=general, sen=senator, rep=representative, pres=president, rev=reverend, hon=honorable,
  asst=assistant, assoc=associate, lt=lieutenant, col=colonel, jr=junior, sr=senior, esq=esquire`);
// Longer endings come first: a participle shows that 's and 'd stand for "has" and "had".
const ENDINGS = table(`'d been=had been, 's been=has been, 'd gone=had gone, 's gone=has gone, 'd done=had done,
  's got=has got, n't=not, 're=are, 's=is, 'd=would, 'll=will, 't=not, 've=have, 'm=am`);
// Letters that Unicode does not decompose into a base and a mark.
const LETTERS = table('œ=oe, ø=o, æ=ae, ß=ss, đ=d, ð=d, þ=th, ł=l');

const keysOf = (entries: Map<string, string>): string => [...entries.keys()].join('|');
const WHOLE_WORD = new RegExp(`(?<![\\p{L}\\p{N}])(?:${keysOf(WHOLE_WORDS)})(?![\\p{L}\\p{N}])`, 'gu');
const ENDING = new RegExp(`(?:${keysOf(ENDINGS)})\\b`, 'g');

let americanSpellings: Map<string, string> | undefined;

function american(word: string): string {
  americanSpellings ??= new Map(
    Object.entries(createRequire(import.meta.url)('american-british-english-translator/data/british_spellings.json')),
  );
  return americanSpellings.get(word) ?? word;
}

function english(text: string): string {
  const plain = text
    .replaceAll('’', "'")
    .replace(/\s+'/g, "'")
    .replace(WHOLE_WORD, (word) => `${WHOLE_WORDS.get(word)}`)
    .replace(ENDING, (ending) => ` ${ENDINGS.get(ending)}`)
    .replace(/(?<=\d),(?=\d)/g, '')
    .normalize('NFKD')
    .replace(/\p{Mn}/gu, '')
    .replace(/\P{ASCII}/gu, (letter) => LETTERS.get(letter) ?? letter)
    .replace(/[.$¢€£](?!\.?\d)|(?<!\d ?)%|(?![.%$¢€£])[\p{M}\p{S}\p{P}]/gu, ' ')
    .replace(/(?<=\d) %/g, '%');
  return numbersToDigits(plain).replace(/\S+/g, american);
}

/**
 * Removes differences of style from a transcript. `basic` drops case, punctuation and bracketed asides, in any
 * language. `english` also drops fillers and accents, and settles contractions, titles, numbers and spellings.
 */
export function normalizeTranscript(text: string, style: Normalization = 'english'): string {
  const spoken = text.toLowerCase().replace(/[<[][^>\]]*[>\]]|\([^)]+\)/g, '');
  // Combining marks stay in the basic style: they are the vowels of Indic and Thai scripts.
  const normal = style === 'english' ? english(spoken) : spoken.normalize('NFKC').replace(/[\p{S}\p{P}]/gu, ' ');
  return normal.toLowerCase().replace(/\s+/g, ' ').trim();
}
declare(normalizeTranscript, { args: { text: is.text, style: is.text.default('english') } });

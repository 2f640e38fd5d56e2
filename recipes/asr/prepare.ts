// Writes the manifests, of a corpus in LibriSpeech's layout or of a plain folder.
import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import {
  type CharacterTokenizer,
  InputError,
  isFolder,
  listFiles,
  log,
  prepareLibriSpeech,
  readPlainFolder,
  writeManifest,
} from 'sbts';
import type { Hparams } from './hparams.ts';

type Corpus = Pick<Hparams, 'data_folder' | 'train_splits' | 'dev_splits' | 'test_splits'>;

export const LIBRISPEECH_LAYOUT =
  '  <split>/<speaker>/<chapter>/     LibriSpeech, with its splits named in train_splits, dev_splits and test_splits';

/** The transcript files of the splits that the keys name. A plain folder has none. */
export function chaptersOf({ data_folder, ...corpus }: Corpus): string[] {
  const folders = [corpus.train_splits, corpus.dev_splits, corpus.test_splits]
    .flat()
    .map((split) => join(data_folder, split));
  return folders.filter((folder) => isFolder(folder)).flatMap((folder) => listFiles(folder, ['.trans.txt']));
}

const splitsFile = ({ save_folder }: Hparams): string => join(save_folder, 'splits.json');

/** The manifest of each test set, by its name. */
export function testManifests(hparams: Hparams): [name: string, file: string][] {
  const { save_folder, test_splits, test_csv, skip_prep } = hparams;
  const plain = skip_prep ? existsSync(splitsFile(hparams)) : chaptersOf(hparams).length === 0;
  if (plain) return [['test', join(save_folder, 'test.csv')]];
  if (test_csv && test_csv.length < test_splits.length) {
    throw new InputError(
      `test_csv names ${test_csv.length} manifest(s) for ${test_splits.length} test_splits. Give one each.`,
    );
  }
  return test_splits.map((split, index) => [split, test_csv?.[index] ?? join(save_folder, `${split}.csv`)]);
}

/** A transcript as it is said: without the punctuation that has no label. */
function spoken(text: string, tokenizer?: CharacterTokenizer): string {
  const isSaid = (mark: string): boolean => (tokenizer ? tokenizer.unknownIn(mark).length === 0 : mark === "'");
  // An apostrophe that the model lacks joins its word, and one outside a word is a quotation mark.
  const words = text.replace(/(?<!\p{L})['‘’]|['‘’](?!\p{L})/gu, (mark) => (mark === "'" && isSaid('"') ? mark : ' '));
  const said = words.replace(/\p{P}/gu, (mark) => (isSaid(mark) ? mark : /['’]/.test(mark) ? '' : ' '));
  return said.trim().replace(/\s+/g, ' ');
}

async function preparePlainFolder(hparams: Hparams, test_only: boolean): Promise<void> {
  const { data_folder, save_folder, held_out, tokenizer } = hparams;
  const layout = { layouts: ['transcripts' as const], other_layouts: LIBRISPEECH_LAYOUT };
  const corpus = await readPlainFolder({ data_folder, save_folder, held_out, test_only, ...layout });
  const sets = [corpus.train, corpus.valid, corpus.test].map((rows) =>
    rows.map(({ id, duration, wav, speaker, text }) => ({
      id,
      duration,
      wav,
      spk_id: speaker,
      wrd: spoken(text, tokenizer),
    })),
  );
  const faults = sets.flat().flatMap(({ wav, wrd }) => {
    const unknown = tokenizer?.unknownIn(wrd).join('');
    if (unknown) return `  ${wav}: the model has no label for ${JSON.stringify(unknown)}.`;
    return wrd === '' ? `  ${wav}: its transcript holds no word.` : [];
  });
  if (faults.length > 0) {
    const remedy = 'Write numbers and signs out in words, and add other letters to `characters`.';
    throw new InputError(
      [`${faults.length} transcript(s) cannot be used. ${remedy}`, ...faults.slice(0, 20)].join('\n'),
    );
  }
  const texts = [corpus.train, corpus.valid, corpus.test].flat().map(({ text }) => text);
  if (sets.flat().some(({ wrd }, index) => wrd !== texts[index].trim().replace(/\s+/g, ' '))) {
    log.info('Punctuation that the model has no label for is left out of the transcripts, in training and in scoring.');
  }
  const files = [hparams.train_csv, hparams.valid_csv, testManifests(hparams)[0][1]];
  for (const [index, rows] of sets.entries()) if (rows.length > 0) writeManifest(files[index], rows);
}

export async function prepare(hparams: Hparams, testOnly: boolean): Promise<void> {
  if (chaptersOf(hparams).length === 0) return preparePlainFolder(hparams, testOnly);
  const { data_folder, save_folder, tokenizer, train_csv, valid_csv } = hparams;
  const training = { [train_csv]: hparams.train_splits, [valid_csv]: hparams.dev_splits };
  const tests = Object.fromEntries(testManifests(hparams).map(([split, file]) => [file, [split]]));
  // A manifest of the user's own, outside the run, is left as it is.
  const manifests = Object.entries({ ...(testOnly ? {} : training), ...tests }).filter(
    ([file]) => !existsSync(file) || [hparams.output_folder, save_folder].some((folder) => isIn(file, folder)),
  );
  await prepareLibriSpeech({ data_folder, save_folder, tokenizer, manifests: Object.fromEntries(manifests) });
}

const isIn = (file: string, folder: string): boolean => resolve(dirname(file)) === resolve(folder);

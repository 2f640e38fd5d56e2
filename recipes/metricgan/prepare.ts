// Writes the manifests of VoiceBank-DEMAND (Valentini-Botinhao, 2017), at 48 kHz as published or resampled to 16 kHz.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { InputError, isFolder, listFiles, log, readText, writeManifest } from 'sbts';
import { checkPairs, type Pair } from './pairs.ts';

export interface Preparation {
  data_folder: string;
  train_annotation: string;
  valid_annotation: string;
  test_annotation: string;
  valid_speaker_count: number;
  skip_prep: boolean;
}

const LAYOUT = `Expected these folders, with or without _16k at the end of the audio folders' names:
  clean_trainset_28spk_wav/p226_001.wav ...
  noisy_trainset_28spk_wav/p226_001.wav ...
  clean_testset_wav/p232_001.wav ...
  noisy_testset_wav/p232_001.wav ...
  trainset_28spk_txt/ and testset_txt/ (optional)`;

/** Published results validate on these two speakers. Any further ones follow in sorted order. */
const VALIDATION_SPEAKERS = ['p226', 'p287'];

const speakerOf = ({ id }: Pair): string => id.split('_')[0];

/** The rows of one part of the corpus, once every pair in it has been checked. */
async function readPart(root: string, part: string): Promise<Pair[]> {
  const [noisy, clean] = ['noisy', 'clean'].map((kind) => {
    const folder = [`${kind}_${part}_wav_16k`, `${kind}_${part}_wav`].find((name) => isFolder(join(root, name)));
    const files = folder ? listFiles(join(root, folder), ['.wav'], { recursive: false }) : [];
    if (files.length === 0) throw new InputError(`${root} has no audio in ${kind}_${part}_wav. ${LAYOUT}`);
    return { folder, names: new Map(files.map((file) => [basename(file).slice(0, -4), basename(file)])) };
  });
  const ids = [...new Set([...noisy.names.keys(), ...clean.names.keys()])].sort();
  const pairsUnder = (top: string): Pair[] =>
    ids.map((id) => {
      const [noisy_wav, clean_wav] = [noisy, clean].map(
        ({ folder, names }) => `${top}/${folder}/${names.get(id) ?? `${id}.wav`}`,
      );
      return { id, noisy_wav, clean_wav };
    });
  const seconds = await checkPairs(pairsUnder(root), `The ${part} part of ${root}`);
  return pairsUnder('{data_root}').map((pair, i) => {
    const transcript = join(root, `${part}_txt`, `${pair.id}.txt`);
    return { ...pair, length: seconds[i], words: existsSync(transcript) ? readText(transcript).trim() : undefined };
  });
}

/** Writes whichever of the three manifests is missing. Validation takes whole speakers out of the training part. */
export async function prepareVoicebank(options: Preparation): Promise<void> {
  const { data_folder, valid_speaker_count: count } = options;
  const files = [options.train_annotation, options.valid_annotation, options.test_annotation];
  if (options.skip_prep || files.every((file) => existsSync(file))) return;

  const train = await readPart(data_folder, 'trainset_28spk');
  const test = await readPart(data_folder, 'testset');
  const speakers = new Set(train.map(speakerOf));
  if (!Number.isInteger(count) || count < 1 || count >= speakers.size) {
    throw new InputError(
      `valid_speaker_count is ${count}, and ${data_folder} has ${speakers.size} training speakers (a file's name up ` +
        'to its first _). Hold out at least one and leave at least one.',
    );
  }
  const held = [...new Set([...VALIDATION_SPEAKERS.filter((name) => speakers.has(name)), ...speakers])].slice(0, count);
  const isHeld = (pair: Pair): boolean => held.includes(speakerOf(pair));
  const splits = [train.filter((pair) => !isHeld(pair)), train.filter(isHeld), test];
  for (const [i, file] of files.entries()) if (!existsSync(file)) writeManifest(file, splits[i]);
  log.info(`Pairs: ${splits[0].length} to train, ${splits[1].length} to validate (${held}), ${test.length} to test.`);
}

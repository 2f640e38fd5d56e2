// The utterances that mixtures are made from, and who speaks each.
import { join, parse, relative, resolve, sep } from 'node:path';
import { type AudioSegment, InputError, isFolder, listFiles, log, type ManifestRow, segmentOf } from 'sbts';
import { type Hparams, sourceNames } from './hparams.ts';

export interface Utterance {
  speaker: string;
  audio: AudioSegment;
}

/** LibriSpeech's `<speaker>-<chapter>-<number>`. A LibriMix id joins one for each source. */
const LIBRISPEECH_NAME = /^(\d+)-(\d+)-\d+/;

/** Whether a row is one speaker's recording, as from a folder of speakers, and not a mixture. */
export const isUtterance = (row: ManifestRow): boolean => !('mix_wav' in row);

/** A row's own utterance, or its sources. Where nothing says who speaks, each file counts as another speaker. */
export function utterancesOf(row: ManifestRow, num_spks: number): Utterance[] {
  if (isUtterance(row)) return [{ speaker: String(row.label), audio: segmentOf(row, 'wav') }];
  return sourceNames(num_spks).map((name, index) => {
    const audio = segmentOf(row, `${name}_wav`);
    return { speaker: LIBRISPEECH_NAME.exec(row.id.split('_')[index] ?? '')?.[1] ?? audio.file, audio };
  });
}

function speakerOf(file: string, folder: string): string {
  const { dir, name } = parse(file);
  const [, speaker, chapter] = LIBRISPEECH_NAME.exec(name) ?? [];
  // At LibriSpeech's root, the first folders are its splits.
  return speaker && dir.endsWith(join(sep, speaker, chapter)) ? speaker : relative(folder, file).split(sep)[0];
}

function listFolder(folder: string, heldOut: readonly ManifestRow[], num_spks: number): Utterance[] {
  if (!isFolder(folder)) {
    throw new InputError(
      `base_folder_dm is ${folder}, which is not a folder. Set it to a LibriSpeech split, or to null to remix the corpus's own sources.`,
    );
  }
  const heldFiles = new Set(
    heldOut.flatMap((row) => utterancesOf(row, num_spks)).map(({ audio }) => resolve(audio.file)),
  );
  const heldNames = new Set(heldOut.flatMap(({ id }) => id.split('_').filter((name) => LIBRISPEECH_NAME.test(name))));
  const all = listFiles(folder);
  const files = all.filter((file) => !heldFiles.has(resolve(file)) && !heldNames.has(parse(file).name));
  if (files.length < all.length) {
    log.warn(
      `${all.length - files.length} file(s) in ${folder} are sources of validation or test mixtures, and are left out of training.`,
    );
  }
  return files.map((file) => ({ speaker: speakerOf(file, folder), audio: { file } }));
}

/** The utterances in `folder`, but for the sources of `heldOut`; or with no folder, those of `rows`. */
export function listUtterances(
  { num_spks, data_folder }: Hparams,
  rows: readonly ManifestRow[],
  folder: string | null = null,
  heldOut: readonly ManifestRow[] = [],
): Utterance[] {
  const utterances = folder
    ? listFolder(folder, heldOut, num_spks)
    : rows.flatMap((row) => utterancesOf(row, num_spks));
  const speakers = new Set(utterances.map(({ speaker }) => speaker)).size;
  if (speakers >= num_spks) return utterances;
  throw new InputError(
    `Mixing needs ${num_spks} speakers, but ${folder ?? data_folder} has ${speakers}. It should hold a folder of audio for each speaker.`,
  );
}

// Where things are in a VoxCeleb download.
import { existsSync } from 'node:fs';
import { basename, extname, join, relative, resolve, sep } from 'node:path';
import { InputError, isFolder, listFiles, listFolders, readTrials, type Trial } from 'sbts';

/** In order of preference, for a recording that is there twice, as after converting VoxCeleb2. */
const EXTENSIONS = ['.wav', '.flac', '.m4a'];

const LAYOUT = `Expected this layout (separate several folders with commas):
  DATA_FOLDER/wav/id10001/1zcIwhmdeo4/00001.wav        VoxCeleb1: speaker, video, utterance
  DATA_FOLDER/dev/aac/id00012/21Uxsk56VDQ/00001.m4a    VoxCeleb2, as it unpacks or under wav/
  DATA_FOLDER/veri_test2.txt                           the trial list, or give --verification_file`;

export interface Recording {
  /** speaker/video/utterance */
  name: string;
  speaker: string;
  file: string;
}

export const withoutExtension = (path: string): string => path.slice(0, path.length - extname(path).length);
export const speakerOf = (name: string): string => name.split('/')[0];
export const isUrl = (path: string): boolean => /^https?:\/\//.test(path);

/** One data folder, or several separated by commas. */
export function dataFolders(data_folder: string): string[] {
  const names = isFolder(data_folder) ? [data_folder] : data_folder.split(',').map((name) => name.trim());
  const missing = names.find((name) => !isFolder(name));
  if (missing !== undefined) throw new InputError(`data_folder \`${missing}\` is not a folder. ${LAYOUT}`);
  return names.map((name) => resolve(name));
}

/** The folders that hold the speakers: `wav` and `aac`, in a data folder or one level below it. */
function speakerRoots(data_folder: string): string[] {
  return dataFolders(data_folder).flatMap((folder) => {
    const parents = [folder, ...listFolders(folder).map((name) => join(folder, name))];
    const roots = parents.flatMap((parent) => [join(parent, 'wav'), join(parent, 'aac')]).filter(isFolder);
    if (roots.length === 0) throw new InputError(`${folder} has no wav or aac folder. ${LAYOUT}`);
    return roots;
  });
}

/** Every recording, in order of name. */
export function listRecordings(data_folder: string): Recording[] {
  const found = new Map<string, Recording>();
  const rank = (file: string): number => EXTENSIONS.indexOf(extname(file).toLowerCase());
  for (const root of speakerRoots(data_folder)) {
    for (const file of listFiles(root, EXTENSIONS)) {
      const name = withoutExtension(relative(root, file)).split(sep).join('/');
      const other = found.get(name);
      if (name.includes('/') && (!other || rank(file) < rank(other.file))) {
        found.set(name, { name, speaker: speakerOf(name), file });
      }
    }
  }
  if (found.size === 0) throw new InputError(`${data_folder} holds no speakers' recordings. ${LAYOUT}`);
  return [...found.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The trial list on this disk. A URL stands for the file of its name in a data folder, or else in `save_folder`. */
export function trialFile(verification_file: string, data_folder: string, save_folder: string): string {
  const places = dataFolders(data_folder).flatMap((folder) => [folder, join(folder, 'meta')]);
  if (existsSync(verification_file)) return verification_file;
  const name = basename(verification_file);
  const isDefault = isUrl(verification_file) || verification_file === `${data_folder}/${name}`;
  const local = isDefault ? places.map((place) => join(place, name)).find(existsSync) : undefined;
  if (local) return local;
  if (isUrl(verification_file)) return join(save_folder, name);
  throw new InputError(`There is no trial list at ${verification_file}. ${LAYOUT}`);
}

/** The trials of `file`, and the audio file of each recording that they name. */
export function locateTrials(file: string, data_folder: string): { trials: Trial[]; files: Map<string, string> } {
  const roots = speakerRoots(data_folder);
  const trials = readTrials(file);
  const files = new Map<string, string>();
  const missing = new Map<string, number>();
  for (const { enrol, test, line } of trials) {
    for (const name of [enrol, test].filter((name) => !files.has(name) && !missing.has(name))) {
      const spellings = [name, ...EXTENSIONS.map((extension) => withoutExtension(name) + extension)];
      const path = spellings.flatMap((spelling) => roots.map((root) => join(root, spelling))).find(existsSync);
      if (path) files.set(name, path);
      else missing.set(name, line);
    }
  }
  if (missing.size === 0) return { trials, files };
  const examples = [...missing].slice(0, 5).map(([name, line]) => `\n  line ${line}: ${name}`);
  const remedy = 'Unpack the test set there too, or give another --verification_file.';
  throw new InputError(
    `${file} names ${missing.size} recording(s) that ${data_folder} lacks. ${remedy}${examples.join('')}`,
  );
}

// Where things are in a VoxCeleb download.
import { basename, dirname, extname, join, resolve, sep } from 'node:path';
import { is } from '../../../engine/arguments.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { isFolder, listFiles, listFolders } from '../../folders.ts';
import { groupBy, listClips, type Split, withoutExtension } from '../plain-folder/tree.ts';

/** In order of preference, for a recording that is there twice, as after converting VoxCeleb2. */
export const EXTENSIONS = ['.wav', '.flac', '.m4a'];

export const LAYOUT = `  DATA_FOLDER/wav/id10001/1zcIwhmdeo4/00001.wav        VoxCeleb1: speaker, video, utterance
  DATA_FOLDER/dev/aac/id00012/21Uxsk56VDQ/00001.m4a    VoxCeleb2, as it unpacks or under wav/
  DATA_FOLDER/veri_test2.txt                           the trial list, or give --verification_file
with commas between several such folders.`;

export interface Recording {
  /** speaker/video/utterance, or its path in a plain folder. */
  id: string;
  speaker: string;
  file: string;
  split?: Split;
}

export const speakerOf = (name: string): string => name.split('/', 1)[0];

/** One data folder, or several separated by commas. */
export function dataFolders(data_folder: string): string[] {
  const names = isFolder(data_folder) ? [data_folder] : data_folder.split(',').map((name) => name.trim());
  const missing = names.find((name) => !isFolder(name));
  if (missing === undefined) return names.map((name) => resolve(name));
  const plain = '  DATA_FOLDER/alice/a.wav, DATA_FOLDER/bob/b.flac      a folder for each speaker';
  throw new InputError(`data_folder \`${missing}\` is not a folder. Expected:\n${plain}\nOr:\n${LAYOUT}`);
}

function rootsIn(folder: string): string[] {
  const within = (parent: string): string[] =>
    [join(parent, 'wav'), join(parent, 'aac')].filter((root) => isFolder(root) && listFolders(root).length > 0);
  const below = listFolders(folder).flatMap((name) => within(join(folder, name)));
  // In alice/wav/monday and bob/wav/monday, the speakers are not the days.
  const isPart = (root: string): boolean =>
    /vox|dev|test|train/i.test(basename(dirname(root))) || listFolders(root).some((name) => /^id\d+$/.test(name));
  return [...within(folder), ...(below.length === 1 || below.some(isPart) ? below : [])];
}

/** The folders that hold the speakers: `wav` and `aac`, in a data folder or one level below. A plain folder has none. */
export function speakerRoots(data_folder: string): string[] {
  const folders = dataFolders(data_folder);
  const roots = folders.map(rootsIn);
  const other = folders.find((_, at) => roots[at].length === 0);
  if (other && folders.length > 1) throw new InputError(`${other} has no wav or aac folder. Expected:\n${LAYOUT}`);
  return roots.flat();
}

/** Every recording, in order of name. Those of a download's test part are marked. */
export function listRecordings(roots: string[]): Recording[] {
  const rank = (file: string): number => (EXTENSIONS.indexOf(extname(file).toLowerCase()) + 4) % 4;
  const homes = groupBy(
    roots.flatMap((root) => listFolders(root).map((speaker) => ({ root, speaker }))),
    ({ speaker }) => `${speaker}/`,
  );
  // A speaker at a time: a list of a million paths, as they are before use, takes a gigabyte.
  return [...homes.keys()].sort().flatMap((key) => {
    const found = new Map<string, Recording>();
    for (const { root, speaker } of homes.get(key) ?? []) {
      const split = basename(dirname(root)) === 'test' ? 'test' : undefined;
      for (const file of listFiles(join(root, speaker))) {
        const name = withoutExtension(file.slice(root.length + 1));
        const id = sep === '/' ? name : name.replaceAll(sep, '/');
        const other = found.get(id);
        if (!other || rank(file) < rank(other.file)) found.set(id, { id, speaker, file, split });
      }
    }
    return [...found.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
  });
}

/** The speakers or classes of a plain folder or of a VoxCeleb download, from its folders' names alone. */
export function listLabels(data_folder: string): string[] {
  if (![data_folder, data_folder.split(',')[0]].some(isFolder)) return [];
  const roots = speakerRoots(data_folder);
  const names =
    roots.length > 0
      ? roots.flatMap(listFolders)
      : listClips(data_folder).flatMap(({ parts }) => (parts.length > 1 ? [parts[0]] : []));
  return [...new Set(names)].sort();
}
declare(listLabels, { args: { data_folder: is.text } });

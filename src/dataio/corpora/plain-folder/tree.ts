// The audio files of a plain folder, and the train, valid and test folders among them.
import { basename, extname, relative, resolve, sep } from 'node:path';
import { isFolder, listFiles } from '../../folders.ts';
import { some } from '../measure.ts';

export const SPLITS = ['train', 'valid', 'test'] as const;
export type Split = (typeof SPLITS)[number];

export interface Clip {
  file: string;
  /** Its path in the data folder, with `/` on every system. */
  path: string;
  /** That path's folders and file name, but for a split's folder. */
  parts: string[];
  /** The split whose folder it is in. */
  split?: Split;
}

const splitNames: [Split, RegExp][] = [
  ['train', /^(train|training|tr)$/i],
  ['valid', /^(valid|validation|val|dev|cv)$/i],
  ['test', /^(test|testing|eval|tt)$/i],
];
const splitNamed = (name: string): Split | undefined => splitNames.find(([, names]) => names.test(name))?.[0];

export const withoutExtension = (path: string): string => path.slice(0, path.length - extname(path).length);

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** Among other folders, `train` may be a vehicle and `tr` a language. There a split shows by its folders. */
function splitFolders(paths: string[][]): Set<string> {
  const nested = paths.filter((parts) => parts.length > 1);
  const tops = new Set(nested.map(([top]) => top));
  const named = [...tops].filter(splitNamed);
  if ([...tops].every((top) => splitNamed(top) || /^noises?$/i.test(top))) return new Set(named);
  const deep = nested.filter((parts) => parts.length > 2 && splitNamed(parts[0]));
  const homes = groupBy(deep, ([, inner]) => inner);
  const repeated = [...homes].filter(([inner, all]) => tops.has(inner) || all.some(([top]) => top !== all[0][0]));
  const found = new Set(repeated.flatMap(([, all]) => all.map(([top]) => top)));
  // No one is called `test`, so folders in it are those of speakers or labels that are held out.
  const flat = new Set(nested.filter((parts) => parts.length === 2).map(([top]) => top));
  for (const top of named) if (/^(test|valid|eval)/i.test(top) && !flat.has(top)) found.add(top);
  for (const top of named) if (/^train/i.test(top) && !flat.has(top) && found.size > 0) found.add(top);
  return found;
}

/** Every audio file. A split's folder is at the top, as in `train/alice`, or one level down, as in `clean/train`. */
export function listClips(data_folder: string, exclude: string[] = []): Clip[] {
  const root = resolve(data_folder);
  const passed = exclude.map((folder) => resolve(folder) + sep).filter((folder) => folder.length > root.length + 1);
  const files = (isFolder(root) ? listFiles(root) : []).filter((file) => !passed.some((at) => file.startsWith(at)));
  // macOS stores an accent apart from its letter, and a name must hash alike wherever it is copied.
  const paths = files.map((file) => relative(root, file).normalize().split(sep));
  const tops = splitFolders(paths);
  return paths.map((parts, index) => {
    // Two letters are too common in the name of a session.
    const below = parts.length > 2 && parts[1].length > 2 && splitNamed(parts[1]);
    const at = tops.has(parts[0]) ? 0 : below ? 1 : -1;
    const clip = { file: files[index], path: parts.join('/'), parts: parts.filter((_, i) => i !== at) };
    return at < 0 ? clip : { ...clip, split: splitNamed(parts[at]) };
  });
}

/** What a folder holds, for a message. */
export function describeFolder(data_folder: string, clips: Clip[]): string {
  if (!isFolder(data_folder)) return `${data_folder} is not a folder`;
  if (clips.length === 0) {
    const others = listFiles(data_folder, ['.zip', '.tar', '.gz', '.7z', '.rar'], { recursive: false });
    return `no audio files${others.length > 0 ? `; unpack ${some(others.map((file) => basename(file)))}` : ''}`;
  }
  const tops = groupBy(clips, ({ path }) => path.slice(0, path.indexOf('/') + 1));
  const places = [...tops].map(([top, inside]) => `${inside.length} in ${top || 'the folder itself'}`);
  return `${clips.length} audio file(s): ${some(places)}; such as ${clips[0].path}`;
}

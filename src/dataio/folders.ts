import { type Dirent, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { reading } from '../support/text.ts';

/** The extensions by which audio files are found in a folder. */
export const AUDIO_EXTENSIONS: readonly string[] =
  '.wav .wave .rf64 .bwf .w64 .flac .mp3 .m4a .aac .mp4 .ogg .oga .opus .webm .aif .aiff .aifc .caf .au .sph .wma .amr'.split(
    ' ',
  );

/** Hidden files such as `.DS_Store` and `._x.wav`, and what archivers and file servers leave behind. */
const isClutter = (name: string): boolean => name.startsWith('.') || name === '__MACOSX' || name === '@eaDir';

/** Whether `path` is a folder or a link to one. */
export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
declare(isFolder, { args: { path: is.text }, hidden: true });

function kindOf(folder: string, entry: Dirent): 'file' | 'folder' | undefined {
  try {
    const target = entry.isSymbolicLink() ? statSync(join(folder, entry.name)) : entry;
    return target.isDirectory() ? 'folder' : target.isFile() ? 'file' : undefined;
  } catch {
    log.once('warn', `${join(folder, entry.name)} is a link to nothing. It is left out, as are any others.`, 'links');
    return undefined;
  }
}

/** A folder's entries in an order that is the same on every system and in every locale. */
function entriesOf(folder: string): { name: string; kind: 'file' | 'folder' | undefined }[] {
  if (!isFolder(folder)) throw new InputError(`${folder} is not a folder. Check the path.`);
  return reading(folder, () => readdirSync(folder, { withFileTypes: true }))
    .filter(({ name }) => !isClutter(name))
    .map((entry) => ({ name: entry.name, kind: kindOf(folder, entry) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The sorted names of the folders directly in `folder`. It follows links and skips what is hidden. */
export function listFolders(folder: string): string[] {
  return entriesOf(folder).flatMap(({ name, kind }) => (kind === 'folder' ? [name] : []));
}
declare(listFolders, { args: { folder: is.text } });

/** The sorted paths of the files under `folder` with one of these endings, in any case. Follows links, skips hidden files. */
export function listFiles(
  folder: string,
  extensions: readonly string[] = AUDIO_EXTENSIONS,
  { recursive = true } = {},
): string[] {
  const endings = extensions.map((ending) => (ending.includes('.') ? ending : `.${ending}`).toLowerCase());
  const files: string[] = [];
  const visit = (path: string, above: string[]): void => {
    const entries = entriesOf(path);
    const real = realpathSync.native(path);
    if (above.includes(real)) return;
    for (const { name, kind } of entries) {
      if (kind === 'folder' && recursive) visit(join(path, name), [...above, real]);
      if (kind === 'file' && endings.some((ending) => name.toLowerCase().endsWith(ending)))
        files.push(join(path, name));
    }
  };
  visit(folder, []);
  return files;
}
declare(listFiles, {
  args: { folder: is.text, extensions: is.optional.list },
  options: { recursive: is.flag.default(true) },
});

// `sbts evaluate` runs the code in a run folder. Code that this user trained with needs no --trust-code for that.
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFileAtomic } from '../../support/files.ts';
import { cachePath } from '../../support/paths.ts';

/** The marker of a run: a file in the cache, named for every byte of its configuration and its `recipe/`. */
function markerOf(runFolder: string): string {
  const hash = createHash('sha256');
  function add(path: string): void {
    const stats = lstatSync(path);
    const names = stats.isDirectory() ? readdirSync(path).sort() : [];
    hash.update(JSON.stringify([names, stats.isFile() ? stats.size : stats.isDirectory()]));
    if (stats.isFile()) hash.update(readFileSync(path));
    for (const name of names) add(join(path, name));
  }
  for (const path of ['hyperparams.yaml', 'recipe'].map((name) => join(runFolder, name)).filter(existsSync)) add(path);
  return cachePath('trained-code', hash.digest('hex'));
}

/** Notes that the user has run the code in this run folder. */
export function rememberCode(runFolder: string): void {
  try {
    writeFileAtomic(markerOf(runFolder), '');
  } catch {
    // With no cache to write to, `evaluate` asks for --trust-code.
  }
}

/** Whether the code in this run folder is, byte for byte, code that the user has trained with. */
export function isOwnCode(runFolder: string): boolean {
  return existsSync(markerOf(runFolder));
}

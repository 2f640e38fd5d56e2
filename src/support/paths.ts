import { homedir } from 'node:os';
import { join } from 'node:path';

/** The folder that holds `package.json`, `recipes/` and `hparams/`. */
export const packageRoot: string = join(import.meta.dirname, '..', '..');

/** A path in the folder where sbts keeps what it installs: `SBTS_CACHE`, or the system's cache folder. */
export function cachePath(...parts: string[]): string {
  const { SBTS_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (SBTS_CACHE) return join(SBTS_CACHE, ...parts);
  const system =
    (process.platform === 'win32' ? LOCALAPPDATA : XDG_CACHE_HOME) ||
    join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
  return join(system, 'sbts', ...parts);
}

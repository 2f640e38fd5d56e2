import { spawnSync } from 'node:child_process';
import { InputError } from './errors.ts';

/** Runs a step of an installation, with its output on standard error. */
export function succeeds(command: string, args: string[]): boolean {
  return spawnSync(command, args, { stdio: ['ignore', 2, 2] }).status === 0;
}

/** The Python 3 that the user `named`, or the one on PATH. `extra` is what is being installed with it. */
export function findPython(extra: string, named: string | undefined): string {
  const isPython3 = (command: string): boolean =>
    spawnSync(command, ['-c', 'import sys; assert sys.version_info[0] == 3']).status === 0;
  const found = (named === undefined ? ['python3', 'python'] : [named]).find(isPython3);
  if (found !== undefined) return found;
  const looked = named === undefined ? 'there is no `python3` on PATH' : `${named} is not one`;
  throw new InputError(
    `Installing ${extra} needs Python 3, and ${looked}. Install it, or give its path with --python.`,
  );
}

// Fetches a folder of recordings with git, which checks every file against the hash of the commit.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { InputError } from 'sbts';
import { type Origin, type Source, writeLines } from './sources.ts';

/** Makes `folder` whole or not at all, and leaves one that is there. Says whether it made it. */
export async function makeFolder(folder: string, fill: (out: string, scratch: string) => unknown): Promise<boolean> {
  if (existsSync(folder)) return false;
  mkdirSync(dirname(folder), { recursive: true });
  const scratch = mkdtempSync(join(dirname(folder), `.${basename(folder)}-`));
  try {
    mkdirSync(join(scratch, 'out'));
    await fill(join(scratch, 'out'), scratch);
    renameSync(join(scratch, 'out'), folder);
    return true;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Downloads the files that `paths` name and no others, with no history. */
async function checkOut({ repository, commit, paths }: Origin, host: string, folder: string): Promise<string> {
  const url = `${host.replace(/\/$/, '')}/${repository}`;
  const git = (...args: string[]): Promise<unknown> =>
    promisify(execFile)('git', ['-c', 'core.autocrlf=false', '-C', folder, ...args], {
      env: { ...process.env, GIT_TERMINAL_PROMPT: '0' },
    });
  mkdirSync(folder);
  try {
    await git('init', '--quiet');
    await git('remote', 'add', 'origin', '--', url);
    await git('sparse-checkout', 'set', '--no-cone', ...paths.map((path) => `/${path}`));
    await git('fetch', '--quiet', '--depth=1', '--filter=blob:none', 'origin', commit);
    await git('checkout', '--quiet', commit);
  } catch (error) {
    const { stderr, message } = error as { stderr?: string; message: string };
    const cause = stderr?.trim().split('\n').at(-1) || message;
    throw new InputError(`Cannot fetch ${url} (${cause}). It needs git 2.35 or later, and the network or a --host.`);
  }
  return folder;
}

/** Makes `folder` from its source, with a SOURCE.md that gives the credit. `host` serves the repositories. */
export function fetchSource({ origins, credit, make }: Source, folder: string, host: string): Promise<boolean> {
  return makeFolder(folder, async (out, scratch) => {
    const checkouts: string[] = [];
    for (const origin of origins) checkouts.push(await checkOut(origin, host, join(scratch, `${checkouts.length}`)));
    await make(out, ...checkouts);
    const from = origins.map(({ repository, commit }) => `- From github.com/${repository} at ${commit}.`);
    const changes = '- Chosen, renamed or converted by scripts/data/sources.ts of sbts.';
    writeLines(join(out, 'SOURCE.md'), [`# ${basename(folder)}`, ...from, `- ${credit}`, changes]);
  });
}

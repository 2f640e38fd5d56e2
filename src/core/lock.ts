import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmdirSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError } from '../support/errors.ts';
import { errorCode, writing } from '../support/files.ts';
import { isMainProcess } from './distributed/world.ts';

const LOCK_FILE = '.lock';
const ownerSchema = z.object({ pid: z.int().positive(), host: z.string(), since: z.string(), command: z.string() });
type Owner = z.output<typeof ownerSchema>;

/** Asks the kernel for the lock, which it frees however the process ends. Undefined where the system has none. */
function tryKernelLock(descriptor: number): boolean | undefined {
  if (process.platform === 'win32') return undefined;
  const koffi = createRequire(import.meta.url)('koffi') as typeof import('koffi');
  const [LOCK_EX, LOCK_NB] = [2, 4];
  if (koffi.load(null).func('int flock(int, int)')(descriptor, LOCK_EX | LOCK_NB) === 0) return true;
  return koffi.errno() === koffi.os.errno.EAGAIN ? false : undefined;
}

function readOwner(file: string): Owner | undefined {
  try {
    return ownerSchema.parse(JSON.parse(readFileSync(file, 'utf8')));
  } catch {
    return undefined;
  }
}

/** A process on another machine cannot be asked, so it counts as alive. */
function mayBeAlive({ pid, host }: Owner): boolean {
  if (host !== hostname()) return true;
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}

function acquire(folder: string, file: string): number {
  const descriptor = openSync(file, constants.O_RDWR | constants.O_CREAT);
  const locked = tryKernelLock(descriptor);
  const owner = readOwner(file);
  if (locked ?? !(owner && mayBeAlive(owner))) {
    // The last owner may have removed the file between the open and the lock.
    if (fstatSync(descriptor).ino === statSync(file, { throwIfNoEntry: false })?.ino) return descriptor;
    closeSync(descriptor);
    return acquire(folder, file);
  }
  closeSync(descriptor);
  const who = owner ? `process ${owner.pid} on ${owner.host}, since ${owner.since} (${owner.command})` : 'another run';
  const stale = locked === undefined ? ` If it has ended, delete ${file}.` : '';
  throw new InputError(`${folder} is in use by ${who}. Wait for it, stop it, or choose another output_folder.${stale}`);
}

/** Removes `folder` and its parents up to `top`, as far as they are empty. */
function removeEmpty(folder: string, top: string): void {
  try {
    for (let path = folder; path.length >= top.length; path = dirname(path)) rmdirSync(path);
  } catch {
    // Not empty: the run has written to it.
  }
}

const held = new Set<string>();

/**
 * Makes this process the only writer of `folder`, and returns the function that ends that. Folders that were created
 * for the lock alone are removed again.
 */
export function lockFolder(folder: string): () => void {
  const path = resolve(folder);
  if (!isMainProcess() || held.has(path)) return () => {};
  const file = join(path, LOCK_FILE);
  const created = writing(folder, () => mkdirSync(path, { recursive: true }));
  const descriptor = writing(folder, () => acquire(folder, file));
  held.add(path);
  const unlock = (): void => {
    if (!held.delete(path)) return;
    try {
      rmSync(file, { force: true });
    } catch {
      // The folder became read-only. A file that nobody holds blocks nobody.
    }
    closeSync(descriptor);
    if (created) removeEmpty(path, created);
  };
  const command = ['sbts', ...process.argv.slice(2)].join(' ');
  const owner: Owner = { pid: process.pid, host: hostname(), since: new Date().toISOString(), command };
  try {
    writing(folder, () => {
      ftruncateSync(descriptor);
      writeSync(descriptor, JSON.stringify(owner));
    });
  } catch (error) {
    unlock();
    throw error;
  }
  return unlock;
}

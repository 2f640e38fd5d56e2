import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statfsSync,
  writeSync,
} from 'node:fs';
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { declare } from './component.ts';
import { InputError, RunError } from './errors.ts';
import { partialOf } from './partials.ts';

/** A file's contents. An iterable is written a piece at a time, so that a big file is never whole in memory. */
export type FileContents = string | Uint8Array | Iterable<string | Uint8Array>;

/** The code of a failed system call, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}

const noSpace: Record<string, string> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file is larger than the system allows',
};
const badPlace: Record<string, string> = {
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EROFS: 'the file system is read-only',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of that path is a file',
  EEXIST: 'part of that path is a file',
  ENAMETOOLONG: 'the name is too long',
};

/** A recursive `mkdirSync` reports a read-only file system as ENOENT. The nearest folder that exists tells the truth. */
function causeOf(error: unknown): string {
  const { syscall, path } = (error ?? {}) as NodeJS.ErrnoException;
  if (errorCode(error) !== 'ENOENT' || syscall !== 'mkdir' || !path) return errorCode(error) ?? '';
  let folder = resolve(path);
  while (!existsSync(folder) && folder !== dirname(folder)) folder = dirname(folder);
  try {
    accessSync(folder, constants.W_OK);
    return statfsSync(folder).bavail === 0 ? 'ENOSPC' : 'ENOENT';
  } catch (denied) {
    return errorCode(denied) ?? '';
  }
}

/** Turns a failed write to `path` into an error that gives the cause and the remedy. Other errors pass through. */
export function explainWriteError(error: unknown, path: string): unknown {
  const code = causeOf(error);
  if (code in noSpace) {
    const remedy = 'Free some space and run the same command again.';
    return new RunError(`Cannot write ${path}: ${noSpace[code]}. ${remedy}`, { cause: error });
  }
  if (code in badPlace) {
    const remedy = 'Make that place writable, or choose another.';
    return new InputError(`Cannot write ${path}: ${badPlace[code]}. ${remedy}`, { cause: error });
  }
  return error;
}

/** Runs `write`, and explains a full disk or a read-only folder in terms of `path`. */
export function writing<T>(path: string, write: () => T): T {
  try {
    return write();
  } catch (error) {
    throw explainWriteError(error, path);
  }
}

/** Creates a folder and its parents. */
export function makeFolder(path: string): void {
  writing(path, () => mkdirSync(path, { recursive: true }));
}
declare(makeFolder, { args: { path: z.string() } });

/** Writes in place, or appends with the flag `a`. With `durable`, returns only once the bytes are on the disk. */
export function writePieces(file: string, contents: FileContents, { flag = 'w', durable = false } = {}): void {
  const pieces = typeof contents === 'string' || contents instanceof Uint8Array ? [contents] : contents;
  const descriptor = openSync(file, flag);
  try {
    for (const piece of pieces) {
      const bytes = typeof piece === 'string' ? Buffer.from(piece) : piece;
      // One call writes at most 2 GB.
      for (let done = 0; done < bytes.length; ) {
        done += writeSync(descriptor, bytes, done, Math.min(bytes.length - done, 2 ** 30));
      }
    }
    if (durable) fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Makes the names in a folder survive a power cut, where the system can. */
export function syncFolder(path: string): void {
  try {
    const descriptor = openSync(path, 'r');
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    // Windows and some network file systems cannot sync a folder.
    if (!['EISDIR', 'EPERM', 'EINVAL', 'ENOTSUP'].includes(errorCode(error) ?? '')) throw error;
  }
}

/** Writes a file whole or not at all, and creates its folder. `durable` also guards against a power cut. */
export function writeFileAtomic(file: string, contents: FileContents, { durable = false } = {}): void {
  const folder = dirname(file);
  const partial = partialOf(file);
  writing(file, () => {
    mkdirSync(folder, { recursive: true });
    try {
      writePieces(partial, contents, { durable });
      renameSync(partial, file);
    } catch (error) {
      rmSync(partial, { force: true });
      throw error;
    }
  });
}
declare(writeFileAtomic, {
  args: { file: z.string(), contents: z.custom((value) => value !== undefined) },
  options: { durable: z.boolean().default(false) },
});

/** Adds to the end of a file, and creates it and its folder if need be. */
export function appendToFile(file: string, contents: FileContents): void {
  writing(file, () => {
    mkdirSync(dirname(file), { recursive: true });
    writePieces(file, contents, { flag: 'a' });
  });
}

import { CommanderError } from 'commander';
import { InputError, RunError } from '../../support/errors.ts';
import { Interrupted } from '../../support/signals.ts';

/** What the system's error codes mean to a user, and the exit status of each. */
const systemFaults: Record<string, [explanation: string, status: number]> = {
  ENOENT: ['no such file or folder', 2],
  ENOTDIR: ['a part of this path is a file, not a folder', 2],
  EISDIR: ['this is a folder, where a file was expected', 2],
  EEXIST: ['this already exists', 2],
  ENAMETOOLONG: ['the name is too long', 2],
  ELOOP: ['its symbolic links form a loop', 2],
  EACCES: ['permission denied. Choose another place, or change its permissions', 2],
  EPERM: ['not permitted. Choose another place, or change its permissions', 2],
  EROFS: ['the file system is read-only. Choose another place', 2],
  ENOSPC: ['the disk is full. Free some space, then run the same command again', 1],
  EDQUOT: ['the disk quota is used up. Free some space, then run the same command again', 1],
};

function describe(error: unknown): [message: string, status: number] {
  if (error instanceof InputError) return [error.message, 2];
  if (error instanceof RunError) return [error.message, 1];
  if (error instanceof Interrupted) return [error.message, error.status];
  if (!(error instanceof Error)) return [String(error), 1];
  const { code = '', path } = error as NodeJS.ErrnoException;
  if (!Object.hasOwn(systemFaults, code)) return [error.stack ?? error.message, 1];
  const [explanation, status] = systemFaults[code];
  return [`${path === undefined ? '' : `${path}: `}${explanation}.`, status];
}

/** Prints one message for `error` and returns the exit status. Only a fault in code gets a stack trace. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const [message, status] = describe(error);
  const label = error instanceof Interrupted ? '' : 'error: ';
  process.stderr.write(`${label}${process.env.SBTS_DEBUG && error instanceof Error ? error.stack : message}\n`);
  return status;
}

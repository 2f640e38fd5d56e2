import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { declare } from './component.ts';

/** A user's mistake. The command line prints the message alone and exits with status 2. */
export class InputError extends Error {
  override name = 'InputError';
}
declare(InputError, { args: { message: z.string().optional() } });

/** A run that cannot go on, for a known reason. The command line prints the message alone and exits with status 1. */
export class RunError extends Error {
  override name = 'RunError';
}
declare(RunError, { args: { message: z.string().optional() } });

/** The candidate that `name` most likely misspells, if any is close. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < bestDistance) [best, bestDistance] = [candidate, edits];
  }
  return best;
}

/** " Did you mean `x`?" to append to a message, or nothing when no candidate is close. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const match = nearest(name, candidates);
  return match === undefined ? '' : ` Did you mean \`${match}\`?`;
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

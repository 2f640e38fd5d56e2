import { didYouMean, InputError } from '../../support/errors.ts';
import type { CheckpointRecord } from '../checkpoints/record.ts';

/** What an epoch ended with: its loss, and what the recipe saved its checkpoint with. */
export type Figures = Pick<CheckpointRecord, 'meta' | 'min_keys' | 'max_keys'>;

/** The figure `key`, which `option` asks for. One that could not be measured is NaN. */
export function figureOf({ meta }: Figures, key: string, option: string): number {
  const value = meta[key];
  if (typeof value === 'number' || value === null) return value ?? Number.NaN;
  const known = Object.keys(meta).filter((name) => typeof meta[name] === 'number');
  throw new InputError(
    `${option}: the checkpoints record no figure \`${key}\`.${didYouMean(key, known)} They have: ${known.join(', ')}.`,
  );
}

import { join } from 'node:path';
import { dump, load } from 'js-yaml';
import { z } from 'zod';
import { InputError } from '../../support/errors.ts';
import { readText } from '../../support/text.ts';

export const RECORD_FILE = 'CKPT.yaml';
export const FORMAT_VERSION = 1;

/** A recoverable's name is a file's name, on every system. */
export const RECOVERABLE_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.+ -]*$/u;

const anyNumber = z.custom<number>((value) => typeof value === 'number');

// `end_of_epoch` is written last and is required, so a record that was cut short is never valid.
const recordSchema = z.object({
  format: z.literal(FORMAT_VERSION),
  epoch: z.int().nonnegative(),
  /** Training batches since the run began. */
  step: z.int().nonnegative(),
  phase: z.string().nullable(),
  meta: z.record(z.string(), z.union([anyNumber, z.string(), z.boolean(), z.null()])),
  /** The keys of `meta` that rank this checkpoint. */
  min_keys: z.array(z.string()),
  max_keys: z.array(z.string()),
  num_to_keep: z.int().positive(),
  pinned: z.boolean(),
  debug: z.boolean(),
  /** The checkpoints whose mean this is. */
  averaged: z.array(z.string()).optional(),
  files: z.record(z.string().regex(RECOVERABLE_NAME), z.object({ bytes: z.int().nonnegative(), sha256: z.string() })),
  end_of_epoch: z.boolean(),
});

/** The contents of `CKPT.yaml`. It holds no time and no path, so that equal runs write equal bytes. */
export type CheckpointRecord = z.output<typeof recordSchema>;

/** The text of `CKPT.yaml`. */
export function formatRecord(record: CheckpointRecord): string {
  return dump(recordSchema.parse(record), { lineWidth: -1 });
}

/** The record of the checkpoint in `folder`, or undefined if it is missing or damaged. */
export function readRecord(folder: string): CheckpointRecord | undefined {
  let value: unknown;
  try {
    value = load(readText(join(folder, RECORD_FILE), { maxBytes: 2 ** 24 }), { maxAliases: 0 });
  } catch {
    return undefined;
  }
  const { format, unixtime } = (value ?? {}) as Record<string, unknown>;
  if (typeof format === 'number' && format > FORMAT_VERSION) {
    throw new InputError(
      `${folder} has checkpoint format ${format}, and this sbts reads ${FORMAT_VERSION}. Update sbts.`,
    );
  }
  if (format === undefined && unixtime !== undefined) {
    throw new InputError(
      `${folder} was written by SpeechBrain, and sbts cannot resume it. ` +
        'Choose another output_folder, and load its .ckpt files with a Pretrainer.',
    );
  }
  return recordSchema.safeParse(value).data;
}

// Reads what a run folder holds for its report. Any file may be missing, or cut short by a kill.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError } from '../support/errors.ts';
import { MEDIA_FOLDER, type Media, mediaSchema } from './media.ts';

export const LOG_FILE = 'log.jsonl';

const figures = z.record(z.string(), z.union([z.number(), z.string(), z.boolean(), z.null()]));
const statsSchema = z.object({
  stats_meta: figures,
  train_stats: figures.optional(),
  valid_stats: figures.optional(),
  test_stats: figures.optional(),
});
const recordSchema = z.object({ level: z.number(), msg: z.string(), stats: statsSchema.optional() });
const objectSchema = z.record(z.string(), z.unknown());
const PINO_WARN = 40;

export type LoggedStats = z.output<typeof statsSchema>;

export interface RunData {
  name: string;
  /** By epoch, in order. An epoch that was run again after a kill appears once. */
  epochs: Map<number, LoggedStats>;
  test: Record<string, unknown>;
  warnings: string[];
  media: Media[];
  configuration?: string;
  environment?: Record<string, unknown>;
}

/** The epoch that figures belong to, under whichever spelling the recipe chose. */
export function epochOf(meta: Record<string, unknown>): number | undefined {
  const value = Object.entries(meta).find(([key]) => /^epoch\b/i.test(key))?.[1];
  return typeof value === 'number' ? value : undefined;
}

function readIfThere(file: string): string | undefined {
  return statSync(file, { throwIfNoEntry: false })?.isFile() ? readFileSync(file, 'utf8') : undefined;
}

function parseJson<T>(text: string | undefined, schema: z.ZodType<T>): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text ?? '')).data;
  } catch {
    return undefined;
  }
}

/** Gathers the figures, media and configuration of a run. */
export function readRun(folder: string): RunData {
  const [logText, configuration] = [LOG_FILE, 'hyperparams.yaml'].map((name) =>
    existsSync(join(folder, name)) ? readIfThere(join(folder, name)) : undefined,
  );
  if (logText === undefined) {
    const found = existsSync(folder) ? `has no ${LOG_FILE}` : 'does not exist';
    throw new InputError(`${folder} ${found}. Give the output_folder of a run of \`sbts train\`.`);
  }
  const epochs = new Map<number, LoggedStats>();
  const warnings = new Set<string>();
  let loggedTest: Record<string, unknown> = {};
  for (const line of logText.split('\n')) {
    const { level = 0, msg = '', stats } = parseJson(line, recordSchema) ?? {};
    if (level >= PINO_WARN) warnings.add(msg);
    if (stats?.test_stats) loggedTest = stats.test_stats;
    else if (stats) {
      const epoch = epochOf(stats.stats_meta) ?? epochs.size + 1;
      epochs.set(epoch, { ...epochs.get(epoch), ...stats });
    }
  }
  const results = parseJson(readIfThere(join(folder, 'results.json')), z.object({ test: objectSchema }));
  const mediaFolder = join(folder, MEDIA_FOLDER);
  const mediaFiles = existsSync(mediaFolder) ? readdirSync(mediaFolder).filter((name) => name.endsWith('.json')) : [];
  // Runs are often named by their seed alone, so the parent's name goes with it.
  const path = resolve(folder);
  return {
    name: [basename(dirname(path)), basename(path)].filter(Boolean).join('/'),
    epochs: new Map([...epochs].sort(([a], [b]) => a - b)),
    test: results?.test ?? loggedTest,
    warnings: [...warnings],
    media: mediaFiles.flatMap((name) => parseJson(readIfThere(join(mediaFolder, name)), mediaSchema) ?? []),
    configuration,
    environment: parseJson(readIfThere(join(folder, 'env.json')), objectSchema),
  };
}

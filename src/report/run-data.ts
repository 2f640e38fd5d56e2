// Reads what a run folder holds for its report. Any file may be missing, or cut short by a kill.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError } from '../support/errors.ts';
import { MEDIA_FOLDER, type Media, mediaSchema } from './media.ts';

export const LOG_FILE = 'log.jsonl';
export const RESULTS_FILE = 'results.json';
export const EVALUATIONS_FOLDER = 'evaluations';

const figures = z.record(z.string(), z.union([z.number(), z.string(), z.boolean(), z.null()]));
const statsSchema = z.object({
  stats_meta: figures,
  train_stats: figures.optional(),
  valid_stats: figures.optional(),
  test_stats: figures.optional(),
});
const recordSchema = z.object({
  level: z.number(),
  msg: z.string(),
  stats: statsSchema.optional(),
  /** Training began again here, so what came before is of other weights. */
  afresh: z.boolean().optional(),
});
const objectSchema = z.record(z.string(), z.unknown());
const resultsSchema = z.object({
  test: objectSchema.default({}),
  before: objectSchema.optional(),
  worse: z.array(z.string()).optional(),
  tested: z.object({ epoch: z.number() }).optional(),
  overrides: objectSchema.optional(),
  model: z.string().optional(),
});
const PINO_WARN = 40;

export type LoggedStats = z.output<typeof statsSchema>;

type Results = z.output<typeof resultsSchema>;

export interface RunData extends Omit<Results, 'tested'> {
  name: string;
  /** By epoch, in order. An epoch that was run again after a kill appears once. */
  epochs: Map<number, LoggedStats>;
  /** The epoch whose weights were tested. */
  tested?: number;
  /** The model that the run started from. */
  pretrained?: string;
  /** The tests with other settings. */
  evaluations: Results[];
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
  return existsSync(file) && statSync(file).isFile() ? readFileSync(file, 'utf8') : undefined;
}

export function pathsIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => !name.startsWith('.')) : [];
  return names.sort().map((name) => join(folder, name));
}

function parseJson<T>(text: string | undefined, schema: z.ZodType<T>): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text ?? '')).data;
  } catch {
    return undefined;
  }
}

/** What `report` left in `file`, if it did. */
export function readMedia(file: string): Media | undefined {
  return file.endsWith('.json') ? parseJson(readIfThere(file), mediaSchema) : undefined;
}

/** Gathers the figures, media and configuration of a run. */
export function readRun(folder: string): RunData {
  const [logText, configuration] = [LOG_FILE, 'hyperparams.yaml'].map((name) => readIfThere(join(folder, name)));
  if (logText === undefined) {
    const found = existsSync(folder) ? `has no ${LOG_FILE}` : 'does not exist';
    throw new InputError(`${folder} ${found}. Give the output_folder of a run of \`sbts train\`.`);
  }
  const epochs = new Map<number, LoggedStats>();
  const warnings = new Set<string>();
  let loggedTest: LoggedStats | undefined;
  for (const line of logText.split('\n')) {
    const { level = 0, msg = '', stats, afresh } = parseJson(line, recordSchema) ?? {};
    if (afresh) for (const each of [epochs, warnings]) each.clear();
    if (level >= PINO_WARN) warnings.add(msg);
    // A test that training has followed is of earlier weights.
    if (stats || afresh) loggedTest = stats?.test_stats && stats;
    if (stats && !stats.test_stats) {
      const epoch = epochOf(stats.stats_meta) ?? epochs.size + 1;
      epochs.set(epoch, { ...epochs.get(epoch), ...stats });
    }
  }
  const resultsIn = (place: string): Results | undefined =>
    parseJson(readIfThere(join(place, RESULTS_FILE)), resultsSchema);
  const results = resultsIn(folder);
  const environment = parseJson(readIfThere(join(folder, 'env.json')), objectSchema);
  // Runs are often named by their seed alone, so the parent's name goes with it.
  const path = resolve(folder);
  return {
    name: [basename(dirname(path)), basename(path)].filter(Boolean).join('/'),
    epochs: new Map([...epochs].sort(([a], [b]) => a - b)),
    ...results,
    test: results && Object.keys(results.test).length > 0 ? results.test : (loggedTest?.test_stats ?? {}),
    tested: results?.tested?.epoch ?? (loggedTest && epochOf(loggedTest.stats_meta)),
    pretrained: z.object({ source: z.string() }).safeParse(environment?.pretrained).data?.source,
    evaluations: pathsIn(join(folder, EVALUATIONS_FOLDER)).flatMap((path) => resultsIn(path) ?? []),
    warnings: [...warnings],
    media: pathsIn(join(folder, MEDIA_FOLDER)).flatMap((file) => readMedia(file) ?? []),
    configuration,
    environment,
  };
}

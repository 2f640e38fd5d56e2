// The files that make a folder a run: hyperparams.yaml, recipe/ and env.json.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, release } from 'node:os';
import { join, relative, sep } from 'node:path';
import { z } from 'zod';
import { type Task, tasks } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { isInside } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { readText } from '../../support/text.ts';
import type { Configuration } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { HYPERPARAMS_FILE } from './places.ts';
import { layOutSources } from './sources.ts';
import { isOwnCode, rememberCode } from './trust.ts';

export const RUN_FORMAT = 1;

const originSchema = z.object({
  /** The model as it was named, and where that was. */
  source: z.string(),
  folder: z.string(),
  /** What the recipe took from it, by which a resume takes the same from the run's own configuration. */
  takes: z.array(z.array(z.string()).min(1)),
  keeps: z.array(z.string()),
  values: z.record(z.string(), z.unknown()),
});

/** What a tuned run notes of the model that it started from. */
export type OriginRecord = z.output<typeof originSchema>;

const infoSchema = z.object({
  format: z.int(),
  task: z.enum(tasks),
  /** The recipe's file in the run folder, and its name if it came with sbts. */
  recipe: z.object({ file: z.string(), shipped: z.string().nullable() }),
  debug: z.boolean(),
  /** Where relative paths in the configuration started from. */
  cwd: z.string(),
  command: z.array(z.string()).default([]),
  /** The release whose YAML files the configuration came from. The first release left it out. */
  configured_by: z.string().optional(),
  pretrained: originSchema.optional(),
  /** Each resume that trained on with other hyperparameters, and the checkpoint that it began at. */
  history: z.array(z.object({ epoch: z.int(), step: z.int(), changes: z.array(z.string()) })).optional(),
});

/** What sbts reads back from `env.json`. */
export type RunInfo = z.output<typeof infoSchema>;

export function readJson(file: string): unknown {
  const text = readText(file, { maxBytes: 2 ** 26 });
  try {
    return JSON.parse(text);
  } catch {
    throw new InputError(`${file} is damaged: it is not valid JSON. Restore it, or run the training command again.`);
  }
}

export const writeJson = (file: string, value: unknown): void =>
  writeFileAtomic(file, `${JSON.stringify(value, null, 2)}\n`);

/** What kind of run `folder` holds, or undefined if it is no run folder. */
export function readRunInfo(folder: string): RunInfo | undefined {
  const file = join(folder, 'env.json');
  if (!existsSync(file)) return undefined;
  const value = readJson(file);
  const format = (value as { format?: unknown } | null)?.format;
  if (typeof format === 'number' && format > RUN_FORMAT) {
    throw new InputError(`${folder} has run format ${format}, and this sbts reads ${RUN_FORMAT}. Update sbts.`);
  }
  return infoSchema.safeParse(value).data;
}

export const packageVersion = (): string =>
  (readJson(join(packageRoot, 'package.json')) as { version: string }).version;

/** Refuses a folder in which a run would overwrite what no run wrote, such as a SpeechBrain model. */
export function requireOwnFolder(folder: string): void {
  const taken = ['env.json', HYPERPARAMS_FILE, 'recipe'].find((name) => existsSync(join(folder, name)));
  if (taken === undefined || readRunInfo(folder)) return;
  throw new InputError(
    `${folder} is not a run of sbts, and training would overwrite its ${taken}. Choose another output_folder.`,
  );
}

/** The text of `hyperparams.yaml`. `placeOf` gives each of the user's files a path from the run folder. */
function yamlOf(config: Configuration, placeOf: (file: string) => string): string {
  const header = '# Written by sbts: the configuration as it ran, with overrides applied and includes inlined.\n';
  return header + config.toYaml((file) => `./${placeOf(file)}`);
}

interface Run extends Pick<RunInfo, 'debug' | 'configured_by' | 'pretrained' | 'history'> {
  task: Task;
  recipeFile: string;
  /** The recipe's name, if it came with sbts. */
  shipped?: string;
  config: Configuration;
  /** The device in use. */
  device: string;
}

/** Reads the code of a run now, and returns the function that writes it, the configuration and the environment. */
export function recorderOf(folder: string, { recipeFile, shipped, config, device, ...known }: Run): () => void {
  const sources = layOutSources(recipeFile, config.userFiles());
  // All are read before any is written, since the recipe that runs may be this very copy.
  const contents = [...sources.copies].map(([place, file]) => [place, readFileSync(file)] as const);
  const yaml = yamlOf(config, sources.placeOf);
  const info: RunInfo = {
    format: RUN_FORMAT,
    ...known,
    recipe: { file: sources.placeOf(recipeFile), shipped: shipped ?? null },
    cwd: process.cwd(),
    command: ['sbts', ...process.argv.slice(2)],
  };
  return () => {
    // First, so that a folder is known as a run's wherever a kill falls.
    writeJson(join(folder, 'env.json'), {
      ...info,
      versions: { sbts: packageVersion(), node: process.versions.node },
      system: { platform: process.platform, release: release(), arch: process.arch, cores: availableParallelism() },
      device,
    });
    const copy = join(folder, 'recipe');
    for (const [place, bytes] of contents) writeFileAtomic(join(folder, place), bytes);
    writeFileAtomic(join(folder, HYPERPARAMS_FILE), yaml);
    // Last, so that the files that the configuration names are there wherever a kill falls.
    const unused = (isInside(recipeFile, copy) ? [] : readdirSync(copy, { recursive: true, withFileTypes: true }))
      .filter((entry) => !entry.isDirectory())
      .map(({ parentPath, name }) => join(parentPath, name))
      .filter((file) => !contents.some(([place]) => join(folder, place) === file));
    for (const file of unused) rmSync(file);
    rememberCode(folder);
  };
}

/** Changes keys of a run's `hyperparams.yaml`, and leaves the rest of its record as it is. */
export function amendRecord(folder: string, saved: Configuration, overrides: Override[]): void {
  const own = isOwnCode(folder);
  const placeOf = (file: string): string => relative(folder, file).split(sep).join('/');
  writeFileAtomic(join(folder, HYPERPARAMS_FILE), yamlOf(saved.with(overrides), placeOf));
  if (own) rememberCode(folder);
}

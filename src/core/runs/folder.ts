// The files that make a folder a run: hyperparams.yaml, recipe/, env.json and results.json.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, release } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { tasks } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { isInside } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { readText } from '../../support/text.ts';
import type { Plan } from './plan.ts';
import { shippedName, type TestResults } from './recipe.ts';
import { layOutSources } from './sources.ts';
import { rememberCode } from './trust.ts';

export const RUN_FORMAT = 1;
export const HYPERPARAMS_FILE = 'hyperparams.yaml';

const infoSchema = z.object({
  format: z.int(),
  task: z.enum(tasks),
  /** The recipe's file in the run folder, and its name if it came with sbts. */
  recipe: z.object({ file: z.string(), shipped: z.string().nullable() }),
  debug: z.boolean(),
  /** Where relative paths in the configuration started from. */
  cwd: z.string(),
});

/** What sbts reads back from `env.json`. */
export type RunInfo = z.output<typeof infoSchema>;

/** The contents of `results.json`. */
export interface RunResults {
  test: TestResults;
}

function readJson(file: string): unknown {
  const text = readText(file, { maxBytes: 2 ** 26 });
  try {
    return JSON.parse(text);
  } catch {
    throw new InputError(`${file} is damaged: it is not valid JSON. Restore it, or run the training command again.`);
  }
}

const writeJson = (file: string, value: unknown): void => writeFileAtomic(file, `${JSON.stringify(value, null, 2)}\n`);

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

/** The results of the run in `folder`, or undefined before its test stage has run. */
export function readResults(folder: string): RunResults | undefined {
  const file = join(folder, 'results.json');
  const schema = z.looseObject({ test: z.record(z.string(), z.unknown()) });
  return existsSync(file) ? schema.safeParse(readJson(file)).data : undefined;
}

export function writeResults(folder: string, results: RunResults): void {
  writeJson(join(folder, 'results.json'), results);
}

/** Refuses a folder in which a run would overwrite what no run wrote, such as a SpeechBrain model. */
export function requireOwnFolder(folder: string): void {
  const taken = ['env.json', HYPERPARAMS_FILE, 'recipe'].find((name) => existsSync(join(folder, name)));
  if (taken === undefined || readRunInfo(folder)) return;
  throw new InputError(
    `${folder} is not a run of sbts, and training would overwrite its ${taken}. Choose another output_folder.`,
  );
}

/** Writes the configuration, the code and the environment of a run. `device` is the one in use. */
export function recordRun({ recipeFile, recipe, config, runOptions, outputFolder }: Plan, device: string): void {
  const sources = layOutSources(recipeFile, config.userFiles());
  const yaml = config.toYaml((file) => `./${sources.placeOf(file)}`);
  // All are read before any is written, since the recipe that runs may be this very copy.
  const contents = [...sources.copies].map(([place, file]) => [place, readFileSync(file)] as const);

  const info: RunInfo = {
    format: RUN_FORMAT,
    task: recipe.task,
    recipe: { file: sources.placeOf(recipeFile), shipped: shippedName(recipeFile) ?? null },
    debug: runOptions.debug,
    cwd: process.cwd(),
  };
  const { version } = readJson(join(packageRoot, 'package.json')) as { version: string };
  // First, so that a folder is known as a run's wherever a kill falls.
  writeJson(join(outputFolder, 'env.json'), {
    ...info,
    command: ['sbts', ...process.argv.slice(2)],
    versions: { sbts: version, node: process.versions.node },
    system: { platform: process.platform, release: release(), arch: process.arch, cores: availableParallelism() },
    device,
  });
  const copy = join(outputFolder, 'recipe');
  if (!isInside(recipeFile, copy)) rmSync(copy, { recursive: true, force: true });
  for (const [place, bytes] of contents) writeFileAtomic(join(outputFolder, place), bytes);
  const header = '# Written by sbts: the configuration as it ran, with overrides applied and includes inlined.\n';
  writeFileAtomic(join(outputFolder, HYPERPARAMS_FILE), header + yaml);
  rememberCode(outputFolder);
}

// Everything about a run that can be settled before the disk is touched.
import { dirname, join } from 'node:path';
import type { ComponentTable } from '../../support/component.ts';
import { isInside } from '../../support/inside.ts';
import { OptionError } from '../../support/options.ts';
import { Configuration, type ConfigurationOptions } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { type RunOptions, resolveRunOptions, runOptionsSchema } from '../run-options.ts';
import { findHparams, findRecipe, importRecipe, type Recipe } from './recipe.ts';
import { checkPlainKeys, keysOf } from './schema.ts';

export interface Plan {
  recipeFile: string;
  recipe: Recipe<unknown>;
  config: Configuration;
  runOptions: RunOptions;
  outputFolder: string;
  /** Where the checkpoints go. */
  saveFolder: string;
}

export const runOptionKeys: string[] = Object.keys(runOptionsSchema.shape);

/** The defaults of a recipe's keys, and every key that a flag may add to its YAML file. */
export function recipeKeys(recipe: Recipe<unknown>): ReturnType<typeof keysOf> {
  const { defaults, optionalKeys } = keysOf(recipe);
  return { defaults, optionalKeys: [...runOptionKeys, 'output_folder', ...optionalKeys] };
}

/** The keys that say where a run writes, with their usual places in the run folder. */
const outputKeys = { save_folder: 'save', 'checkpointer.checkpoints_dir': 'save', train_log: 'train_log.txt' };

/** The folder that holds the checkpoints of the run that `config` describes. */
export function saveFolderOf(config: Configuration): string {
  const named = [config.value(['checkpointer', 'checkpoints_dir']), config.value('save_folder')];
  return named.find((value) => typeof value === 'string') ?? join(outputFolderOf(config), 'save');
}

function outputFolderOf(config: Configuration): string {
  const folder = config.value('output_folder');
  if (typeof folder === 'string' && folder !== '') return folder;
  throw config.error(
    'output_folder',
    'a run needs a folder to write to. Name one, as in --output_folder=results/mine.',
  );
}

/**
 * Reads `file` with the run's outputs in `folder`. Paths built on `output_folder` follow it, and `save_folder` and the
 * like are brought along if they were set apart from it and `bring` says so.
 */
export function configurationIn(
  folder: string,
  file: string,
  options: ConfigurationOptions,
  bring: (usualPlace: string) => boolean,
): Configuration {
  const overrides: Override[] = [...(options.overrides ?? []), { key: 'output_folder', value: folder }];
  let config = new Configuration(file, { ...options, overrides });
  for (const [key, name] of Object.entries(outputKeys)) {
    const path = config.value(key.split('.'));
    if (typeof path !== 'string' || isInside(path, folder) || !bring(join(folder, name))) continue;
    overrides.push({ key, value: join(folder, name) });
    config = new Configuration(file, { ...options, overrides });
  }
  return config;
}

/** The run options. A flag is an override, so it has replaced the file's value already. */
export function runOptionsOf(config: Configuration): RunOptions {
  const values = Object.fromEntries([...runOptionKeys, 'clip_grad_norm'].map((key) => [key, config.value(key)]));
  try {
    return resolveRunOptions({}, values);
  } catch (error) {
    throw error instanceof OptionError ? config.error(String(error.path[0]), error.message) : error;
  }
}

/** Finds a recipe and its YAML file, applies the overrides, and checks all that can be checked without building. */
export async function planRun(
  recipeName: string,
  hparamsName: string,
  overrides: readonly Override[],
  registry: ComponentTable,
): Promise<Plan> {
  const recipeFile = findRecipe(recipeName);
  const file = findHparams(hparamsName, recipeFile);
  const recipe = await importRecipe(recipeFile);
  const codeFolders = [dirname(recipeFile)];
  const given = { registry, overrides, codeFolders, ...recipeKeys(recipe) };
  const asGiven = new Configuration(file, given);
  const runOptions = runOptionsOf(asGiven);

  // Read again with every run option as a key, so that the saved configuration shows the values used.
  const filledIn = Object.entries(runOptions)
    .filter(([key, value]) => asGiven.value(key) !== value)
    .map(([key, value]) => ({ key, value }));
  const options = { ...given, overrides: [...overrides, ...filledIn] };
  let config = new Configuration(file, options);
  await config.check();
  checkPlainKeys(recipe.schema, config);
  const seed = config.value('seed') ?? 0;
  if (!Number.isSafeInteger(seed)) throw config.error('seed', 'the seed must be a whole number.');
  if (runOptions.debug) config = configurationIn(join(outputFolderOf(config), 'debug'), file, options, () => true);
  const [outputFolder, saveFolder] = [outputFolderOf(config), saveFolderOf(config)];
  return { recipeFile, recipe, config, runOptions, outputFolder, saveFolder };
}

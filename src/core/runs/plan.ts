// Everything about a run that can be settled before the disk is touched.

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { ComponentTable } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { isInside } from '../../support/inside.ts';
import { OptionError } from '../../support/options.ts';
import { packageRoot } from '../../support/paths.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { Configuration, type ConfigurationOptions } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { type RunOptions, resolveRunOptions, runOptionsSchema } from '../run-options.ts';
import { adopter } from './adopt.ts';
import { packageVersion, readRunInfo } from './folder.ts';
import { findOrigin, namesModel, type Origin, type Request } from './origin.ts';
import { HYPERPARAMS_FILE, movedTo, outputFolderOf, saveFolderOf } from './places.ts';
import { findHparams, findRecipe, importRecipe, type Recipe, shippedName } from './recipe.ts';
import { checkPlainKeys, keysOf } from './schema.ts';

export interface Plan {
  recipeFile: string;
  recipe: Recipe<unknown>;
  config: Configuration;
  runOptions: RunOptions;
  outputFolder: string;
  /** Where the checkpoints go. */
  saveFolder: string;
  /** For a run that starts from a trained model. */
  origin?: Origin;
  /** The YAML file asks for such a model, and none is named. It can be shown, and not trained. */
  lacksModel?: boolean;
  /** Nothing will be trained. */
  testOnly?: boolean;
  /** The run goes on as an earlier release configured it. */
  inherited?: boolean;
}

export const runOptionKeys: string[] = Object.keys(runOptionsSchema.shape);

/** These described the machine that trained, not this one. */
export const machineOptions: Override[] = [
  { key: 'device', value: null },
  { key: 'threads', value: null },
  { key: 'profile', value: false },
];

/** The defaults of a recipe's keys, and every key that a flag may add to its YAML file. */
function recipeKeys(recipe: Recipe<unknown>): ReturnType<typeof keysOf> {
  const { defaults, optionalKeys } = keysOf(recipe);
  return {
    defaults,
    optionalKeys: [...runOptionKeys, 'output_folder', ...(recipe.tuning ? ['pretrained'] : []), ...optionalKeys],
  };
}

/** The same for a saved configuration, which also gets the run options that have come since it was written. */
export function savedKeys(recipe: Recipe<unknown>): ReturnType<typeof keysOf> {
  const { defaults, optionalKeys } = recipeKeys(recipe);
  return { defaults: { ...resolveRunOptions(), ...defaults }, optionalKeys };
}

/** The run options. A flag is an override, so it has replaced the file's value already. */
function runOptionsOf(config: Configuration): RunOptions {
  const values = Object.fromEntries([...runOptionKeys, 'clip_grad_norm'].map((key) => [key, config.value(key)]));
  try {
    return resolveRunOptions({}, values);
  } catch (error) {
    throw error instanceof OptionError ? config.error(String(error.path[0]), error.message) : error;
  }
}

/** Checks all of `given` that can be checked without building. */
export async function planOf(recipeFile: string, recipe: Recipe<unknown>, given: Configuration): Promise<Plan> {
  const runOptions = runOptionsOf(given);
  // Every run option becomes a key, so that the saved configuration shows the values used.
  const filledIn = Object.entries(runOptions).filter(([key, value]) => !isDeepStrictEqual(given.value(key), value));
  const config = given.with(filledIn.map(([key, value]) => ({ key, value })));
  await config.check();
  checkPlainKeys(recipe.schema, config);
  if (!Number.isSafeInteger(config.value('seed') ?? 0)) throw config.error('seed', 'the seed must be a whole number.');
  return {
    recipeFile,
    recipe,
    config,
    runOptions,
    outputFolder: outputFolderOf(config),
    saveFolder: saveFolderOf(config),
  };
}

/** `plan`, with its outputs in `folder`. */
export function planIn(folder: string, plan: Plan): Plan {
  const config = movedTo(folder, plan.config);
  return { ...plan, config, outputFolder: folder, saveFolder: saveFolderOf(config) };
}

/**
 * A shipped YAML file may change from one release to the next. A run that an earlier release began with it goes on
 * with its own copy, and the flags.
 */
function inheritedConfiguration(request: Request, options: ConfigurationOptions): Configuration | undefined {
  const { file, flags } = request;
  if (!isInside(file.file, join(packageRoot, 'recipes'))) return undefined;
  const given = file.with(flags, { skipUnknown: true });
  if (given.value('debug') === true || listCheckpoints(saveFolderOf(given)).length === 0) return undefined;
  const folder = outputFolderOf(given);
  const [info, copy] = [readRunInfo(folder), join(folder, HYPERPARAMS_FILE)];
  const sameFile = info?.command.some((word) => basename(word) === basename(file.file));
  const sameRecipe = info?.recipe.shipped === shippedName(request.recipeFile);
  if (!sameFile || !sameRecipe || info?.configured_by === packageVersion() || !existsSync(copy)) return undefined;
  const saved = new Configuration(copy, { ...options, confineTo: [folder] }).adopting(adopter(folder, request, true));
  // The saved `max_grad_norm` would hide a flag for its other name.
  const clipping = flags.some(({ key }) => key === 'clip_grad_norm') ? [{ key: 'max_grad_norm', value: null }] : [];
  // A key that only the last command's flag had set goes back to the file's value, as it would in any run.
  const flagged = (info?.command ?? []).flatMap((word) => /^--([^=]+)/.exec(word)?.[1] ?? []);
  const released = flagged.filter(
    (key) => file.isLiteral(key) && saved.isLiteral(key) && !(file.value(key) instanceof Object),
  );
  const unset = released.map((key) => ({ key, value: file.value(key) }));
  return movedTo(folder, saved.with(unset), existsSync).with([...machineOptions, ...clipping, ...flags]);
}

/** Finds a recipe and its YAML file, applies the overrides, and checks all that can be checked without building. */
export async function planRun(
  recipeName: string,
  hparamsName: string,
  flags: readonly Override[],
  registry: ComponentTable,
  { trust_code = false, testOnly = false }: { trust_code?: boolean; testOnly?: boolean } = {},
): Promise<Plan> {
  const recipeFile = findRecipe(recipeName);
  const path = findHparams(hparamsName, recipeFile);
  const recipe = await importRecipe(recipeFile);
  const options = { registry, codeFolders: [dirname(recipeFile)], ...recipeKeys(recipe) };
  const file = new Configuration(path, options);
  if (!recipe.tuning && !file.has('pretrained') && flags.some(({ key }) => key === 'pretrained')) {
    throw new InputError(`--pretrained: ${recipeFile} has no \`tuning\`. To load weights alone, use a \`pretrainer\`.`);
  }
  const request: Request = { recipe, recipeFile, file, flags, registry, trustCode: trust_code, testOnly };
  const tuning = namesModel(file) ? recipe.tuning : undefined;
  const tuned = tuning && (await findOrigin(tuning, request));
  const inherited = inheritedConfiguration(request, options);
  const config = inherited ?? tuned?.config ?? file.with(flags);
  const lacksModel = tuning && config.isOpen('pretrained');
  const plan: Plan = {
    ...(await planOf(recipeFile, recipe, lacksModel ? config.with([{ key: 'pretrained', value: null }]) : config)),
    origin: tuned?.origin,
    lacksModel,
    testOnly,
    inherited: inherited !== undefined,
  };
  return plan.runOptions.debug ? planIn(join(plan.outputFolder, 'debug'), plan) : plan;
}

// What a recipe is, and how the command line's names for one are found.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { declare, type Task, tasks } from '../../support/component.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { isInside, realPath } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { importUserFile } from '../hparams/user-code.ts';
import type { RunOptions } from '../run-options.ts';
import type { KeySchema } from './schema.ts';
import type { Purpose, Tuning } from './tuning.ts';

/** The figures of a test stage, by name. */
export type TestResults = Record<string, unknown>;

/** The two stages of a run. `sbts train` runs both, and `sbts evaluate` the second. */
export interface Stages {
  train(): Promise<unknown>;
  /** Returns the figures for `results.json`. */
  test?(): Promise<object | undefined>;
}

export interface Recipe<Hparams = never> {
  task: Task;
  /** A `z.object` of the keys that the recipe reads: their type, defaults and checks. Other keys pass through. */
  schema?: KeySchema<Hparams>;
  /** Plain values for keys that a YAML file may leave out, for a recipe with no schema. */
  defaults?: Record<string, unknown>;
  /** Which way each figure of the test stage improves, with the main figure first. */
  better?: Record<string, 'lower' | 'higher'>;
  /** Lets the recipe start from a trained model, named by `--pretrained`. */
  tuning?: Tuning<NoInfer<Hparams>>;
  /** Writes the manifests. Runs in one process only, at every start, so it should skip work that is done. */
  prepare?(hparams: Hparams, runOptions: RunOptions, purpose: Purpose): unknown;
  /** Checks the data and makes the Brain. Runs in every process. */
  setup(hparams: Hparams, runOptions: RunOptions, purpose: Purpose): Stages | Promise<Stages>;
}

/** Declares a recipe: the default export of its `train.ts`. */
export function defineRecipe<Hparams>(recipe: Recipe<Hparams>): Recipe<Hparams> {
  return recipe;
}
declare(defineRecipe, { args: { recipe: is.object } });

const shippedFolder = join(packageRoot, 'recipes');
const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

/** The source file of the shipped recipe `name`. */
export const shippedFile = (name: string): string => join(shippedFolder, name, 'train.ts');

/** The names of the recipes that come with sbts. */
export function shippedRecipes(): string[] {
  return readdirSync(shippedFolder).filter((name) => isFile(shippedFile(name)));
}

/** The name of the shipped recipe whose `train.ts` is `file`, if it is one. */
export function shippedName(file: string): string | undefined {
  const shipped = basename(file) === 'train.ts' && isInside(file, shippedFolder);
  return shipped ? relative(realPath(shippedFolder), dirname(realPath(file))) : undefined;
}

/** The source file of a recipe, given as a folder or a file: from the working directory, else in the package. */
export function findRecipe(name: string): string {
  const places = [name, join(packageRoot, name), join(shippedFolder, name)];
  const file = places.flatMap((place) => [place, join(place, 'train.ts')]).find(isFile);
  if (file !== undefined && /\.[cm]?[jt]s$/.test(file)) return file;
  if (file !== undefined) {
    throw new InputError(
      `${name} is not a recipe. Name the recipe's folder or its train.ts first, then the YAML file.`,
    );
  }
  const found = existsSync(name) ? `${name} holds no train.ts.` : `There is no recipe ${name}.`;
  const names = shippedRecipes();
  throw new InputError(`${found}${didYouMean(basename(name), names)} sbts comes with: ${names.join(', ')}.`);
}

/** A recipe's YAML file: from the working directory, else in the recipe. */
export function findHparams(name: string, recipeFile: string): string {
  const folder = join(dirname(recipeFile), 'hparams');
  const file = [name, join(dirname(recipeFile), name), join(folder, name)].find(isFile);
  if (file !== undefined) return file;
  const offered = (existsSync(folder) ? readdirSync(folder) : []).filter((each) => /^[^.].*\.ya?ml$/.test(each));
  const hint = offered.length > 0 ? ` It has: ${offered.map((each) => `hparams/${each}`).join(', ')}.` : '';
  throw new InputError(`There is no file ${name}, here or in the recipe ${dirname(recipeFile)}.${hint}`);
}

/** Imports a recipe's source file. */
export async function importRecipe(file: string): Promise<Recipe<unknown>> {
  const recipe = (await importUserFile(file)).default as Partial<Recipe<unknown>> | undefined;
  if (typeof recipe?.setup !== 'function') {
    throw new InputError(
      `${file} is not a recipe. It should end with \`export default defineRecipe({ task, setup })\`.`,
    );
  }
  if (!tasks.some((task) => task === recipe.task)) {
    throw new InputError(`${file}: the task \`${recipe.task}\` is not one of ${tasks.join(', ')}.`);
  }
  if (recipe.schema !== undefined && typeof recipe.schema?.shape !== 'object') {
    throw new InputError(`${file}: \`schema\` should be a \`z.object({ ... })\` of the keys that the recipe reads.`);
  }
  return recipe as Recipe<unknown>;
}

// The test stage of a recipe, on a model that it did not train.
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { type ComponentTable, declarationOf, tasks } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { Configuration } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { kindOf, requireTask } from '../models/description.ts';
import { openModelFolder } from '../models/folder.ts';
import { locateSource } from '../models/source.ts';
import { startDevice } from '../run-device.ts';
import { HYPERPARAMS_FILE } from './places.ts';
import { planRun, runOptionKeys } from './plan.ts';
import { findRecipe, importRecipe, shippedFile, shippedRecipes } from './recipe.ts';
import { type RunResults, writeResults } from './results.ts';
import { inRunFolder, setUp } from './set-up.ts';
import { nameOfTest } from './test-beside.ts';
import { figuresOfLoaded } from './test-stage.ts';

export interface EvaluationOptions {
  trust_code?: boolean;
  /** The recipe whose test stage to run, and its YAML file. By default the shipped one for the model, and train.yaml. */
  recipe?: string;
  hparams?: string;
}

/** The shipped recipe for a model's task. Of several, the one whose YAML files name the model's own class. */
async function recipeFor(source: string, registry: ComponentTable): Promise<string> {
  const model = openModelFolder(await locateSource(source), registry, false);
  requireTask(source, model, tasks);
  const { task, config } = model;
  if (task === undefined)
    throw new InputError(`${source} has classes of its own, which show no task. Name a --recipe.`);
  const files: string[] = [];
  for (const file of shippedRecipes().map(shippedFile)) if ((await importRecipe(file)).task === task) files.push(file);
  const classes = config.components().filter((component) => declarationOf(component)?.task === task);
  const builds = (file: string): boolean =>
    readdirSync(join(dirname(file), 'hparams'))
      .flatMap((name) => new Configuration(join(dirname(file), 'hparams', name), { registry }).components())
      .some((component) => classes.includes(component));
  const file = files.length > 1 ? (files.find(builds) ?? files[0]) : files[0];
  if (file === undefined)
    throw new InputError(`${source} is ${kindOf(task)}, and no recipe tests those. Name a --recipe.`);
  return file;
}

/** Scores any model with a recipe's test stage. The model's folder is only read. */
export async function evaluateModel(
  source: string,
  flags: readonly Override[],
  registry: ComponentTable,
  { trust_code, recipe, hparams }: EvaluationOptions,
): Promise<RunResults> {
  const recipeFile = recipe === undefined ? await recipeFor(source, registry) : findRecipe(recipe);
  const name = basename(dirname(resolve(recipeFile)));
  if (!(await importRecipe(recipeFile)).tuning) {
    throw new InputError(
      `The recipe ${name} tests only its own runs: it has no \`tuning\` by which to take ${source}.`,
    );
  }
  const settings = flags.filter(({ key }) => ![...runOptionKeys, 'output_folder'].includes(key));
  const typed = Object.fromEntries(settings.map((flag) => [flag.key, 'text' in flag ? flag.text : flag.value]));
  const usual = join(
    'results',
    'evaluations',
    nameOfTest(basename(resolve(source)), { ...typed, source, recipe, hparams }),
  );
  const named = flags.findLast(({ key }) => key === 'output_folder');
  const folder = named ? String('text' in named ? named.text : named.value) : usual;
  const holdsModel = (path: string): boolean =>
    existsSync(join(path, HYPERPARAMS_FILE)) || listCheckpoints(join(path, 'save')).length > 0;
  if (holdsModel(folder)) throw new InputError(`${folder} holds a model. Give the test an --output_folder of its own.`);
  const overrides = [{ key: 'output_folder', value: usual }, ...flags, { key: 'pretrained', value: source }];
  const yaml = hparams ?? join(dirname(recipeFile), 'hparams', 'train.yaml');
  const plan = await planRun(recipeFile, yaml, overrides, registry, { trust_code, testOnly: true });
  if (!plan.origin)
    throw plan.config.error('pretrained', 'this file has a use of its own for the key, so it cannot take a model.');
  return inRunFolder(plan, async () => {
    log.info(`Testing ${source} with the recipe ${name} and ${yaml}.`);
    await startDevice(plan.runOptions);
    const test = await figuresOfLoaded(plan, await setUp(plan));
    const given = Object.fromEntries(settings.map(({ key }) => [key, plan.config.value(key.split('.')) ?? typed[key]]));
    const results = { test, model: source, recipe: name, hparams: yaml, overrides: given, cwd: process.cwd() };
    writeResults(plan.outputFolder, results);
    log.info(`These results are in ${plan.outputFolder}.`);
    return results;
  });
}

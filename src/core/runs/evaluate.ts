// The test stage of a finished run, from its folder alone.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { ComponentTable } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { isInside } from '../../support/inside.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { Configuration, type ConfigurationOptions } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { startDevice } from '../run-device.ts';
import { type EvaluationOptions, evaluateModel } from './evaluate-model.ts';
import { type RunInfo, readRunInfo } from './folder.ts';
import { HYPERPARAMS_FILE, movedTo } from './places.ts';
import { machineOptions, type Plan, planOf, savedKeys } from './plan.ts';
import { importRecipe, shippedFile, shippedRecipes } from './recipe.ts';
import type { RunResults } from './results.ts';
import { inRunFolder, setUp } from './set-up.ts';
import { overridesOf, testAgain, testBeside } from './test-beside.ts';
import { isOwnCode } from './trust.ts';

function recipeFileOf(folder: string, { recipe }: RunInfo, trusted: boolean): string {
  if (recipe.shipped !== null && shippedRecipes().includes(recipe.shipped)) {
    return shippedFile(recipe.shipped);
  }
  const file = join(folder, recipe.file);
  if (!existsSync(file) || !isInside(file, join(folder, 'recipe'))) {
    throw new InputError(`${file}, this run's recipe, is missing. Copy the run folder whole.`);
  }
  if (trusted) return file;
  throw new InputError(`Evaluating ${folder} runs its code, ${file}. If you trust its author, pass --trust-code.`);
}

async function planEvaluation(
  folder: string,
  given: readonly Override[],
  registry: ComponentTable,
  trustCode: boolean,
): Promise<{ plan: Plan; saved: Configuration }> {
  const info = readRunInfo(folder);
  if (!info) throw new InputError(`${folder} is not a run folder: it has no env.json.`);
  if (given.some(({ key }) => key === 'output_folder')) {
    throw new InputError(
      '--output_folder: a run is tested in its own folder, where results with overrides are kept apart from its own.',
    );
  }
  const trusted = trustCode || isOwnCode(folder);
  const recipeFile = recipeFileOf(folder, info, trusted);
  const recipe = await importRecipe(recipeFile);
  const options: ConfigurationOptions = {
    registry,
    trusted,
    ...savedKeys(recipe),
    confineTo: [folder],
    codeRoot: trustCode ? undefined : join(folder, 'recipe'),
  };
  let saved = movedTo(folder, new Configuration(join(folder, HYPERPARAMS_FILE), options), existsSync).with(
    machineOptions,
  );
  const data = saved.value('data_folder');
  // A relative data_folder was relative to where training ran.
  if (typeof data === 'string' && !existsSync(data) && existsSync(resolve(info.cwd, data))) {
    saved = saved.with([{ key: 'data_folder', value: resolve(info.cwd, data) }]);
  }
  const plan = await planOf(recipeFile, recipe, saved.with(given));
  return { plan: { ...plan, testOnly: true, origin: info.pretrained && { record: info.pretrained } }, saved };
}

/** Runs the test stage of the run in `folder` on its best checkpoint. With overrides, the run's own results stay. */
export async function evaluateRun(
  folder: string,
  overrides: readonly Override[],
  registry: ComponentTable,
  { trust_code = false }: { trust_code?: boolean } = {},
): Promise<RunResults> {
  const { plan, saved } = await planEvaluation(folder, overrides, registry, trust_code);
  if (listCheckpoints(plan.saveFolder).length === 0) {
    throw new InputError(`${plan.saveFolder} holds no checkpoint. Train for at least one epoch first.`);
  }
  const changed = overridesOf(saved, plan.config);
  return inRunFolder(plan, async (snapshot) => {
    await startDevice(plan.runOptions);
    return Object.keys(changed).length > 0
      ? testBeside(plan, changed)
      : testAgain(plan, await setUp(plan), {}, snapshot);
  });
}

/** Tests a run as it was configured, and any other model, or a run for which a recipe or a file is named, as that says. */
export function evaluate(
  source: string,
  flags: readonly Override[],
  registry: ComponentTable,
  options: EvaluationOptions,
): Promise<RunResults> {
  const asConfigured =
    options.recipe === undefined && options.hparams === undefined && existsSync(source) && readRunInfo(source);
  return (asConfigured ? evaluateRun : evaluateModel)(source, flags, registry, options);
}

// The test stage of a finished run, from its folder alone.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { ComponentTable } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { isInside } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import type { ConfigurationOptions } from '../hparams/configuration.ts';
import type { Override } from '../hparams/overrides.ts';
import { startDevice } from '../run-device.ts';
import { HYPERPARAMS_FILE, type RunInfo, type RunResults, readRunInfo } from './folder.ts';
import { configurationIn, type Plan, recipeKeys, runOptionKeys, runOptionsOf, saveFolderOf } from './plan.ts';
import { importRecipe, shippedRecipes } from './recipe.ts';
import { checkPlainKeys } from './schema.ts';
import { inRunFolder, runTest, setUp } from './train.ts';
import { isOwnCode } from './trust.ts';

/** These described the machine that trained, not this one. */
const machineOptions: Override[] = [
  { key: 'device', value: null },
  { key: 'threads', value: null },
  { key: 'profile', value: false },
];

function recipeFileOf(folder: string, { recipe }: RunInfo, trusted: boolean): string {
  if (recipe.shipped !== null && shippedRecipes().includes(recipe.shipped)) {
    return join(packageRoot, 'recipes', recipe.shipped, 'train.ts');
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
): Promise<Plan> {
  const info = existsSync(folder) ? readRunInfo(folder) : undefined;
  if (!info) {
    const found = existsSync(folder) ? 'is not a run folder: it has no env.json' : 'does not exist';
    throw new InputError(`${folder} ${found}. Name the output_folder of \`sbts train\`.`);
  }
  if (given.some(({ key }) => key === 'output_folder')) {
    throw new InputError('--output_folder: `evaluate` works in the run folder. To leave that as it is, copy it first.');
  }
  const trusted = trustCode || isOwnCode(folder);
  const recipeFile = recipeFileOf(folder, info, trusted);
  const recipe = await importRecipe(recipeFile);
  const read = (overrides: Override[]): Plan['config'] => {
    const options: ConfigurationOptions = {
      registry,
      trusted,
      overrides: [...machineOptions, ...overrides, ...given],
      ...recipeKeys(recipe),
      confineTo: [folder],
      codeRoot: trustCode ? undefined : join(folder, 'recipe'),
    };
    return configurationIn(folder, join(folder, HYPERPARAMS_FILE), options, existsSync);
  };
  let config = read([]);
  const data = config.value('data_folder');
  // A relative data_folder was relative to where training ran.
  if (typeof data === 'string' && !existsSync(data) && existsSync(resolve(info.cwd, data))) {
    config = read([{ key: 'data_folder', value: resolve(info.cwd, data) }]);
  }
  await config.check();
  checkPlainKeys(recipe.schema, config);
  return {
    recipeFile,
    recipe,
    config,
    runOptions: runOptionsOf(config),
    outputFolder: folder,
    saveFolder: saveFolderOf(config),
  };
}

/** Runs the test stage of the run in `folder` on its best checkpoint, and updates `results.json`. */
export async function evaluateRun(
  folder: string,
  overrides: readonly Override[],
  registry: ComponentTable,
  { trust_code = false }: { trust_code?: boolean } = {},
): Promise<RunResults> {
  const plan = await planEvaluation(folder, overrides, registry, trust_code);
  if (listCheckpoints(plan.saveFolder).length === 0) {
    throw new InputError(`${plan.saveFolder} holds no checkpoint. Train for at least one epoch first.`);
  }
  return inRunFolder(plan, async (snapshot) => {
    await startDevice(plan.runOptions);
    const results = await runTest(await setUp(plan), folder);
    // Manifests and labels made for other data must not replace those that the model was trained with.
    if (overrides.some(({ key }) => !runOptionKeys.includes(key))) snapshot?.restore('save folder');
    return results;
  });
}

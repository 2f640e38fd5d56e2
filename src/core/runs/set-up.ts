// What comes before a recipe's stages: its folder, its objects, its data.
import { seedEverything } from '../../engine/index.ts';
import { InputError } from '../../support/errors.ts';
import { makeFolder } from '../../support/files.ts';
import { isMainProcess, mainFirst, runOnMain } from '../distributed/world.ts';
import { lockFolder } from '../lock.ts';
import { warmStart } from '../pretrainer.ts';
import { openRunLog } from '../run-log.ts';
import { blameMissingKeys, watchKeys } from './missing-keys.ts';
import type { Plan } from './plan.ts';
import type { Stages } from './recipe.ts';
import { buildKeys } from './schema.ts';
import { Snapshot } from './snapshot.ts';
import { copyFiles, loadStart } from './starting-model.ts';

/** A recipe that is ready to run. */
export interface Ready {
  stages: Stages;
  hparams: object;
  runOptions: Plan['runOptions'];
}

/** Builds the configuration, prepares the data, sets the recipe up, and loads the model that a run starts from. */
export async function setUp(plan: Plan, { prepare = true } = {}): Promise<Ready> {
  const { recipe, recipeFile, config, runOptions, saveFolder, testOnly = false } = plan;
  const start = plan.origin?.start;
  seedEverything(Number(config.value('seed') ?? 0));
  const hparams = watchKeys(plan, await buildKeys(recipe.schema, config));
  await runOnMain(async () => {
    makeFolder(saveFolder);
    if (start) copyFiles(start, config);
    if (prepare) await recipe.prepare?.(hparams, runOptions, { testOnly });
  });
  const stages = await mainFirst(() => recipe.setup(hparams, runOptions, { testOnly }));
  if (typeof stages?.train !== 'function') {
    throw new InputError(`${recipeFile}: \`setup\` should return its stages, as in \`return { train, test }\`.`);
  }
  if (start) {
    await loadStart(start, config, hparams);
    await warmStart(hparams, runOptions);
  }
  return { stages, hparams, runOptions };
}

/**
 * Runs `work` as the only writer of the run folder, with its log open. If it meets bad input before it has saved a
 * checkpoint, the folder is put back as it was.
 */
export async function inRunFolder<T>(plan: Plan, work: (snapshot?: Snapshot) => Promise<T>): Promise<T> {
  const unlock = lockFolder(plan.outputFolder);
  try {
    const snapshot = isMainProcess() ? new Snapshot(plan.outputFolder, plan.saveFolder) : undefined;
    const closeLog = openRunLog(plan.outputFolder, plan.runOptions);
    let badInput = false;
    try {
      return await work(snapshot);
    } catch (error) {
      const fault = blameMissingKeys(plan, error);
      badInput = fault instanceof InputError;
      throw fault;
    } finally {
      await closeLog();
      if (badInput && !snapshot?.outdated) snapshot?.restore();
    }
  } finally {
    unlock();
  }
}

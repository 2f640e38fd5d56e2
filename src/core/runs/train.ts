// Carries out a recipe: prepare, set up, train, test.
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { seedEverything } from '../../engine/index.ts';
import { InputError } from '../../support/errors.ts';
import { makeFolder } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { isMainProcess, mainFirst, runOnMain, withWorld } from '../distributed/world.ts';
import { Configuration } from '../hparams/configuration.ts';
import { lockFolder } from '../lock.ts';
import { startDevice } from '../run-device.ts';
import { openRunLog } from '../run-log.ts';
import { listChanges } from './changes.ts';
import { HYPERPARAMS_FILE, type RunResults, readRunInfo, recordRun, requireOwnFolder, writeResults } from './folder.ts';
import { blameMissingKeys, watchKeys } from './missing-keys.ts';
import type { Plan } from './plan.ts';
import type { Stages } from './recipe.ts';
import { buildKeys, keysOf } from './schema.ts';
import { Snapshot } from './snapshot.ts';

/** Builds the configuration, prepares the data and sets the recipe up. */
export async function setUp(plan: Plan): Promise<Stages> {
  const { recipe, recipeFile, config, runOptions, saveFolder } = plan;
  seedEverything(Number(config.value('seed') ?? 0));
  const hparams = watchKeys(plan, await buildKeys(recipe.schema, config));
  await runOnMain(async () => {
    makeFolder(saveFolder);
    await recipe.prepare?.(hparams, runOptions, { testOnly: false });
  });
  const stages = await mainFirst(() => recipe.setup(hparams, runOptions, { testOnly: false }));
  if (typeof stages?.train === 'function') return stages;
  throw new InputError(`${recipeFile}: \`setup\` should return its stages, as in \`return { train, test }\`.`);
}

/** Runs the test stage and writes `results.json`. */
export async function runTest(stages: Stages, folder: string): Promise<RunResults> {
  const results = { test: { ...(await stages.test?.()) } };
  writeResults(folder, results);
  return results;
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

/** A debug run always starts afresh. Under `skip_prep` it borrows the manifests of the real run. */
function resetDebugFolder({ outputFolder, saveFolder, config }: Plan): void {
  if (readRunInfo(outputFolder)?.debug) {
    const names = readdirSync(outputFolder).filter((name) => !['.lock', 'env.json'].includes(name));
    for (const name of names) rmSync(join(outputFolder, name), { recursive: true, force: true });
  }
  const realSave = join(dirname(outputFolder), 'save');
  if (config.value('skip_prep') !== true || !existsSync(realSave)) return;
  for (const entry of readdirSync(realSave, { withFileTypes: true }).filter((entry) => !entry.isDirectory())) {
    cpSync(join(realSave, entry.name), join(saveFolder, entry.name), { dereference: true });
  }
}

/** Says what differs from the run that is being resumed. */
function reviewResume({ outputFolder, saveFolder, recipe, config }: Plan): void {
  const saved = join(outputFolder, HYPERPARAMS_FILE);
  if (listCheckpoints(saveFolder).length === 0 || !existsSync(saved)) return;
  const task = readRunInfo(outputFolder)?.task ?? recipe.task;
  if (task !== recipe.task) {
    throw new InputError(
      `${outputFolder} holds a ${task} run, and this is a ${recipe.task} recipe. Choose another output_folder.`,
    );
  }
  const overrides = [{ key: 'output_folder', value: outputFolder }];
  const before = new Configuration(saved, { registry: {}, overrides, ...keysOf(recipe) });
  const changes = listChanges(before.describe(), config.describe());
  if (changes.length === 0) return;
  log.warn(`Resuming ${outputFolder} with changed hyperparameters:\n  ${changes.join('\n  ')}`, { changes });
}

/** Trains, or resumes, and then tests. The results go to the main process; the other ranks get undefined. */
export function trainRun(plan: Plan): Promise<RunResults | undefined> {
  return withWorld(async () => {
    const unlock = lockFolder(plan.outputFolder);
    try {
      await runOnMain(() => {
        requireOwnFolder(plan.outputFolder);
        if (plan.runOptions.debug) resetDebugFolder(plan);
      });
      return await inRunFolder(plan, async () => {
        await runOnMain(() => reviewResume(plan));
        const device = await startDevice(plan.runOptions);
        const stages = await setUp(plan);
        await runOnMain(() => recordRun(plan, device));
        log.info(`Run folder: ${plan.outputFolder}`);
        await stages.train();
        return runOnMain(() => runTest(stages, plan.outputFolder));
      });
    } finally {
      unlock();
    }
  });
}

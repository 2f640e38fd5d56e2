// A command that meets a run in its folder. The record follows the weights, so it changes only when they do.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { listCheckpoints, onCheckpoint } from '../checkpoints/store.ts';
import { runOnMain } from '../distributed/world.ts';
import { Configuration } from '../hparams/configuration.ts';
import { listChanges } from './changes.ts';
import { amendRecord, packageVersion, type RunInfo, readRunInfo, recorderOf } from './folder.ts';
import { HYPERPARAMS_FILE } from './places.ts';
import { type Plan, savedKeys } from './plan.ts';
import { shippedName } from './recipe.ts';
import { type RunResults, withdrawResults } from './results.ts';
import type { Ready } from './set-up.ts';
import type { Snapshot } from './snapshot.ts';
import { overridesOf, testAgain } from './test-beside.ts';
import { testRun } from './test-stage.ts';

/** The run that is in the folder already. */
interface Past {
  info?: RunInfo;
  /** Its configuration as it is written, and as it reads in this folder. */
  written: Configuration;
  saved: Configuration;
  changes: string[];
  epoch: number;
  step: number;
}

/** Finds the run that is being resumed, if there is one, and says what differs from it. */
export function reviewResume({ outputFolder, saveFolder, recipe, config, inherited }: Plan): Past | undefined {
  const file = join(outputFolder, HYPERPARAMS_FILE);
  const [latest] = listCheckpoints(saveFolder);
  if (!latest || !existsSync(file)) return undefined;
  const info = readRunInfo(outputFolder);
  if (info && info.task !== recipe.task) {
    throw new InputError(
      `${outputFolder} holds a ${info.task} run, and this is a ${recipe.task} recipe. Choose another output_folder.`,
    );
  }
  if (inherited) {
    log.info(`An earlier release of sbts began this run, so it goes on with ${file} and the flags.`);
  }
  const written = new Configuration(file, { registry: {}, ...savedKeys(recipe) });
  const saved = written.with([{ key: 'output_folder', value: outputFolder }]);
  const changes = listChanges(saved.describe(), config.describe());
  if (changes.length > 0) {
    log.warn(`Resuming ${outputFolder} with changed hyperparameters:\n  ${changes.join('\n  ')}`, { changes });
  }
  return { info, written, saved, changes, epoch: latest.record.epoch, step: latest.record.step };
}

/** The function that writes the record of `plan`, as the sequel of `past` if there is one. */
export function recorder(plan: Plan, device: string, past?: Past): () => void {
  const { recipeFile, recipe, config, runOptions, origin, inherited } = plan;
  const change = past?.changes.length ? [{ epoch: past.epoch, step: past.step, changes: past.changes }] : [];
  const history = [...(past?.info?.history ?? []), ...change];
  return recorderOf(plan.outputFolder, {
    recipeFile,
    shipped: shippedName(recipeFile),
    config,
    device,
    task: recipe.task,
    debug: runOptions.debug,
    configured_by: inherited ? past?.info?.configured_by : packageVersion(),
    pretrained: origin?.record ?? past?.info?.pretrained,
    history: history.length > 0 ? history : undefined,
  });
}

/** The run had finished, so its weights owe nothing to this command, and its record stays. */
async function testFinished(plan: Plan, ready: Ready, past: Past, snapshot?: Snapshot): Promise<RunResults> {
  const { outputFolder, config } = plan;
  const ended = `Nothing is left to train: the run ended after epoch ${past.epoch}.`;
  const further = 'To train on, raise the number of epochs; to start again, choose another output_folder.';
  if (past.changes.length === 0) log.info(ended);
  else log.warn(`${ended} ${HYPERPARAMS_FILE} keeps the values that made its weights. ${further}`);
  // Averaging makes other weights of the same checkpoints.
  const value = config.value('avg_checkpoints');
  if (value !== past.saved.value('avg_checkpoints')) {
    amendRecord(outputFolder, past.written, [{ key: 'avg_checkpoints', value }]);
    withdrawResults(outputFolder);
  }
  const overrides = overridesOf(past.saved.with([{ key: 'avg_checkpoints', value }]), config);
  return testAgain(plan, ready, overrides, snapshot);
}

/** The record changes with the first new checkpoint: until then, the weights in the folder are the earlier run's. */
export async function resume(
  plan: Plan,
  ready: Ready,
  device: string,
  past?: Past,
  snapshot?: Snapshot,
): Promise<RunResults | undefined> {
  let record = past && recorder(plan, device, past);
  const stop = onCheckpoint(() => {
    if (!record) return;
    withdrawResults(plan.outputFolder);
    record();
    record = undefined;
  });
  try {
    await ready.stages.train();
  } finally {
    stop();
  }
  return runOnMain(() => (past && record ? testFinished(plan, ready, past, snapshot) : testRun(plan, ready)));
}

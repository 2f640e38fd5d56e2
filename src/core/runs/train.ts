// Carries out a recipe: prepare, set up, train, test. The folder's record follows the weights that are in it.
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { listCheckpoints, onCheckpoint } from '../checkpoints/store.ts';
import { gather, runOnMain, withWorld } from '../distributed/world.ts';
import { Configuration } from '../hparams/configuration.ts';
import { lockFolder } from '../lock.ts';
import { startDevice } from '../run-device.ts';
import { resolveRunOptions } from '../run-options.ts';
import { differences, valueText } from './changes.ts';
import { amendRecord, packageVersion, type RunInfo, readRunInfo, recorderOf, requireOwnFolder } from './folder.ts';
import { HYPERPARAMS_FILE } from './places.ts';
import { type Plan, recipeKeys } from './plan.ts';
import { shippedName } from './recipe.ts';
import { clearResults, type RunResults, withdrawResults, writeResults } from './results.ts';
import { inRunFolder, type Ready, setUp } from './set-up.ts';
import type { Snapshot } from './snapshot.ts';
import { saveStart } from './starting-model.ts';
import { measureBefore, overridesOf, testBeside, testRun } from './test-stage.ts';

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
function reviewResume({ outputFolder, saveFolder, recipe, config, inherited }: Plan): Past | undefined {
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
  // A key that has come since, with its default, is no change.
  const { defaults, optionalKeys } = recipeKeys(recipe);
  const written = new Configuration(file, {
    registry: {},
    optionalKeys,
    defaults: { ...resolveRunOptions(), ...defaults },
  });
  const saved = written.with([{ key: 'output_folder', value: outputFolder }]);
  const changes = Array.from(
    differences([saved.describe(), config.describe()]),
    ([key, values]) => `${key}: ${values.map(valueText).join(' -> ')}`,
  );
  if (changes.length > 0) {
    log.warn(`Resuming ${outputFolder} with changed hyperparameters:\n  ${changes.join('\n  ')}`, { changes });
  }
  return { info, written, saved, changes, epoch: latest.record.epoch, step: latest.record.step };
}

function recorder(plan: Plan, device: string, past?: Past): () => void {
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

async function begin(plan: Plan, ready: Ready, device: string): Promise<RunResults | undefined> {
  const { outputFolder, origin, config } = plan;
  const before = await runOnMain(async () => {
    if (readRunInfo(outputFolder)) {
      log.info(`The run in ${outputFolder} has no checkpoint, so it starts afresh.`, {
        afresh: true,
        quiet: plan.runOptions.debug,
      });
      clearResults(outputFolder);
    }
    recorder(plan, device)();
    if (!origin?.start) return undefined;
    await saveStart(origin.start, config, outputFolder);
    const figures = await measureBefore(plan, outputFolder);
    writeResults(outputFolder, { before: figures });
    return figures;
  });
  await ready.stages.train();
  return runOnMain(() => testRun(plan, ready, before));
}

/** The run had finished, so its weights owe nothing to this command, and its record stays. */
async function testFinished(plan: Plan, ready: Ready, past: Past, snapshot?: Snapshot): Promise<RunResults> {
  const { outputFolder, config } = plan;
  const further = 'To train on, raise the number of epochs; to start again, choose another output_folder.';
  if (past.changes.length === 0) log.info(`Nothing is left to train: the run ended after epoch ${past.epoch}.`);
  else {
    log.warn(
      `Nothing is left to train: the run ended after epoch ${past.epoch}. ${HYPERPARAMS_FILE} keeps the values that made its weights. ${further}`,
    );
  }
  // Averaging makes other weights of the same checkpoints.
  const value = config.value('avg_checkpoints');
  if (value !== past.saved.value('avg_checkpoints')) {
    amendRecord(outputFolder, past.written, [{ key: 'avg_checkpoints', value }]);
    withdrawResults(outputFolder);
  }
  const overrides = overridesOf(past.saved.with([{ key: 'avg_checkpoints', value }]), config);
  if (Object.keys(overrides).length === 0) return testRun(plan, ready);
  // Manifests and labels made for other data must not replace those that the model was trained with.
  snapshot?.restore('save folder');
  return testBeside({ ...plan, testOnly: true }, overrides);
}

/** The record changes with the first new checkpoint: until then, the weights in the folder are the earlier run's. */
async function resume(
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

/** Trains, or resumes, and then tests. The results go to the main process; the other ranks get undefined. */
export function trainRun(plan: Plan): Promise<RunResults | undefined> {
  if (plan.lacksModel) {
    throw new InputError(
      `${plan.config.file} tunes a trained model. Name one: --pretrained=<run folder, SpeechBrain folder or Hugging Face name>.`,
    );
  }
  return withWorld(async () => {
    const unlock = lockFolder(plan.outputFolder);
    try {
      await runOnMain(() => {
        requireOwnFolder(plan.outputFolder);
        if (plan.runOptions.debug) resetDebugFolder(plan);
      });
      return await inRunFolder(plan, async (snapshot) => {
        const past = await runOnMain(() => reviewResume(plan));
        const device = await startDevice(plan.runOptions);
        const ready = await setUp(plan);
        log.info(`Run folder: ${plan.outputFolder}`);
        const [resumes] = gather(past !== undefined);
        return resumes ? resume(plan, ready, device, past, snapshot) : begin(plan, ready, device);
      });
    } finally {
      unlock();
    }
  });
}

// Carries out a recipe: prepare, set up, train, test.
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { gather, runOnMain, withWorld } from '../distributed/world.ts';
import { lockFolder } from '../lock.ts';
import { startDevice } from '../run-device.ts';
import { readRunInfo, requireOwnFolder } from './folder.ts';
import type { Plan } from './plan.ts';
import { clearResults, type RunResults, writeResults } from './results.ts';
import { recorder, resume, reviewResume } from './resume.ts';
import { inRunFolder, type Ready, setUp } from './set-up.ts';
import { saveStart } from './starting-model.ts';
import { measureBefore, testRun } from './test-stage.ts';

/** A debug run always starts afresh. Under `skip_prep` it borrows the manifests of the real run. */
function resetDebugFolder({ outputFolder, saveFolder, config }: Plan): void {
  log.info('This is a debug run: each stage takes a few batches, so its figures mean nothing.');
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

/** A run from its first step. One that tunes a model tests that model first. */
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

/** Trains, or resumes, and then tests. The results go to the main process; the other ranks get undefined. */
export async function trainRun(plan: Plan): Promise<RunResults | undefined> {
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

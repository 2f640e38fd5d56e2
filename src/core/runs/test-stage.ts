// The test stage: of the run's own weights, and of the model that it started from.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { randomState, restoreRandomState } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { formatFigure } from '../../support/figures.ts';
import { log } from '../../support/log.ts';
import { Checkpointer } from '../checkpoints/checkpointer.ts';
import { filteringLog, type Message } from '../run-log.ts';
import { computeFor } from '../run-mode.ts';
import type { EpochStats } from '../train-logger.ts';
import { inAsideFolder } from './aside.ts';
import { BEFORE_FOLDER } from './places.ts';
import type { Plan } from './plan.ts';
import type { TestResults } from './recipe.ts';
import { type RunResults, worseFigures, writeResults } from './results.ts';
import { type Ready, setUp } from './set-up.ts';
import { restoreStart, startFolder } from './starting-model.ts';

/** The figures that the test stage returns. The command prints them, so its line of `test_stats` is only logged. */
async function figuresOf({ stages, runOptions }: Ready): Promise<TestResults> {
  const lines: string[] = [];
  function holdBack(message: Message): Message {
    if (!(message.fields?.stats as EpochStats | undefined)?.test_stats) return message;
    lines.push(message.text);
    return { ...message, fields: { ...message.fields, quiet: true } };
  }
  const figures = {
    ...(await filteringLog(holdBack, async () => computeFor('evaluation', runOptions, () => stages.test?.()))),
  };
  if (Object.keys(figures).length === 0) for (const line of lines) log.info(line);
  return figures;
}

/** The figures of weights that were loaded from a model: that the save folder has no checkpoint is as it should be. */
export function figuresOfLoaded({ saveFolder }: Plan, ready: Ready): Promise<TestResults> {
  return filteringLog(
    (message) => !message.text.startsWith(`${saveFolder} has no checkpoint`) && message,
    () => figuresOf(ready),
  );
}

/** Sets the recipe up once more, gives it the weights that the run in `run` started from, and tests them. */
async function testStart(aside: Plan, run: string): Promise<TestResults> {
  // The run's own set-up has said all that this one would.
  const ready = await filteringLog(
    () => false,
    () => setUp(aside, { prepare: false }),
  );
  await restoreStart(aside.config, run);
  const figures = await filteringLog(
    ({ level, text }) => level === 'warn' && { level, text: `Before tuning: ${text}` },
    () => figuresOfLoaded(aside, ready),
  );
  const { modules = {} } = ready.hparams as { modules?: object };
  for (const module of Object.values(modules)) if (module instanceof Module) module.dispose();
  return figures;
}

/**
 * The figures of the model that the run in `run` started from, on the data of `plan`. They come from a second set of
 * objects and leave the random streams as they were, so training is the same whether or not they were measured.
 */
export async function measureBefore(plan: Plan, run: string): Promise<TestResults | undefined> {
  if (!existsSync(startFolder(run))) {
    log.warn(`${startFolder(run)} is gone, so the results are not compared with those before tuning.`);
    return undefined;
  }
  log.info('Testing the starting model.');
  const random = randomState();
  const folder = join(plan.outputFolder, BEFORE_FOLDER);
  const figures = await inAsideFolder(folder, plan, { checkpoints: false }, (aside) => testStart(aside, run));
  restoreRandomState(random);
  const shown = Object.keys(plan.recipe.better ?? figures).flatMap((name) => {
    const value = figures[name];
    return typeof value === 'number' ? `${name}: ${formatFigure(value)}` : [];
  });
  if (shown.length > 0) log.info(`Before tuning: ${shown.join(', ')}.`);
  return figures;
}

/** Tests the best weights of the run in `run`. A resume may have changed the data, so it measures `before` again. */
export async function resultsOf(plan: Plan, ready: Ready, run: string, known?: TestResults): Promise<RunResults> {
  const before = known ?? (plan.origin && (await measureBefore(plan, run)));
  const test = await figuresOf(ready);
  const loaded = Object.values(ready.hparams).find((value) => value instanceof Checkpointer)?.current;
  const tested = loaded && { tested: { epoch: loaded.epoch, step: loaded.step } };
  if (!before) return { test, ...tested };
  const worse = worseFigures(test, before, plan.recipe.better);
  const [main = 'loss'] = Object.keys(plan.recipe.better ?? {});
  if (worse.includes(main)) {
    const [was, now] = [before, test].map((figures) => formatFigure(Number(figures[main])));
    const remedy = 'Try a lower rate, fewer epochs, --freeze or more data, or keep the model that you began with.';
    log.warn(`Tuning made the model worse: ${main} went from ${was} to ${now}. ${remedy}`);
  }
  return { test, before, worse, ...tested };
}

/** Runs the test stage and writes the run's `results.json`. */
export async function testRun(plan: Plan, ready: Ready, before?: TestResults): Promise<RunResults> {
  const results = await resultsOf(plan, ready, plan.outputFolder, before);
  writeResults(plan.outputFolder, results);
  return results;
}

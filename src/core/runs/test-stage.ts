// The test stage: of the run's own weights, of the model that it started from, and with other settings.
import { createHash } from 'node:crypto';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { randomState, restoreRandomState } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { EVALUATIONS_FOLDER } from '../../report/run-data.ts';
import { formatFigure } from '../../support/figures.ts';
import { type LogSink, log, setLogSink } from '../../support/log.ts';
import { Checkpointer } from '../checkpoints/checkpointer.ts';
import type { Configuration } from '../hparams/configuration.ts';
import type { EpochStats } from '../train-logger.ts';
import { inAsideFolder } from './aside.ts';
import { differences } from './changes.ts';
import { BEFORE_FOLDER } from './places.ts';
import { type Plan, runOptionKeys } from './plan.ts';
import type { TestResults } from './recipe.ts';
import { type RunResults, readResults, worseFigures, writeResults } from './results.ts';
import { type Ready, setUp } from './set-up.ts';
import type { Snapshot } from './snapshot.ts';
import { restoreStart, startFolder } from './starting-model.ts';

/** Runs `work` with its messages passed through `filter`, which hands on those that it keeps. */
async function filtering<T>(filter: (next: LogSink) => LogSink, work: () => Promise<T>): Promise<T> {
  const next: LogSink = setLogSink((...message) => filter(next)(...message));
  try {
    return await work();
  } finally {
    setLogSink(next);
  }
}

/** The figures that the test stage returns. The command prints them, so its line of `test_stats` is only logged. */
async function figuresOf({ stages }: Ready): Promise<TestResults> {
  const lines: string[] = [];
  const quiet =
    (next: LogSink): LogSink =>
    (level, message, fields) => {
      const isResult = (fields?.stats as EpochStats | undefined)?.test_stats !== undefined;
      if (isResult) lines.push(message);
      next(level, message, isResult ? { ...fields, quiet: true } : fields);
    };
  const figures = { ...(await filtering(quiet, async () => stages.test?.())) };
  if (Object.keys(figures).length === 0) for (const line of lines) log.info(line);
  return figures;
}

/** The figures of weights that were loaded from a model: that the save folder has no checkpoint is as it should be. */
export function figuresOfLoaded({ saveFolder }: Plan, ready: Ready): Promise<TestResults> {
  const expected = (message: string): boolean => message.startsWith(`${saveFolder} has no checkpoint`);
  return filtering(
    (next) => (level, message, fields) => expected(message) || next(level, message, fields),
    () => figuresOf(ready),
  );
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
  const figures = await inAsideFolder(
    join(plan.outputFolder, BEFORE_FOLDER),
    plan,
    { checkpoints: false },
    async (aside) => {
      // The run's own set-up has said all this.
      const ready = await filtering(
        () => () => {},
        () => setUp(aside, { prepare: false }),
      );
      await restoreStart(aside.config, run);
      const warnings =
        (next: LogSink): LogSink =>
        (level, message, fields) => {
          if (level === 'warn') next(level, `Before tuning: ${message}`, fields);
        };
      const measured = await filtering(warnings, () => figuresOfLoaded(aside, ready));
      const { modules = {} } = ready.hparams as { modules?: object };
      for (const module of Object.values(modules)) if (module instanceof Module) module.dispose();
      return measured;
    },
  );
  restoreRandomState(random);
  const shown = Object.keys(plan.recipe.better ?? figures).flatMap((name) => {
    const value = figures[name];
    return typeof value === 'number' ? `${name}: ${formatFigure(value)}` : [];
  });
  if (shown.length > 0) log.info(`Before tuning: ${shown.join(', ')}.`);
  return figures;
}

/** Tests the best weights of the run in `run`. A resume may have changed the data, so it measures `before` again. */
async function resultsOf(plan: Plan, ready: Ready, run: string, known?: TestResults): Promise<RunResults> {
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

/** The run options that have no bearing on a test's figures. */
const idleOptions = runOptionKeys.filter((key) => !['precision', 'avg_checkpoints', 'debug'].includes(key));

/**
 * The keys of `config` that would make a test another than that of the `saved` run, with their values. A key that only
 * follows another is left out.
 */
export function overridesOf(saved: Configuration, config: Configuration): Record<string, unknown> {
  const changed = [...differences([saved.describe(), config.describe()])].filter(
    ([key]) => !idleOptions.includes(key.split('.')[0]),
  );
  const set = changed.filter(([key]) => !config.follows(key.split('.')));
  return Object.fromEntries((set.length > 0 ? set : changed).map(([key, [, value]]) => [key, value ?? null]));
}

/** A folder's name for a test: the same for the same settings. */
export function nameOfTest(label: string, settings: object): string {
  const hash = createHash('sha256').update(JSON.stringify([process.cwd(), Object.entries(settings).sort()]));
  return `${label.replace(/[^\w+-]+/g, '_').slice(0, 40)}-${hash.digest('hex').slice(0, 8)}`;
}

/** Tests the run with other settings. The results, score files and media go into a folder beside the run's own. */
export async function testBeside(plan: Plan, overrides: Record<string, unknown>): Promise<RunResults> {
  const run = plan.outputFolder;
  const folder = join(run, EVALUATIONS_FOLDER, nameOfTest(Object.keys(overrides).join('+'), overrides));
  if ('data_folder' in overrides && plan.config.value('skip_prep') === true) {
    log.warn("skip_prep is set, so the run's own manifests are tested. For new ones, pass --skip_prep=false.");
  }
  const earlier = join(dirname(folder), `.${basename(folder)}`);
  rmSync(earlier, { recursive: true, force: true });
  if (existsSync(folder)) renameSync(folder, earlier);
  // The run's report and TensorBoard read the figures in its log.
  const withoutFigures =
    (next: LogSink): LogSink =>
    (level, message, fields) =>
      next(level, message, { ...fields, stats: undefined });
  try {
    const measured = await inAsideFolder(folder, plan, { checkpoints: true }, (aside) =>
      filtering(withoutFigures, async () => resultsOf(aside, await setUp(aside), run)),
    );
    const results = { ...measured, overrides, cwd: process.cwd() };
    writeResults(folder, results);
    rmSync(earlier, { recursive: true, force: true });
    log.info(`These results are in ${folder}. The run's own are as they were.`);
    return results;
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    if (existsSync(earlier)) renameSync(earlier, folder);
    throw error;
  }
}

/** The manifests and label files that preparation has written anew, since the data is no longer what it was. */
function rewrittenInputs({ config }: Plan, snapshot?: Snapshot): string[] {
  const named = config
    .keys()
    .map((key) => config.value(key))
    .filter((value) => typeof value === 'string')
    .map((path) => resolve(path));
  return (snapshot?.rewritten() ?? []).filter((file) => named.includes(file) || /\.csv$|label[^/\\]*\.txt$/.test(file));
}

/** Tests a run that this command has not trained, and that is `ready` in its own folder. Other data is another test. */
export function testAgain(
  plan: Plan,
  ready: Ready,
  overrides: Record<string, unknown>,
  snapshot?: Snapshot,
): Promise<RunResults> {
  const same = Object.keys(overrides).length === 0;
  const rewritten = same && readResults(plan.outputFolder) ? rewrittenInputs(plan, snapshot) : [];
  if (same && rewritten.length === 0) return testRun(plan, ready);
  if (same)
    log.warn(
      `The data has changed since the run was tested: ${rewritten.map((file) => basename(file)).join(', ')} would differ.`,
    );
  // Manifests and labels made for other data must not replace those that the model was trained with.
  snapshot?.restore('save folder');
  return testBeside(
    { ...plan, testOnly: true },
    same ? { data_folder: plan.config.value('data_folder') ?? null } : overrides,
  );
}

// A test of a run with other settings or on other data, stored beside the run's own.
import { createHash } from 'node:crypto';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { EVALUATIONS_FOLDER } from '../../report/run-data.ts';
import { log } from '../../support/log.ts';
import type { Configuration } from '../hparams/configuration.ts';
import { filteringLog } from '../run-log.ts';
import { inAsideFolder } from './aside.ts';
import { differences } from './changes.ts';
import { type Plan, runOptionKeys } from './plan.ts';
import { type RunResults, readIfWhole, writeResults } from './results.ts';
import { type Ready, setUp } from './set-up.ts';
import type { Snapshot } from './snapshot.ts';
import { resultsOf, testRun } from './test-stage.ts';

/** The run options that have no bearing on a test's figures. */
const idleOptions = runOptionKeys.filter(
  (key) => !['precision', 'eval_precision', 'avg_checkpoints', 'debug'].includes(key),
);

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
  try {
    // The figures in the run's log are read as its own, by the report and by TensorBoard.
    const measured = await filteringLog(
      (message) => ({ ...message, fields: { ...message.fields, stats: undefined } }),
      () =>
        inAsideFolder(folder, plan, { checkpoints: true }, async (aside) => resultsOf(aside, await setUp(aside), run)),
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
  const rewritten = same && readIfWhole(plan.outputFolder).test ? rewrittenInputs(plan, snapshot) : [];
  if (same && rewritten.length === 0) return testRun(plan, ready);
  const names = rewritten.map((file) => basename(file)).join(', ');
  if (same) log.warn(`The data, or how it is prepared, has changed since the run was tested: ${names} would differ.`);
  // Manifests and labels made for other data must not replace those that the model was trained with.
  snapshot?.restore('save folder');
  return testBeside(
    { ...plan, testOnly: true },
    same ? { data_folder: plan.config.value('data_folder') ?? null } : overrides,
  );
}

// What differs between runs, and what came of it.
import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Comparison } from '../../report/comparison.ts';
import { EVALUATIONS_FOLDER } from '../../report/run-data.ts';
import { InputError } from '../../support/errors.ts';
import { Configuration } from '../hparams/configuration.ts';
import { resolveRunOptions } from '../run-options.ts';
import { differences } from './changes.ts';
import { readRunInfo } from './folder.ts';
import { HYPERPARAMS_FILE } from './places.ts';
import { type RunResults, readResults } from './results.ts';

/** Every run has its own. */
const places = ['output_folder', 'save_folder'];

/** The configuration of a run, or of a test that is stored beside one. A test of another model has none. */
function configurationOf(folder: string, results?: RunResults): Configuration | undefined {
  const beside = results?.overrides && basename(dirname(resolve(folder))) === EVALUATIONS_FOLDER;
  const run = beside ? join(folder, '..', '..') : folder;
  if (results?.model !== undefined) return undefined;
  if (!existsSync(folder) || !readRunInfo(run)) {
    const found = existsSync(folder) ? 'is not a run folder: it has no env.json' : 'does not exist';
    throw new InputError(
      `${folder} ${found}. Name the output_folder of \`sbts train\`, or a folder that \`sbts evaluate\` wrote.`,
    );
  }
  return new Configuration(join(run, HYPERPARAMS_FILE), {
    registry: {},
    confineTo: [run],
    defaults: resolveRunOptions(),
  });
}

/** The keys that differ between runs, and their results. Nothing is built, and no code of theirs runs. */
export function compareRuns(folders: string[]): Comparison {
  const results = folders.map(readResults);
  const configs = folders.map((folder, index) => configurationOf(folder, results[index]));
  const known = configs.filter((config) => config !== undefined);
  // A key that follows another in every run repeats that one's row.
  const isOwn = (key: string[]): boolean => known.some((config) => config.has(key) && !config.follows(key));
  const isClass = (key: string[]): boolean => key[key.length - 1].startsWith('!');
  const keys = [...differences(known.map((config) => config.describe()))]
    .filter(([key]) => !places.includes(key) && (isOwn(key.split('.')) || isClass(key.split('.'))))
    .map(([key, values]) => [key, configs.map((config) => config && values[known.indexOf(config)])]);
  // These did not make the weights, so they get rows of their own.
  const settings = results.map(
    (each): Record<string, unknown> => ({ ...(each?.model && { model: each.model }), ...each?.overrides }),
  );
  for (const [key, values] of differences(settings)) keys.push([`tested with ${key}`, values]);
  const runs = folders.map((folder, index) => {
    const { test = {}, before, tested } = results[index] ?? {};
    return { folder, epoch: tested?.epoch, test, before };
  });
  return { runs, keys: Object.fromEntries(keys) };
}

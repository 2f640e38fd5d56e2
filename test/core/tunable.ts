// Runs the tunable recipe in this process, and reads what it left.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { evaluate as evaluateAny } from '../../src/core/runs/evaluate.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import { registry } from '../../src/registry.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.SBTS_CACHE = folderWith();

export const recipe = join(import.meta.dirname, 'tunable-recipe');
export const corpus = (labels) => folderWith({ 'labels.txt': [...labels].join('\n') });
export const newRun = () => join(folderWith(), 'run');
export const read = (...path) => readFileSync(join(...path), 'utf8');
export const readJson = (...path) => JSON.parse(read(...path));

const flagsOf = (values) => parseFlags(Object.entries(values).map(([key, value]) => `--${key}=${value}`));

/** The result of `work`, with what it `said`. */
export async function heard(work) {
  let said = '';
  const previous = setLogSink((_, message) => (said += `${message}\n`));
  try {
    return { ...(await work()), said };
  } finally {
    setLogSink(previous);
  }
}

export const plan = (yaml, values, options) => planRun(recipe, yaml, flagsOf(values), registry, options);

export const train = (yaml, values, options) =>
  heard(async () => trainRun(await plan(yaml, { noprogressbar: true, ...values }, options)));

export const evaluate = (model, values = {}, options = {}) =>
  heard(() => evaluateAny(model, flagsOf(values), registry, options));

/** The bytes of each file under `folder` whose path fits `pattern`. */
export function filesOf(folder, pattern = /./) {
  const paths = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name).slice(folder.length + 1));
  return Object.fromEntries(
    paths.filter((path) => pattern.test(path)).map((path) => [path, readFileSync(join(folder, path))]),
  );
}

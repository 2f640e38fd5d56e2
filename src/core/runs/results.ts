// `results.json`: a run's own, and those of its tests with other settings.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { MEDIA_FOLDER } from '../../report/media.ts';
import { EVALUATIONS_FOLDER, pathsIn, RESULTS_FILE, readMedia } from '../../report/run-data.ts';
import { InputError } from '../../support/errors.ts';
import { readJson, writeJson } from './folder.ts';
import type { Recipe, TestResults } from './recipe.ts';

/** The contents of `results.json`. */
export interface RunResults {
  test: TestResults;
  /** For a tuned run: the figures of the model that it started from, on the same data. */
  before?: TestResults;
  /** The figures that tuning made worse. */
  worse?: string[];
  /** Where in training the tested weights come from. */
  tested?: { epoch: number; step: number };
  /** For a test that is stored beside the run's own: what differed, and where its relative paths start. */
  overrides?: Record<string, unknown>;
  cwd?: string;
  /** For a test of a model that is no run: that model, and the recipe and YAML file whose test stage it was. */
  model?: string;
  recipe?: string;
  hparams?: string;
}

const figures = z.record(z.string(), z.unknown());
const resultsSchema = z.looseObject({ test: figures.optional(), before: figures.optional() });

function read(folder: string): Partial<RunResults> {
  const file = join(folder, RESULTS_FILE);
  return (existsSync(file) && resultsSchema.safeParse(readJson(file)).data) || {};
}

/** The same, for a command that writes the file anew if it is damaged. */
export function readIfWhole(folder: string): Partial<RunResults> {
  try {
    return read(folder);
  } catch (error) {
    if (error instanceof InputError) return {};
    throw error;
  }
}

/** The results of the run in `folder`, or undefined before its test stage has run. */
export function readResults(folder: string): RunResults | undefined {
  const results = read(folder);
  return results.test && { ...results, test: results.test };
}

export function writeResults(folder: string, results: Partial<RunResults>): void {
  writeJson(join(folder, RESULTS_FILE), results);
}

/** Removes the test results of weights that are no longer the run's. */
export function withdrawResults(folder: string): void {
  const { before } = readIfWhole(folder);
  if (before) writeResults(folder, { before });
  else rmSync(join(folder, RESULTS_FILE), { force: true });
}

/** Removes what was measured on a run whose checkpoints are gone. Other files in those folders may be the user's. */
export function clearResults(folder: string): void {
  const stored = pathsIn(join(folder, EVALUATIONS_FOLDER)).filter((path) => readIfWhole(path).overrides);
  const media = pathsIn(join(folder, MEDIA_FOLDER)).filter((path) => readMedia(path));
  for (const path of [join(folder, RESULTS_FILE), ...stored, ...media]) rmSync(path, { recursive: true, force: true });
}

/** The figures of `test` that are worse than those of `before`, in the order of `better`. */
export function worseFigures(
  test: TestResults,
  before: TestResults,
  better: Recipe['better'] = { loss: 'lower' },
): string[] {
  return Object.keys(better).filter((name) => {
    const [now, was] = [test[name], before[name]];
    if (typeof now !== 'number' || typeof was !== 'number' || Number.isNaN(was)) return false;
    return !(better[name] === 'lower' ? now <= was : now >= was);
  });
}

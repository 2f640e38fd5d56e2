// A step of each recipe's demo on a device: compared with the CPU's, and timed.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { shippedRecipes } from '../core/runs/recipe.ts';
import { listFiles } from '../dataio/folders.ts';
import { readSafetensors } from '../dataio/safetensors.ts';
import { messageOf } from '../support/errors.ts';
import { packageRoot } from '../support/paths.ts';
import { progress } from '../support/progress.ts';
import { type Check, compare } from './device-check.ts';

const MODEL_TOLERANCE = 1e-3;
/** Rounding can tip one ReLU, which moves a gradient by some percent. Unlike a fault, that goes away with the seed. */
const SEEDS = 6;

interface LogRecord {
  stats?: { train_stats?: Record<string, unknown> };
  profile?: { batches: number; seconds: number };
}

/** Trains a recipe's demo under `--debug`, and gives what `read` finds in the run's folder and log. */
function withDemo<Result>(
  recipe: string,
  flags: string[],
  env: NodeJS.ProcessEnv,
  read: (folder: string, records: LogRecord[]) => Result,
): Result {
  const cwd = mkdtempSync(join(tmpdir(), 'sbts-doctor-'));
  try {
    const train = [
      join(packageRoot, 'bin/sbts.js'),
      'train',
      join(packageRoot, 'recipes', recipe),
      'hparams/demo.yaml',
    ];
    const { status, stderr } = spawnSync(process.execPath, [...train, '--debug', '--output_folder=run', ...flags], {
      cwd,
      env: { ...env, SBTS_MPI: 'off' },
      encoding: 'utf8',
    });
    if (status !== 0) throw new Error(stderr.trim().split('\n').at(-1));
    const folder = join(cwd, 'run/debug');
    const lines = readFileSync(join(folder, 'log.jsonl'), 'utf8').trim().split('\n');
    return read(
      folder,
      lines.map((line) => JSON.parse(line)),
    );
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

/** The losses of one step, and each optimizer's gradients, which are its first moments after it. */
function firstStep(recipe: string, device: string, seed: number): ArrayLike<number>[] {
  // This process has narrowed CUDA_VISIBLE_DEVICES to its card.
  const flags = [`--seed=${seed}`, '--debug_epochs=1', '--debug_batches=1', `--device=${device.split(':')[0]}`];
  return withDemo(recipe, flags, process.env, (folder, records) => {
    const figures = Object.values(records.find(({ stats }) => stats?.train_stats)?.stats?.train_stats ?? {});
    const losses = figures.flatMap((value) => (typeof value === 'number' ? [[value]] : []));
    const moments = listFiles(folder, ['.safetensors'])
      .map((file) => [...readSafetensors(file).tensors].filter(([name]) => /\bexp_avg\b/.test(name)))
      .filter((tensors) => tensors.length > 0)
      .map((tensors) => tensors.flatMap(([, { data }]) => Array.from(data)));
    if (losses.length === 0 || moments.length === 0) throw new Error('the run recorded no loss or no gradient');
    return [...losses, ...moments];
  });
}

/** Milliseconds a step in a second epoch, when the first has built the step's functions. */
function stepTime(recipe: string, device: string, env: NodeJS.ProcessEnv): number {
  const flags = ['--debug_epochs=2', '--debug_batches=3', '--profile', `--device=${device}`];
  return withDemo(recipe, flags, env, (_, records) => {
    const { profile } = records.findLast((record) => record.profile) ?? {};
    if (!profile) throw new Error('the run recorded no time');
    return (1000 * profile.seconds) / profile.batches;
  });
}

/** Compares a step of each recipe's demo with the CPU's, and times it in `training`, the environment of a real run. */
export function checkModels(device: string, training: NodeJS.ProcessEnv): Check[] {
  const recipes = shippedRecipes();
  const bar = progress({ label: 'Models', total: recipes.length, unit: 'recipes' });
  const checkOne = (recipe: string): Check => {
    let check: Check = { name: recipe, ok: false };
    for (let seed = 1; seed <= SEEDS && !check.ok && !check.error; seed++) {
      check = compare(recipe, MODEL_TOLERANCE, device, (on) => firstStep(recipe, on, seed));
    }
    try {
      return { ...check, step_ms: stepTime(recipe, device, training) };
    } catch (error) {
      return { error: messageOf(error), ...check, ok: false };
    } finally {
      bar.tick();
    }
  };
  try {
    return recipes.map(checkOne);
  } finally {
    bar.stop();
  }
}

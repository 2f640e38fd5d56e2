import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gradients, Random, randomUniform, scope, type TensorData, tf, useDevice } from '../engine/index.ts';
import { messageOf } from '../support/errors.ts';
import { packageRoot } from '../support/paths.ts';
import { progress } from '../support/progress.ts';
import { type KernelCase, OWN_CASES, STANDARD_CASES } from './kernel-cases.ts';

/** How a device did on one kernel or model. `difference` is from the CPU, as a share of the largest value. */
export interface Check {
  name: string;
  ok: boolean;
  difference?: number;
  error?: string;
}

const KERNEL_TOLERANCE = 1e-4;
/** Adam's first updates are the signs of the gradients, which magnifies rounding in those near zero. */
const MODEL_TOLERANCE = 1e-2;

function difference(actual: ArrayLike<number>, expected: ArrayLike<number>): number {
  if (actual.length !== expected.length) return Number.POSITIVE_INFINITY;
  const wanted = Array.from(expected);
  return Math.max(...wanted.map((value, at) => Math.abs(actual[at] - value))) / Math.max(1e-3, ...wanted.map(Math.abs));
}

function compare(
  name: string,
  tolerance: number,
  device: string,
  results: (device: string) => ArrayLike<number>[],
): Check {
  try {
    const [actual, expected] = [results(device), results('cpu')];
    const worst = Math.max(...expected.map((values, at) => difference(actual[at] ?? [], values)));
    return { name, ok: worst <= tolerance, difference: worst };
  } catch (error) {
    return { name, ok: false, error: messageOf(error) };
  }
}

/** A case's outputs, then its gradients. */
function kernelResults({ name, run, inputs }: KernelCase, device: string): TensorData[] {
  useDevice({ device });
  return scope(() => {
    const random = Random.from(name);
    const { grads } = gradients(
      (...xs) => tf.addN([run(...xs)].flat().map((y) => y.mul(randomUniform(y.shape, random)).sum())),
      inputs(),
    );
    return [run(...inputs()), grads].flat().map((y) => y.dataSync());
  });
}

/** Runs each kernel and its gradient on `device` and on the CPU. */
export function checkKernels(device: string): Check[] {
  // A device that is not there is one error, not a failure of every kernel.
  useDevice({ device });
  return [...STANDARD_CASES, ...OWN_CASES].map((each) =>
    compare(each.name, KERNEL_TOLERANCE, device, (on) => kernelResults(each, on)),
  );
}

/** The training and validation losses of two steps of a recipe's demo. */
function demoLosses(recipe: string, device: string): number[][] {
  const folder = mkdtempSync(join(tmpdir(), 'sbts-doctor-'));
  try {
    const command = [
      join(packageRoot, 'bin/sbts.js'),
      'train',
      join(packageRoot, 'recipes', recipe),
      'hparams/demo.yaml',
    ];
    const flags = ['--debug', '--debug_epochs=1', `--device=${device}`, '--output_folder=run'];
    const { status, stderr } = spawnSync(process.execPath, [...command, ...flags], { cwd: folder, encoding: 'utf8' });
    if (status !== 0) throw new Error(stderr.trim().split('\n').at(-1));
    const records = readFileSync(join(folder, 'run/debug/log.jsonl'), 'utf8').trim().split('\n');
    const stats = records.map((line) => JSON.parse(line).stats).find((each) => each?.valid_stats);
    const losses = Object.entries({ ...stats.train_stats, valid_loss: stats.valid_stats.loss });
    return losses.flatMap(([key, value]) => (/loss/i.test(key) && typeof value === 'number' ? [[value]] : []));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Trains each recipe's demo for two steps on `device` and on the CPU, and compares the losses. */
export function checkModels(device: string): Check[] {
  const recipes = readdirSync(join(packageRoot, 'recipes')).filter((name) => !name.startsWith('.'));
  const bar = progress({ label: 'Models', total: recipes.length, unit: 'recipes' });
  try {
    return recipes.map((recipe) => {
      const check = compare(recipe, MODEL_TOLERANCE, device, (on) => demoLosses(recipe, on));
      bar.tick();
      return check;
    });
  } finally {
    bar.stop();
  }
}

import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listFiles } from '../dataio/folders.ts';
import { readSafetensors } from '../dataio/safetensors.ts';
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
const MODEL_TOLERANCE = 1e-3;
/** Rounding can tip one ReLU, which moves a gradient by some percent. Unlike a fault, that goes away with the seed. */
const SEEDS = 6;

function difference(actual: ArrayLike<number>, expected: ArrayLike<number>): number {
  if (actual.length !== expected.length) return Number.POSITIVE_INFINITY;
  let [worst, largest] = [0, 1e-3];
  for (let at = 0; at < expected.length; at++) {
    worst = Math.max(worst, Math.abs(actual[at] - expected[at]));
    largest = Math.max(largest, Math.abs(expected[at]));
  }
  return worst / largest;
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

/** The losses of one step of a recipe's demo, and each optimizer's gradients, which are its first moments after it. */
function demoStep(recipe: string, device: string, seed: number): ArrayLike<number>[] {
  const folder = mkdtempSync(join(tmpdir(), 'sbts-doctor-'));
  try {
    const command = [
      join(packageRoot, 'bin/sbts.js'),
      'train',
      join(packageRoot, 'recipes', recipe),
      'hparams/demo.yaml',
      `--seed=${seed}`,
    ];
    const flags = ['--debug', '--debug_epochs=1', '--debug_batches=1', `--device=${device}`, '--output_folder=run'];
    const { status, stderr } = spawnSync(process.execPath, [...command, ...flags], { cwd: folder, encoding: 'utf8' });
    if (status !== 0) throw new Error(stderr.trim().split('\n').at(-1));
    const records = readFileSync(join(folder, 'run/debug/log.jsonl'), 'utf8').trim().split('\n');
    const { train_stats } = records.map((line) => JSON.parse(line).stats).find((each) => each?.train_stats);
    const losses = Object.values(train_stats).flatMap((value) => (typeof value === 'number' ? [[value]] : []));
    const moments = listFiles(join(folder, 'run/debug'), ['.safetensors'])
      .map((file) => [...readSafetensors(file).tensors].filter(([name]) => /\bexp_avg\b/.test(name)))
      .filter((tensors) => tensors.length > 0)
      .map((tensors) => tensors.flatMap(([, { data }]) => Array.from(data)));
    if (losses.length === 0 || moments.length === 0) throw new Error('the run recorded no loss or no gradient');
    return [...losses, ...moments];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Trains each recipe's demo for one step on `device` and on the CPU, and compares the losses and gradients. */
export function checkModels(device: string): Check[] {
  const recipes = readdirSync(join(packageRoot, 'recipes')).filter((name) => !name.startsWith('.'));
  const bar = progress({ label: 'Models', total: recipes.length, unit: 'recipes' });
  try {
    return recipes.map((recipe) => {
      let check: Check = { name: recipe, ok: false };
      for (let seed = 1; seed <= SEEDS && !check.ok && !check.error; seed++) {
        check = compare(recipe, MODEL_TOLERANCE, device, (on) => demoStep(recipe, on, seed));
      }
      bar.tick();
      return check;
    });
  } finally {
    bar.stop();
  }
}

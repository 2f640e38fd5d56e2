// What a native device does beyond single kernels: functions, XLA, half types, and the link to other ranks.
import { checkKnownValues, link, openCardLink } from '../core/distributed/link.ts';
import { world } from '../core/distributed/world.ts';
import {
  computeAs,
  conv1d,
  deviceCounts,
  gradients,
  linear,
  Random,
  randomNormal,
  scope,
  type TensorData,
  tf,
  useDevice,
} from '../engine/index.ts';
import type { Mode } from '../engine/mode.ts';
import { listGpus } from '../engine/native/binding.ts';
import { messageOf } from '../support/errors.ts';
import { type Check, compare, KERNEL_TOLERANCE } from './device-check.ts';

/** Some ten times the rounding of 11 and of 8 significant bits. */
const HALF_TOLERANCES = { fp16: 5e-3, bf16: 4e-2 };
/** A result this close to float32's was not computed in half. */
const FLOAT32_NOISE = 1e-5;
const FRAMES = 40;

/** The gradients of a small network's step, read back at once. It has no ReLU, which rounding could tip. */
function step(device: string, frames: number, mode: Partial<Mode> = {}): TensorData[] {
  useDevice({ device });
  return scope(() => {
    const random = Random.from('features');
    const [x, filters, weight] = [
      [4, frames, 16],
      [32, 16, 3],
      [8, 32],
    ].map((shape, at) => randomNormal(shape, random).mul(at === 0 ? 1 : 0.1));
    const { grads } = computeAs(mode, () =>
      gradients((a, b) => linear(conv1d(x, a).tanh(), b).square().mean(), [filters, weight]),
    );
    return [tf.concat(grads.map((each) => each.flatten())).dataSync()];
  });
}

/** Compares a step of `FRAMES` frames with the CPU's. `run` throws if it did not go as was asked. */
function check(name: string, tolerance: number, device: string, run: () => TensorData[]): Check {
  return compare(name, tolerance, device, (on) => (on === device ? run() : step(on, FRAMES)));
}

function checkFunctions(device: string): Check {
  return check('functions', KERNEL_TOLERANCE, device, () => {
    for (const frames of [20, 30, FRAMES]) step(device, frames);
    const { built } = deviceCounts;
    const result = step(device, FRAMES);
    if (deviceCounts.built > built) throw new Error('a step that came again did not reuse its function');
    return result;
  });
}

function checkCompiler(device: string): Check {
  return check('XLA', KERNEL_TOLERANCE, device, () => {
    const { compiled } = deviceCounts;
    // A step is compiled when its shapes come again.
    const results = [1, 2, 3].map(() => step(device, FRAMES, { compile: true }));
    if (deviceCounts.compiled === compiled) throw new Error('nothing was compiled, so `compile` would have no effect');
    return results[2];
  });
}

function checkHalf(device: string, precision: keyof typeof HALF_TOLERANCES): Check {
  const found = check(precision, HALF_TOLERANCES[precision], device, () => step(device, FRAMES, { precision }));
  if (!found.ok || (found.difference ?? 0) > FLOAT32_NOISE) return found;
  return { ...found, ok: false, error: 'it ran in float32, so this device has no such type' };
}

/** Checks each way in which a native device can run a step. The CPU device has only one. */
export function checkFeatures(device: string): Check[] {
  if (useDevice({ device }).name === 'cpu') return [];
  return [checkFunctions(device), checkCompiler(device), checkHalf(device, 'fp16'), checkHalf(device, 'bf16')];
}

/** Sums known values over the ranks, all of which must call this. A process alone can only start NCCL on its card. */
export function checkLink(device: string): Check[] {
  const [{ size }, onCard] = [world(), device.startsWith('cuda')];
  if (size === 1 && !onCard) return [];
  const among = size > 1 ? `over ${size} ranks` : 'on one card. For several: mpirun -n 2 sbts doctor --device=cuda';
  try {
    if (!onCard) {
      checkKnownValues(link(), 'sum');
      return [{ name: 'link', ok: true, note: `MPI sums right ${among}` }];
    }
    const { version, close } = openCardLink();
    close();
    return [{ name: 'link', ok: true, note: `NCCL ${version} sums right ${among}` }];
  } catch (error) {
    const matters = size > 1 || (listGpus()?.length ?? 0) > 1;
    const fault = messageOf(error);
    return [
      matters
        ? { name: 'link', ok: false, error: fault }
        : { name: 'link', ok: true, note: `one card needs none, but ${fault}` },
    ];
  }
}

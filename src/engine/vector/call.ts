// How an operation calls the vector kernels of kernels/. They trust their arguments, so each caller checks the sizes, and
// leaves what does not fit to the operation's graph, which has the error messages.
import { adopt, storageOf } from '../backend.ts';
import { isTensor, type Tensor } from '../core.ts';
import { type CpuArray, CpuDevice } from '../cpu/device.ts';
import type { VectorFunction, VectorLibrary } from '../cpu/vector-library.ts';
import { currentDevice } from '../devices.ts';
import { tracing } from '../kernel.ts';
import { timeKernel } from '../profile.ts';

/** Offsets are 32-bit. */
const LARGEST = 2 ** 30;

const cpu = (): CpuDevice => currentDevice() as CpuDevice;

/** The kernels, if the device has them and each of `operands` that is given holds some floats. */
export function vectorKernels(...operands: (Tensor | undefined)[]): VectorLibrary | undefined {
  const device = currentDevice();
  if (!(device instanceof CpuDevice) || tracing.record) return undefined;
  for (const x of operands) if (x && (x.dtype !== 'float32' || x.size === 0 || x.size > LARGEST)) return undefined;
  return device.vector;
}

/** A tensor whose values a kernel is about to write. */
export function blank(shape: readonly number[]): Tensor {
  return adopt(cpu(), cpu().allocate(shape));
}

export function pointerOf(x: Tensor | undefined): number {
  return x ? cpu().pointerOf(storageOf(x).on(cpu()) as CpuArray) : 0;
}

/** Calls a kernel, which a profile lists as `name`. A tensor goes as its address, and one that is left out as null. */
export function call(
  name: string,
  kernel: VectorFunction,
  ...args: (Tensor | undefined | number | ArrayBufferView)[]
): void {
  const raw = args.map((arg) => (arg === undefined || isTensor(arg) ? pointerOf(arg) : arg));
  timeKernel(name, () => cpu().vector?.[kernel](...raw));
}

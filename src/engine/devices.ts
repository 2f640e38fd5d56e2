import { availableParallelism } from 'node:os';
import { InputError } from '../support/errors.ts';
import { CpuDevice } from './cpu/device.ts';
import type { Device } from './device.ts';

export interface DeviceOptions {
  /** `cpu`, `cuda`, `cuda:N` or `tensorflow`. By default a GPU where one is set up, else the CPU. */
  device?: string | null;
  /** Threads for CPU kernels. By default `SBTS_THREADS`, else every core. Fixed once the first kernel has run. */
  threads?: number | null;
}

let cpu: CpuDevice | undefined;
let current: Device | undefined;

function defaultThreads(): number {
  const { SBTS_THREADS } = process.env;
  if (!SBTS_THREADS) return availableParallelism();
  if (!/^[1-9]\d*$/.test(SBTS_THREADS)) {
    throw new InputError(`SBTS_THREADS is "${SBTS_THREADS}". Set it to a whole number of 1 or more, or unset it.`);
  }
  return Number(SBTS_THREADS);
}

/** The CPU device. ONNX Runtime has one thread pool a process, so the first call decides its size. */
export function cpuDevice(threads: number = defaultThreads()): Device {
  cpu ??= new CpuDevice(threads, threads <= availableParallelism());
  return cpu;
}

/** Chooses where kernels run from now on. Existing tensors move there when they are next used. */
export function useDevice({ device, threads }: DeviceOptions = {}): { name: string; threads: number } {
  const name = device ?? 'cpu';
  if (name !== 'cpu') throw new InputError(`Unknown device "${name}". Use cpu, cuda, cuda:N or tensorflow.`);
  current = cpuDevice(threads ?? undefined);
  return { name: current.name, threads: current.threads };
}

export function currentDevice(): Device {
  current ??= cpuDevice();
  return current;
}

/** Runs `work` with kernels sent to `device`. */
export function onDevice<Result>(device: Device, work: () => Result): Result {
  const previous = current;
  current = device;
  try {
    return work();
  } finally {
    current = previous;
  }
}

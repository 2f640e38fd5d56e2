import { availableParallelism } from 'node:os';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { CpuDevice } from './cpu/device.ts';
import type { Device } from './device.ts';
import { findBinding } from './native/binding.ts';
import { openCuda, openTensorflow } from './native/open.ts';

export interface DeviceOptions {
  /** `cpu`, `cuda`, `cuda:N` or `tensorflow`. By default a GPU where one is set up, else the CPU. */
  device?: string | null;
  /** Threads for CPU kernels. By default `SBTS_THREADS`, else every core. Fixed once the first kernel has run. */
  threads?: number | null;
  /** This process's number on its machine, which picks the card where `device` names none. */
  localRank?: number;
}

let cpu: CpuDevice | undefined;
let native: Device | undefined;
let current: Device | undefined;

function defaultThreads(): number {
  const { SBTS_THREADS } = process.env;
  if (!SBTS_THREADS) return availableParallelism();
  if (!/^[1-9]\d*$/.test(SBTS_THREADS)) {
    throw new InputError(`SBTS_THREADS is "${SBTS_THREADS}". Set it to a whole number of 1 or more, or unset it.`);
  }
  return Number(SBTS_THREADS);
}

/** Leaves the cores to other threads and processes, for whose answer the caller is about to wait. */
export function restThreads(): void {
  cpu?.rest();
}

/** The CPU device. ONNX Runtime has one thread pool a process, so the first call decides its size. */
export function cpuDevice(threads: number = defaultThreads()): Device {
  cpu ??= new CpuDevice(threads, threads <= availableParallelism());
  return cpu;
}

/** The device called `name`. One that is not there is an error: nothing falls back to the CPU. */
export function openDevice(name: string, threads: number = defaultThreads(), localRank = 0): Device {
  if (name === 'cpu') return cpuDevice(threads);
  const cuda = /^cuda(?::(\d+))?$/.exec(name);
  if (!cuda && name !== 'tensorflow')
    throw new InputError(`Unknown device "${name}". Use cpu, cuda, cuda:N or tensorflow.`);
  if (native && (native.name === name || (name === 'cuda' && native.name.startsWith(name)))) return native;
  native = cuda ? openCuda(cuda[1] ? Number(cuda[1]) : undefined, localRank, threads) : openTensorflow(threads);
  return native;
}

function bestDevice(threads: number | undefined, localRank: number | undefined): Device {
  try {
    if (findBinding('cuda')) return openDevice('cuda', threads, localRank);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    log.once('warn', `CUDA is set up, but this runs on the CPU. ${error.message}`);
  }
  return cpuDevice(threads);
}

/** Chooses where kernels run from now on. Existing tensors move there when they are next used. */
export function useDevice({ device, threads, localRank }: DeviceOptions = {}): { name: string; threads: number } {
  current = device ? openDevice(device, threads ?? undefined, localRank) : bestDevice(threads ?? undefined, localRank);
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

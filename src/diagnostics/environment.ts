import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { findMpi } from '../core/distributed/mpi.ts';
import { ffmpegEncoders, findFfmpeg } from '../dataio/audio/ffmpeg.ts';
import type { CpuDevice } from '../engine/cpu/device.ts';
import { runtimeVersion } from '../engine/cpu/library.ts';
import { cpuDevice } from '../engine/devices.ts';
import { tf, useDevice } from '../engine/index.ts';
import { findBinding, listGpus } from '../engine/native/binding.ts';
import { cardCodeBeside, faultOf, whyUnseen } from '../engine/native/diagnosis.ts';
import { askDriver } from '../engine/native/driver.ts';
import { pesqInstalled } from '../metrics/pesq-setup.ts';
import { cachePath, packageRoot } from '../support/paths.ts';

/** What this machine offers sbts. `null` is a part that is not installed. */
export interface Environment {
  versions: { sbts: string; node: string; tfjs: string; onnxruntime: string };
  system: string;
  cache: string;
  cores: number;
  threads: number;
  /** The build of the CPU's vector kernels that is in use. */
  vector_kernels: string | null;
  ffmpeg: { path: string; version: string; encoders: string[]; missing_encoders: string[] } | null;
  pesq: boolean;
  mpi: string | null;
  /** `null` without an NVIDIA driver. */
  gpus: string[] | null;
  /** What keeps TensorFlow from the first card, where there is a driver. */
  gpu_fault: string | null;
  bindings: { tensorflow: string | null; cuda: string | null };
}

/** The codecs that `sbts robustness` can use, by ffmpeg's names for their encoders. */
const ENCODERS = ['aac', 'flac', 'g722', 'libgsm', 'libmp3lame', 'libopus', 'pcm_alaw', 'pcm_mulaw'];

async function describeFfmpeg(): Promise<Environment['ffmpeg']> {
  const path = findFfmpeg();
  if (!path) return null;
  const version = /version (\S+)/.exec(spawnSync(path, ['-version'], { encoding: 'utf8' }).stdout)?.[1] ?? 'unknown';
  const present = await ffmpegEncoders().catch(() => new Set<string>());
  const having = (wanted: boolean): string[] => ENCODERS.filter((name) => present.has(name) === wanted);
  return { path, version, encoders: having(true), missing_encoders: having(false) };
}

function describeGpus(): Pick<Environment, 'gpus' | 'gpu_fault'> {
  const [driver, binding] = [askDriver(), findBinding('cuda')];
  const fault = driver && ((binding && faultOf(driver, cardCodeBeside(binding))) ?? whyUnseen(driver));
  // A container may have the driver and no nvidia-smi.
  return { gpus: listGpus() ?? (driver?.card ? [driver.card.name] : null), gpu_fault: fault ?? null };
}

export async function describeEnvironment(): Promise<Environment> {
  const sbts: string = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).version;
  return {
    versions: { sbts, node: process.versions.node, tfjs: tf.version_core, onnxruntime: runtimeVersion() },
    system: `${process.platform} ${process.arch}, ${cpus()[0]?.model.trim() ?? 'unknown CPU'}`,
    cache: cachePath(),
    cores: availableParallelism(),
    threads: useDevice({ device: 'cpu' }).threads,
    vector_kernels: (cpuDevice() as CpuDevice).vector?.target ?? null,
    ffmpeg: await describeFfmpeg(),
    pesq: pesqInstalled(),
    mpi: findMpi() ?? null,
    ...describeGpus(),
    bindings: { tensorflow: findBinding('tensorflow') ?? null, cuda: findBinding('cuda') ?? null },
  };
}

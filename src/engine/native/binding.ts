import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { InputError, messageOf } from '../../support/errors.ts';
import { cachePath } from '../../support/paths.ts';

export const BINDING_PACKAGE = '@tensorflow/tfjs-node-gpu';
export const BINDING_FILE = 'tfjs_binding.node';

/** What `sbts setup` installs: TensorFlow alone, or with the CUDA libraries. */
export type Flavour = 'tensorflow' | 'cuda';

/** The native half of tfjs-node-gpu, which loads TensorFlow and finds the card. See tensorflow.ts for the rest. */
export interface Binding {
  file: string;
  TF_Version: string;
  isUsingGpuDevice(): boolean;
}

/** The binding in an installed copy of the package, if its install script has run. */
function bindingInPackage(folder: string): string | undefined {
  const lib = join(folder, 'lib');
  return (existsSync(lib) ? readdirSync(lib) : []).map((napi) => join(lib, napi, BINDING_FILE)).find(existsSync);
}

/** The binding in a folder that `sbts setup` made. */
export function bindingIn(folder: string): string | undefined {
  const built = join(folder, BINDING_FILE);
  return existsSync(built) ? built : bindingInPackage(join(folder, 'node_modules', BINDING_PACKAGE));
}

/** Where the binding for a device is, if it is set up: in the cache folder, or in the user's own node_modules. */
export function findBinding(flavour: Flavour): string | undefined {
  const own = createRequire(import.meta.url).resolve.paths(BINDING_PACKAGE) ?? [];
  return [
    flavour === 'tensorflow' ? bindingIn(cachePath('tensorflow')) : undefined,
    bindingIn(cachePath('cuda')),
    ...own.map((folder) => bindingInPackage(join(folder, BINDING_PACKAGE))),
  ].find((file) => file !== undefined);
}

/** The cards that the NVIDIA driver lists, or `undefined` without a working driver. */
export function listGpus(): string[] | undefined {
  const { status, stdout } = spawnSync('nvidia-smi', ['--query-gpu=name', '--format=csv,noheader'], {
    encoding: 'utf8',
  });
  return status === 0 ? stdout.split(/\r?\n/).filter((line) => line.trim() !== '') : undefined;
}

let loaded: { binding: Binding; card: string } | undefined;

/** Loads the binding on one card, as CUDA_VISIBLE_DEVICES names it, or with `-1` on none. A process does this once. */
export function loadBinding(file: string, card: string, threads: number): Binding {
  if (loaded && loaded.card !== card) {
    throw new InputError('TensorFlow is already running on another device in this process. Use one device a process.');
  }
  if (loaded) return loaded.binding;
  // TensorFlow reads all of these as it loads.
  const { env } = process;
  env.CUDA_VISIBLE_DEVICES = card;
  env.TF_FORCE_GPU_ALLOW_GROWTH ??= 'true';
  env.TF_CPP_MIN_LOG_LEVEL ??= '3';
  env.TF_ENABLE_ONEDNN_OPTS ??= '0';
  env.TF_NUM_INTRAOP_THREADS = String(threads);
  env.TF_NUM_INTEROP_THREADS = '1';
  const compiler = join(dirname(file), 'site/nvidia/cuda_nvcc');
  if (existsSync(compiler)) env.XLA_FLAGS ??= `--xla_gpu_cuda_data_dir=${compiler}`;
  try {
    const { TF_Version, isUsingGpuDevice } = createRequire(import.meta.url)(file);
    loaded = { binding: { file, TF_Version, isUsingGpuDevice }, card };
  } catch (error) {
    const setup = card === '-1' ? 'tensorflow' : 'cuda';
    throw new InputError(`${file} does not load: ${messageOf(error)}. Run \`sbts setup ${setup} --force\`.`);
  }
  return loaded.binding;
}

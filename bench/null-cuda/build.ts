// Builds the null driver of driver.c for the TensorFlow that `sbts setup` installed.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import koffi from 'koffi';
import { findBinding } from '../../src/engine/native/binding.ts';
import { cachePath } from '../../src/support/paths.ts';

const SOURCE = join(import.meta.dirname, 'driver.c');
const LIBRARIES =
  `cuda.so.1 cudart.so.12 cublas.so.12 cublasLt.so.12 cudnn.so.9 cufft.so.11 cusolver.so.11 cusparse.so.12
  nvidia-ml.so.1`.split(/\s+/);

/** The function for a name that driver.c leaves out, by the first pattern that it matches. `@` is the name. */
const STUBS: [RegExp, string][] = [
  [/^cuGetError(Name|String)$/, 'int @(int code, const char **out) { return *out = "null driver", 0; }'],
  [/ErrorString$/, 'const char *@(void) { return "null driver"; }'],
  [/^nvml.*(Init|Shutdown|GetHandleBy)/, 'int @(void) { return 0; }'],
  [/^nvml/, 'int @(void) { return 3; /* not supported */ }'],
  [
    /LaunchKernel|MemcpyDtoD|cuMemset|^cublas.*([Gg]emm|gemv)|^cudnn(BackendExecute|RNN(Forward|Backward)|BatchNormalization(Forward|Backward))/,
    'int @(void) { return null_launch(); }',
  ],
  [/OccupancyMaxActiveBlocks/, 'int @(int *out) { return *out = 2, 0; }'],
  [/^(cuDeviceGet|cudaGetDevice|cuCtxGetDevice|cuFuncGetAttribute)$/, 'int @(int *out) { return *out = 0; }'],
  [
    /^(cuStreamIsCapturing|cublasGet(Pointer|Math)Mode(_v2)?|cublasGetVersion_v2)$/,
    'int @(void *of, int *out) { return *out = 0; }',
  ],
  [
    /^(cu(Stream|Event|Graph)Create|cuModule(Load|GetFunction$)|cudaGetFuncBySymbol|cublas(Lt)?Create|cudnnCreate)/,
    'int @(void **out) { return *out = (void *)(16 * __atomic_add_fetch(&handles, 1, 0)), 0; }',
  ],
  [/./, 'int @(void) { return 0; }'],
];

/** The runtime's entry points that compiled kernels call, which TensorFlow looks up but does not export. */
const HIDDEN =
  'RegisterFatBinaryEnd RegisterFunction RegisterVar UnregisterFatBinary PushCallConfiguration PopCallConfiguration';

function definedIn(file: string, ...flags: string[]): string[] {
  const table = execFileSync('nm', [...flags, '--defined-only', file], { encoding: 'utf8', maxBuffer: 2 ** 28 });
  return [...table.matchAll(/ [TW] ((?:cu|cuda|cublas|cudnn|nvml|__cuda)[A-Z]\w*)/g)].map(([, name]) => name);
}

function build(folder: string, installed: string, framework: string): void {
  const staging = mkdtempSync(`${folder}.partial-`);
  const compile = (...args: string[]): unknown =>
    execFileSync(process.env.CC ?? 'cc', ['-fPIC', '-O1', ...args], { cwd: staging });
  compile('-c', SOURCE, '-o', 'driver.o');
  const written = new Set(definedIn(join(staging, 'driver.o')));
  const wanted = new Set([...definedIn(framework, '-D'), ...HIDDEN.split(' ').map((name) => `__cuda${name}`)]);
  const stubs = [...wanted]
    .filter((name) => !written.has(name))
    .map((name) => STUBS.find(([pattern]) => pattern.test(name))?.[1].replace('@', name));
  writeFileSync(join(staging, 'stubs.c'), ['int null_launch(void); static long handles;', ...stubs].join('\n'));
  compile('-shared', '-Wl,-Bsymbolic', 'driver.o', 'stubs.c', '-o', 'libnull.so');
  for (const name of LIBRARIES) symlinkSync('libnull.so', join(staging, `lib${name}`));
  // The wheel is the same with and without the CUDA libraries, so either installation serves as `cuda`.
  symlinkSync(installed, join(staging, 'cuda'));
  renameSync(staging, folder);
}

/** What the null driver needs. TensorFlow compiles some of its GPU kernels at first use, with a file from NVIDIA's compiler. */
export const NEEDS =
  'Linux on x64, and `sbts setup cuda`; or `sbts setup tensorflow`, with XLA_FLAGS=--xla_gpu_cuda_data_dir=DIR for the ' +
  'folder nvidia/cuda_nvcc of the PyPI package nvidia-cuda-nvcc-cu12';

/** The environment in which `--device=cuda` runs on the null driver. Undefined without `NEEDS`. */
export function nullDriverEnv(): Record<string, string> | undefined {
  const installed = dirname(findBinding('cuda') ?? findBinding('tensorflow') ?? '');
  const framework = join(installed, 'site/tensorflow/libtensorflow_framework.so.2');
  if (process.platform !== 'linux' || process.arch !== 'x64' || !existsSync(framework)) return undefined;
  if (!existsSync(join(installed, 'site/nvidia/cuda_nvcc')) && !process.env.XLA_FLAGS) return undefined;
  const hash = createHash('sha256')
    .update(readFileSync(SOURCE))
    .update(readFileSync(import.meta.filename))
    .update(installed);
  const folder = cachePath(`null-cuda-${hash.digest('hex').slice(0, 12)}`);
  mkdirSync(dirname(folder), { recursive: true });
  if (!existsSync(folder)) build(folder, installed, framework);
  return { LD_LIBRARY_PATH: folder, SBTS_CACHE: folder, CUDA_VISIBLE_DEVICES: '0' };
}

export type DriverCounts = Record<'launches' | 'uploads' | 'read_backs' | 'bytes_reserved', number>;

/** In a process that runs on the null driver: a function that reads its counters. */
export function driverCounter(): () => DriverCounts {
  const read = koffi.load('libnull.so').func('int64_t null_count(int)');
  return () => ({ launches: read(0), uploads: read(1), read_backs: read(2), bytes_reserved: read(3) });
}

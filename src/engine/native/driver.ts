// What NVIDIA's driver says of itself and of the card. TensorFlow hides most of these faults, or aborts on them.
import { createRequire } from 'node:module';
import type Koffi from 'koffi';

/** From cuda.h. */
const [CAPABILITY_MAJOR, CAPABILITY_MINOR, VIRTUAL_MEMORY] = [75, 76, 102];

/** Unloading a driver that has started would leave its threads without code. */
const held: unknown[] = [];

export interface Driver {
  /** The newest CUDA that it runs, as 12050 for 12.5. */
  cuda: number;
  /** What `cuInit` returned: 0, or a CUresult. */
  status: number;
  /** What `nvmlInit` returned. Undefined if the library does not load. */
  nvml?: number;
  /** The first visible card. `capability` is 86 for 8.6. */
  card?: { name: string; capability: number; virtualMemory: boolean };
}

/** Undefined if there is no driver. This starts CUDA, which reads its environment variables once and for all. */
export function askDriver(): Driver | undefined {
  const koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
  const load = (unix: string, windows: string): ReturnType<typeof koffi.load> | undefined => {
    try {
      return koffi.load(process.platform === 'win32' ? windows : unix);
    } catch {
      return undefined;
    }
  };
  const cuda = load('libcuda.so.1', 'nvcuda.dll');
  if (!cuda) return undefined;
  const management = load('libnvidia-ml.so.1', 'nvml.dll');
  held.push(cuda, management);
  const ask = (name: string, ...args: number[]): number => {
    const answer = new Int32Array(1);
    cuda.func(name, 'int', ['void *', ...args.map(() => 'int')])(answer, ...args);
    return answer[0];
  };
  const driver: Driver = {
    cuda: ask('cuDriverGetVersion'),
    status: cuda.func('int cuInit(unsigned int)')(0),
    nvml: management?.func('int nvmlInit_v2()')(),
  };
  if (driver.status !== 0 || ask('cuDeviceGetCount') === 0) return driver;
  const device = ask('cuDeviceGet', 0);
  const attribute = (which: number): number => ask('cuDeviceGetAttribute', which, device);
  const name = Buffer.alloc(256);
  cuda.func('int cuDeviceGetName(void *, int, int)')(name, name.length, device);
  driver.card = {
    name: name.toString().split('\0')[0],
    capability: 10 * attribute(CAPABILITY_MAJOR) + attribute(CAPABILITY_MINOR),
    virtualMemory: attribute(VIRTUAL_MEMORY) !== 0,
  };
  return driver;
}

import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { OutOfMemoryError } from '../device.ts';
import { loadRuntime } from './library.ts';

const API_VERSION = 17;

/** Each function's place in `OrtApi`, a table that only grows, and its parameters. All return a status. */
const CHECKED = {
  DisableTelemetryEvents: [6, 'void *'],
  CreateSessionFromArray: [8, 'void *, void *, size_t, void *, void *'],
  Run: [9, 'void *, void *, void *, void *, size_t, void *, size_t, void *'],
  CreateSessionOptions: [10, 'void *'],
  CloneSessionOptions: [12, 'void *, void *'],
  DisableMemPattern: [17, 'void *'],
  SetSessionGraphOptimizationLevel: [23, 'void *, int'],
  CreateCustomOpDomain: [26, 'const char *, void *'],
  CustomOpDomain_Add: [27, 'void *, void *'],
  AddCustomOpDomain: [28, 'void *, void *'],
  CreateTensorAsOrtValue: [48, 'void *, void *, size_t, int, void *'],
  CreateTensorWithDataAsOrtValue: [49, 'void *, void *, size_t, void *, size_t, int, void *'],
  GetTensorMutableData: [51, 'void *, void *'],
  GetTensorElementType: [60, 'void *, void *'],
  GetDimensionsCount: [61, 'void *, void *'],
  GetDimensions: [62, 'void *, void *, size_t'],
  GetTensorTypeAndShape: [65, 'void *, void *'],
  CreateCpuMemoryInfo: [69, 'int, int, void *'],
  CreateEnvWithGlobalThreadPools: [119, 'int, const char *, void *, void *'],
  DisablePerSessionThreads: [120, 'void *'],
  CreateThreadingOptions: [121, 'void *'],
  AddSessionConfigEntry: [130, 'void *, const char *, const char *'],
  CreateAllocator: [131, 'void *, void *, void *'],
  CreateAndRegisterAllocator: [144, 'void *, void *, void *'],
  SetGlobalIntraOpNumThreads: [147, 'void *, int'],
  SetGlobalInterOpNumThreads: [148, 'void *, int'],
  SetGlobalSpinControl: [149, 'void *, int'],
  CreateArenaCfgV2: [164, 'const char **, void *, size_t, void *'],
} as const;

const RELEASES = { ReleaseStatus: 93, ReleaseValue: 96, ReleaseTensorTypeAndShapeInfo: 99 } as const;

type Call = (...args: unknown[]) => void;

/** ONNX Runtime's C API. A failed call throws. */
export type OrtApi = Record<keyof typeof CHECKED | keyof typeof RELEASES, Call> & {
  koffi: typeof Koffi;
  table: bigint;
};

export function loadOrtApi(): OrtApi {
  const koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
  const bind = (table: bigint, index: number, result: string, parameters: string): ((...args: unknown[]) => bigint) =>
    koffi.decode(koffi.decode(table, index * 8, 'void *'), koffi.proto(result, parameters.split(', ')));

  const library = loadRuntime(koffi);
  const table = bind(library.func('void *OrtGetApiBase()')(), 0, 'void *', 'uint32_t')(API_VERSION);
  const errorMessage = bind(table, 2, 'const char *', 'void *');

  // Holding `library` keeps it from being unloaded.
  const api = { koffi, library, table } as unknown as OrtApi;
  for (const [name, index] of Object.entries(RELEASES)) {
    api[name as keyof typeof RELEASES] = bind(table, index, 'void', 'void *');
  }
  for (const [name, [index, parameters]] of Object.entries(CHECKED)) {
    const call = bind(table, index, 'void *', parameters);
    api[name as keyof typeof CHECKED] = (...args) => {
      const status = call(...args);
      if (!status) return;
      const message = String(errorMessage(status));
      api.ReleaseStatus(status);
      throw /bad_alloc|Failed to allocate memory/.test(message) ? new OutOfMemoryError('cpu') : new Error(message);
    };
  }
  return api;
}

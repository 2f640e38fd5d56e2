// Open MPI and the MPICH family share function names but not a binary interface: their handles differ in type and value.
import { setTimeout as sleep } from 'node:timers/promises';
import type { LibraryHandle } from 'koffi';
import { InputError, RunError } from '../../support/errors.ts';
import { loadLibrary } from './mpi-library.ts';
import type { World } from './types.ts';

type Handle = bigint | number;

interface Abi {
  handleType: 'void *' | 'int';
  world: Handle;
  sum: Handle;
  float: Handle;
  double: Handle;
  byte: Handle;
  inPlace: number;
}

/** From each implementation's `mpi.h`. */
function abiOf(library: LibraryHandle, version: string): Abi {
  if (!version.includes('Open MPI')) {
    return {
      handleType: 'int',
      world: 0x44000000,
      sum: 0x58000003,
      float: 0x4c00040a,
      double: 0x4c00080b,
      byte: 0x4c00010d,
      inPlace: -1,
    };
  }
  const [world, sum, float, double, byte] = ['comm_world', 'op_sum', 'float', 'double', 'byte'].map(
    (name): Handle => library.symbol(`ompi_mpi_${name}`),
  );
  return { handleType: 'void *', world, sum, float, double, byte, inPlace: 1 };
}

function versionOf(library: LibraryHandle): string {
  const text = Buffer.alloc(8192);
  library.func('int MPI_Get_library_version(void *, void *)')(text, new Int32Array(1));
  return text
    .toString()
    .split(/[\0\n,]/)[0]
    .replace(/\s+/g, ' ');
}

/** The name and version of the MPI library that sbts would use, or undefined if there is none. */
export function findMpi(): string | undefined {
  const found = loadLibrary(process.env);
  return found && `${versionOf(found.library)} (${found.name})`;
}

/** A job that was joined, and must be left by every rank for the launcher to count it a success. */
export interface MpiWorld extends World {
  leave(): Promise<void>;
}

/** MPI counts are 32-bit. */
const MAX_MESSAGE_BYTES = 2 ** 30;
const THREAD_FUNNELED = 1;

/** Starts MPI in a process that a launcher started as one of `expected`. */
export function joinMpi(expected: number): MpiWorld {
  const found = loadLibrary(process.env);
  if (!found) {
    const what = process.env.SBTS_MPI ? `SBTS_MPI=${process.env.SBTS_MPI} does not load` : 'no MPI library was found';
    throw new InputError(
      `This is one of ${expected} processes of a job, but ${what}. Install Open MPI or MPICH, ` +
        "or set SBTS_MPI to the library's path (or to `off`, for processes that train apart).",
    );
  }
  const abi = abiOf(found.library, versionOf(found.library));
  const bind = (name: string, parameters: string): ((...args: unknown[]) => void) => {
    const call = found.library.func(`int MPI_${name}(${parameters.replaceAll('handle', abi.handleType)})`);
    return (...args) => {
      const code: number = call(...args);
      if (code !== 0) throw new RunError(`MPI_${name} failed with error ${code}. Run the same command to resume.`);
    };
  };
  const allReduce = bind('Allreduce', 'intptr_t, void *, int, handle, handle, handle');
  const broadcast = bind('Bcast', 'void *, int, handle, int, handle');
  const allGather = bind('Allgatherv', 'void *, int, handle, void *, void *, void *, handle, handle');
  const startBarrier = bind('Ibarrier', 'handle, void *');
  const test = bind('Test', 'void *, void *, void *');
  const ask = (name: string): number => {
    const answer = new Int32Array(1);
    bind(name, 'handle, void *')(abi.world, answer);
    return answer[0];
  };

  bind('Init_thread', 'void *, void *, int, void *')(null, null, THREAD_FUNNELED, new Int32Array(1));
  const [rank, size] = [ask('Comm_rank'), ask('Comm_size')];
  if (size !== expected) {
    throw new InputError(
      `The launcher started ${expected} processes, but ${found.name} sees ${size}: they belong to different MPIs. ` +
        "Set SBTS_MPI to the path of the launcher's own library. With srun, also pass --mpi=pmix or --mpi=pmi2.",
    );
  }

  const closers: (() => void)[] = [];
  const mpi: MpiWorld = {
    rank,
    size,
    sum(values): void {
      const type = values instanceof Float32Array ? abi.float : abi.double;
      const limit = MAX_MESSAGE_BYTES / values.BYTES_PER_ELEMENT;
      for (let start = 0; start < values.length; start += limit) {
        const part = values.subarray(start, start + limit);
        allReduce(abi.inPlace, part, part.length, type, abi.sum, abi.world);
      }
    },
    broadcast({ buffer, byteOffset, byteLength }): void {
      for (let start = 0; start < byteLength; start += MAX_MESSAGE_BYTES) {
        const part = new Uint8Array(buffer, byteOffset + start, Math.min(MAX_MESSAGE_BYTES, byteLength - start));
        broadcast(part, part.length, abi.byte, 0, abi.world);
      }
    },
    allGather(bytes): Uint8Array[] {
      const lengths = new Float64Array(size);
      lengths[rank] = bytes.length;
      mpi.sum(lengths);
      const starts = new Int32Array(size + 1);
      for (const [index, length] of lengths.entries()) starts[index + 1] = starts[index] + length;
      const all = new Uint8Array(starts[size]);
      allGather(bytes, bytes.length, abi.byte, all, new Int32Array(lengths), starts, abi.byte, abi.world);
      return Array.from(lengths, (_, index) => all.subarray(starts[index], starts[index + 1]));
    },
    async barrier(): Promise<void> {
      // A blocking barrier spins, and would take the cores from a rank 0 that is preparing data.
      const [request, done, status] = [new BigInt64Array(1), new Int32Array(1), new BigInt64Array(8)];
      startBarrier(abi.world, request);
      for (let wait = 1; ; wait = Math.min(2 * wait, 50)) {
        test(request, done, status);
        if (done[0]) return;
        await sleep(wait);
      }
    },
    beforeLeaving: (close) => void closers.push(close),
    async leave(): Promise<void> {
      await mpi.barrier();
      for (const close of closers) close();
      bind('Finalize', '')();
    },
  };
  return mpi;
}

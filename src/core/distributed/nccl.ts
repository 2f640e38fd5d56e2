// NVIDIA's library for sums between cards. Constants and layouts are those of nccl.h and cuda.h.
import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { InputError, messageOf, RunError } from '../../support/errors.ts';
import { cachePath } from '../../support/paths.ts';

export const ID_BYTES = 128;
const [FLOAT32, SUM] = [7, 0];
const IN_PROGRESS = 7;
const CUDA_NOT_READY = 600;
const STREAM_NON_BLOCKING = 1;
const POLL_MILLISECONDS = 0.05;

/** `ncclConfig_t` as of 2.14: its size in two words, a magic number, that version, and `blocking` off. */
const NON_BLOCKING = Uint32Array.of(20, 0, 0xcafebeef, 21400, 0);

const sleeper = new Int32Array(new SharedArrayBuffer(4));

type Call = (...args: unknown[]) => number;

function loadLibrary(koffi: typeof Koffi): ReturnType<typeof koffi.load> {
  const { SBTS_NCCL } = process.env;
  const names = SBTS_NCCL ? [SBTS_NCCL] : [cachePath('cuda', 'site/nvidia/nccl/lib/libnccl.so.2'), 'libnccl.so.2'];
  let reason = '';
  for (const name of names) {
    try {
      return koffi.load(name);
    } catch (error) {
      reason ||= messageOf(error);
    }
  }
  throw new InputError(`NCCL does not load (${reason}). Run \`sbts setup cuda\`, or set SBTS_NCCL to its path`);
}

/** One rank's end of an NCCL communicator, on the one card that the process sees. Each call waits until it is done. */
export class Nccl {
  readonly version: string;
  /** How long a call may take. NCCL would otherwise wait for ever on a path between cards that drops data. */
  patienceSeconds = Infinity;
  private readonly library: ReturnType<typeof Koffi.load>;
  private readonly calls: Record<'init' | 'allReduce' | 'broadcast' | 'asyncError' | 'streamQuery', Call>;
  private readonly stream = new BigUint64Array(1);
  private readonly communicator = new BigUint64Array(1);

  constructor() {
    const koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
    this.library = loadLibrary(koffi);
    const driver = koffi.load('libcuda.so.1');
    const id = koffi.struct({ bytes: koffi.array('uint8_t', ID_BYTES) });
    this.calls = {
      init: this.library.func('ncclCommInitRankConfig', 'int', ['void *', 'int', id, 'int', 'void *']),
      allReduce: this.library.func('int ncclAllReduce(void *, void *, size_t, int, int, void *, void *)'),
      broadcast: this.library.func('int ncclBroadcast(void *, void *, size_t, int, int, void *, void *)'),
      asyncError: this.library.func('int ncclCommGetAsyncError(void *, void *)'),
      streamQuery: driver.func('int cuStreamQuery(void *)'),
    };
    const code = new Int32Array(1);
    this.check(this.library.func('int ncclGetVersion(void *)')(code));
    this.version = [code[0] / 10000, (code[0] / 100) % 100, code[0] % 100].map(Math.floor).join('.');

    // TensorFlow's memory belongs to the card's primary context.
    const context = new BigUint64Array(1);
    const status =
      driver.func('int cuDevicePrimaryCtxRetain(void *, int)')(context, 0) ||
      driver.func('int cuCtxSetCurrent(void *)')(context[0]) ||
      driver.func('int cuStreamCreate(void *, unsigned int)')(this.stream, STREAM_NON_BLOCKING);
    if (status !== 0) throw new RunError(`CUDA gave no stream (error ${status})`);
  }

  /** What one rank makes, and all pass to `join`. */
  newId(): Uint8Array {
    const id = new Uint8Array(ID_BYTES);
    this.check(this.library.func('int ncclGetUniqueId(void *)')(id));
    return id;
  }

  join(id: Uint8Array, rank: number, size: number): void {
    this.finish(this.calls.init(this.communicator, size, { bytes: id }, rank, NON_BLOCKING));
  }

  /** Replaces `count` floats on the card by their sum over the ranks. */
  sum(address: bigint, count: number): void {
    this.finish(this.calls.allReduce(address, address, count, FLOAT32, SUM, this.communicator[0], this.stream[0]));
  }

  /** Replaces `count` floats on the card by rank 0's. */
  broadcast(address: bigint, count: number): void {
    this.finish(this.calls.broadcast(address, address, count, FLOAT32, 0, this.communicator[0], this.stream[0]));
  }

  /** Ends the communicator and whatever it is waiting for, with no need of the other ranks. */
  close(): void {
    if (this.communicator[0]) this.library.func('int ncclCommAbort(void *)')(this.communicator[0]);
    this.communicator[0] = 0n;
  }

  private check(result: number): void {
    if (result === 0 || result === IN_PROGRESS) return;
    const kind = this.library.func('const char *ncclGetErrorString(int)')(result);
    const detail = this.library.func('const char *ncclGetLastError(void *)')(null)?.trim();
    throw new RunError(`NCCL failed: ${kind}${detail ? `: ${detail}` : ''}`);
  }

  /** Waits until NCCL has put its work on the stream, and the card has done it. */
  private finish(result: number): void {
    this.check(result);
    const deadline = performance.now() + 1000 * this.patienceSeconds;
    const state = new Int32Array(1);
    while (performance.now() < deadline) {
      this.check(this.calls.asyncError(this.communicator[0], state) || state[0]);
      const status = state[0] === IN_PROGRESS ? CUDA_NOT_READY : this.calls.streamQuery(this.stream[0]);
      if (status === 0) return;
      if (status !== CUDA_NOT_READY) throw new RunError(`NCCL's work failed on the card (CUDA error ${status})`);
      Atomics.wait(sleeper, 0, 0, POLL_MILLISECONDS);
    }
    throw new RunError(`NCCL did not answer in ${this.patienceSeconds} s`);
  }
}

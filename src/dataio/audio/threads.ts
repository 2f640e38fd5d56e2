import { messageOf, RunError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { WorkerDied, WorkerPool } from '../../support/workers.ts';
import type * as decoding from './decode.ts';
import { type DecodeRequest, decodeInTurn } from './decode.ts';

/** Reads that wait in a thread's own queue, so that it works on through a training step. */
const READS_PER_THREAD = 4096;

let pool: WorkerPool<typeof decoding> | undefined;
let users = 0;
/** Threads take a while to start, and the first batches do not wait for them. */
let starting: Promise<void> | undefined;
let started = false;

async function start(fresh: WorkerPool<typeof decoding>): Promise<void> {
  [pool, started] = [fresh, false];
  try {
    await Promise.all(Array.from({ length: fresh.threads }, () => fresh.run('nothingFound')));
    started = pool === fresh;
  } catch (error) {
    if (pool === fresh) log.warn(`The loader's threads did not start, so it decodes without them. ${messageOf(error)}`);
  }
}

/** Moves decoding to `threads` other threads, until the function returned is called. They outlive it, for reuse. */
export function decodeInBackground(threads: number): () => void {
  if (threads === 0) return () => undefined;
  if (!pool || (users === 0 && pool.threads < threads)) {
    void pool?.close();
    starting = start(new WorkerPool(import.meta.url, './decode', { threads, callsPerThread: READS_PER_THREAD }));
  }
  users++;
  return () => void users--;
}

/** Resolves once the threads that were asked for have taken over. */
export async function decodingThreadsStarted(): Promise<void> {
  await starting;
}

/** Ends the decoding threads. Reads under way start again on new ones. */
export async function endDecodingThreads(): Promise<void> {
  await pool?.close();
}

/** Decodes on the background threads while there are any, and else on this one. */
export async function decodeAnywhere(request: DecodeRequest): ReturnType<typeof decodeInTurn> {
  for (let attempt = 1; pool && started && users > 0; attempt++) {
    try {
      return await pool.run('decodeInTurn', request);
    } catch (error) {
      if (!(error instanceof WorkerDied)) throw error;
      if (attempt === 3) {
        const remedy = 'Set num_workers to 0 to read without threads, and run the same command again.';
        throw new RunError(`${error.message} It was the third to die while reading ${request.file}. ${remedy}`);
      }
      log.once('warn', `${error.message} The loader goes on with a new one.`);
    }
  }
  return decodeInTurn(request);
}

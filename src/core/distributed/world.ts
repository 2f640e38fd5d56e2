import { setTimeout as sleep } from 'node:timers/promises';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { setLogSink } from '../../support/log.ts';
import { setProgressEnabled } from '../../support/progress.ts';
import { Interrupted } from '../../support/signals.ts';
import { decodeState, encodeState } from '../../support/state.ts';
import type { World } from './types.ts';

const alone: World = {
  rank: 0,
  size: 1,
  sum: () => {},
  broadcast: () => {},
  allGather: (bytes) => [bytes],
  barrier: async () => {},
  beforeLeaving: () => {},
};

let current = alone;

/** The ranks of this job: one, unless the process was started by `mpirun` or `srun`. */
export function world(): World {
  return current;
}

/** Whether this process is the one that logs and writes files. */
export function isMainProcess(): boolean {
  return current.rank === 0;
}
declare(isMainProcess);

/** Every rank's plain `value`, in rank order. */
export function gather<T>(value: T): T[] {
  if (current.size === 1) return [value];
  return current
    .allGather(Buffer.from(encodeState(value)))
    .map((bytes) => decodeState(Buffer.from(bytes).toString()) as T);
}
declare(gather, { args: { value: is.optional.any } });

/** Runs `work` on rank 0 as if it were the only process, while the others wait. They get undefined. */
export async function runOnMain<T>(work: () => T | Promise<T>): Promise<T | undefined> {
  const all = current;
  let result: T | undefined;
  if (all.rank === 0) {
    current = alone;
    try {
      result = await work();
    } finally {
      current = all;
    }
  }
  await all.barrier();
  return result;
}
declare(runOnMain, { args: { work: is.callable } });

/** Runs `work` on rank 0 and then on the others, which so find what it cached. `work` must not talk to other ranks. */
export async function mainFirst<T>(work: () => T | Promise<T>): Promise<T> {
  if (!isMainProcess()) await current.barrier();
  const result = await work();
  if (isMainProcess()) await current.barrier();
  return result;
}

/** How many ranks the launcher started, from the variables of Open MPI, of MPICH's Hydra and PMI-2, and of `srun`. */
function launchedRanks(env: NodeJS.ProcessEnv = process.env): number {
  return Number(env.OMPI_COMM_WORLD_SIZE ?? env.PMI_SIZE ?? env.SLURM_STEP_NUM_TASKS ?? 1);
}

/** Time for the launcher to end the job over rank 0's report of an error that every rank meets. */
const GRACE_MILLISECONDS = 3000;

/**
 * Runs `work` as one rank of the job that the launcher started, if there is one. A rank that fails leaves without
 * finalizing MPI, which makes the launcher end the others.
 */
export async function withWorld<T>(work: () => Promise<T>): Promise<T> {
  const ranks = launchedRanks();
  if (!(ranks > 1) || current !== alone || process.env.SBTS_MPI === 'off') return work();
  const mpi = (await import('./mpi.ts')).joinMpi(ranks);
  current = mpi;
  if (mpi.rank > 0) {
    setLogSink(() => {});
    setProgressEnabled(false);
  }
  try {
    const result = await work();
    await mpi.leave();
    return result;
  } catch (error) {
    if (error instanceof Interrupted) await mpi.leave();
    if (mpi.rank > 0) await sleep(GRACE_MILLISECONDS);
    // Rank 0 says that the run is saved.
    if (mpi.rank > 0 && error instanceof Interrupted) process.exit(error.status);
    throw error;
  } finally {
    current = alone;
  }
}
declare(withWorld, { args: { work: is.callable } });

import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { currentDevice } from '../engine/devices.ts';
import { useDevice } from '../engine/index.ts';
import { log } from '../support/log.ts';
import { gather, world } from './distributed/world.ts';
import { warnOfUnsupported } from './run-mode.ts';
import type { RunOptions } from './run-options.ts';

/** The cores that this process may run on. Launchers often bind each rank to some. */
function allowedCores(): string {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  return /^Cpus_allowed_list:\s*(.*)$/m.exec(status)?.[1] ?? 'all';
}

/** This rank's number on its machine, and its share of the cores that it has in common with other ranks. */
function localShare(): { localRank: number; threads: number } {
  const own = { host: hostname(), cores: allowedCores() };
  const all = gather(own);
  const sharers = all.filter(({ host, cores }) => host === own.host && cores === own.cores).length;
  return {
    localRank: all.slice(0, world().rank).filter(({ host }) => host === own.host).length,
    threads: Math.max(1, Math.floor(availableParallelism() / sharers)),
  };
}

/** Chooses this rank's device and threads, logs them, and returns the device's name. Every rank calls it. */
export async function startDevice(options: RunOptions): Promise<string> {
  const { size } = world();
  const { localRank, threads: share } = size > 1 ? localShare() : { localRank: 0, threads: undefined };
  const request = {
    device: options.device,
    threads: options.threads ?? (process.env.SBTS_THREADS ? undefined : share),
    localRank,
  };
  const { name, threads } = await useDevice(request);
  log.info(
    `Device: ${name}, ${threads} thread${threads > 1 ? 's' : ''}${size > 1 ? `, on each of ${size} ranks` : ''}.`,
  );
  warnOfUnsupported(options);
  return name;
}

/** The name of a Brain's device: the one in use, unless a script's own `run_opts` name another, which is then opened. */
export function deviceFor({ device, threads }: Partial<RunOptions> = {}): string {
  const { name } = currentDevice();
  if (!device || name === device || name.startsWith(`${device}:`)) return name;
  return useDevice({ device, threads, localRank: localShare().localRank }).name;
}

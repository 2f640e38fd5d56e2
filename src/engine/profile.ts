export interface KernelTime {
  name: string;
  calls: number;
  seconds: number;
}

let profile: Map<string, KernelTime> | undefined;

/** Times every kernel until `stop`, which gives the totals, the costliest first. */
export function startProfile(): { stop(): KernelTime[] } {
  const times = new Map<string, KernelTime>();
  profile = times;
  return {
    stop: () => {
      if (profile === times) profile = undefined;
      return [...times.values()].sort((a, b) => b.seconds - a.seconds);
    },
  };
}

/** Runs `work`, and in a profile counts its time under `name`. */
export function timeKernel<Result>(name: string, work: () => Result): Result {
  if (!profile) return work();
  const time = profile.get(name) ?? { name, calls: 0, seconds: 0 };
  profile.set(name, time);
  const start = performance.now();
  try {
    return work();
  } finally {
    time.calls++;
    time.seconds += (performance.now() - start) / 1000;
  }
}

import { startProfile } from '../engine/index.ts';
import { log } from '../support/log.ts';
import { dataWait } from './passes.ts';

const KERNELS_SHOWN = 15;

/** Seconds spent on what is neither a kernel, the wait for data, nor plain JavaScript. */
const activities = new Map<string, number>();

/** Runs `work`, and shows its time in a profile under `name`. It must run no kernel. */
export function timed<T>(name: string, work: () => T): T {
  const started = performance.now();
  try {
    return work();
  } finally {
    activities.set(name, (activities.get(name) ?? 0) + (performance.now() - started) / 1000);
  }
}

/** Starts to time training. The function returned stops, and logs where the time of `batches` batches went. */
export function startTrainingProfile(title: string): (batches: number) => void {
  const profile = startProfile();
  const [started, waited] = [performance.now(), dataWait.seconds];
  activities.clear();
  return (batches) => {
    const kernels = profile.stop();
    if (batches === 0) return;
    const seconds = (performance.now() - started) / 1000;
    const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);
    const parts: Record<string, number> = {
      kernels: sum(kernels.map((kernel) => kernel.seconds)),
      'data wait': dataWait.seconds - waited,
      ...Object.fromEntries(activities),
    };
    parts.JavaScript = Math.max(0, seconds - sum(Object.values(parts)));
    const row = (name: string, time: number, calls?: number): string =>
      name.padEnd(36) +
      ((1000 * time) / batches).toFixed(2).padStart(10) +
      `${((100 * time) / seconds).toFixed(1)} %`.padStart(9) +
      (calls === undefined ? '' : (calls / batches).toFixed(1).padStart(13));
    const rest = kernels.slice(KERNELS_SHOWN);
    const [[, inKernels], ...outside] = Object.entries(parts);
    const lines = [
      `Profile of ${title}: ${batches} batches in ${seconds.toFixed(2)} s`,
      `${''.padEnd(36)}  ms/batch    share  calls/batch`,
      row('kernels', inKernels, sum(kernels.map(({ calls }) => calls))),
      ...kernels.slice(0, KERNELS_SHOWN).map((kernel) => row(`  ${kernel.name}`, kernel.seconds, kernel.calls)),
      ...(rest.length > 0
        ? [
            row(
              `  ${rest.length} others`,
              sum(rest.map((kernel) => kernel.seconds)),
              sum(rest.map(({ calls }) => calls)),
            ),
          ]
        : []),
      ...outside.map(([name, time]) => row(name, time)),
    ];
    log.info(lines.join('\n'), { profile: { batches, seconds, parts, kernels } });
  };
}

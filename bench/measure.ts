// Times one workload in this process: measure.ts NAME step|infer THREADS [--profile]. Prints one line of JSON.
import { scope, startProfile, useDevice } from '../src/engine/index.ts';
import { setLogSink } from '../src/support/log.ts';
import type { Measurement, Workload } from './workload.ts';
import { scaled } from './workload.ts';

// peer/measure.py uses the same three numbers.
const WARM_UP_STEPS = 2;
const MIN_STEPS = 5;
const MIN_SECONDS = 3;

const [name, mode, threads, flag] = process.argv.slice(2);
useDevice({ device: 'cpu', threads: Number(threads) });
setLogSink(() => {});
const workload: Workload = (await import(`./workloads/${name}.ts`)).default;
const run = (await workload.setup())[mode as 'step' | 'infer'];

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const total = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);

if (run) {
  const once = (): Promise<void> => scope(async () => void (await run()));
  for (let step = 0; step < WARM_UP_STEPS; step++) await once();
  const profile = flag === '--profile' ? startProfile() : undefined;
  const [wall, cpu]: number[][] = [[], []];
  while (wall.length < MIN_STEPS || total(wall) < MIN_SECONDS) {
    const [start, usage] = [performance.now(), process.cpuUsage()];
    await once();
    wall.push((performance.now() - start) / 1000);
    cpu.push(total(Object.values(process.cpuUsage(usage))) / 1e6);
  }
  if (profile) {
    const kernels = profile.stop();
    const rest = {
      name: '(outside kernels)',
      calls: 0,
      seconds: total(wall) - total(kernels.map(({ seconds }) => seconds)),
    };
    for (const { name, calls, seconds } of [...kernels.slice(0, 24), rest]) {
      const each = `${((1000 * seconds) / wall.length).toFixed(1).padStart(8)} ms`;
      console.error(
        `${each} ${((100 * seconds) / total(wall)).toFixed(1).padStart(5)} % ${String(calls / wall.length).padStart(6)}  ${name}`,
      );
    }
  }
  const measurement: Measurement = {
    step_seconds: median(wall),
    cpu_seconds: median(cpu),
    peak_mb: Math.round(process.resourceUsage().maxRSS / 1024),
  };
  console.log(
    JSON.stringify({
      ...measurement,
      gflop: mode === 'step' && scaled.batch(100) === 100 && scaled.length(100) === 100 ? workload.gflop : undefined,
    }),
  );
} else console.log('null');

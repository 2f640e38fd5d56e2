// Measures what a step costs the host, in a process on the null driver: host.ts NAME [--counts]. Prints one line of JSON.
// With --counts it runs only a few steps of one length, which are enough for all but the times.
import { currentDevice } from '../src/engine/devices.ts';
import { deviceCounts, keep, release, scope, tensorsIn, useDevice } from '../src/engine/index.ts';
import type { NativeDevice } from '../src/engine/native/device.ts';
import type { NativeType } from '../src/engine/native/items.ts';
import { setLogSink } from '../src/support/log.ts';
import type { HostCosts } from './host-costs.ts';
import { driverCounter } from './null-cuda/build.ts';
import type { Workload } from './workload.ts';

const [name, countsOnly] = process.argv.slice(2);
// V8 takes a hundred steps or more to optimise the code, and a run takes thousands. Slow steps stop sooner.
const [WARM_UP_STEPS, STEPS] = countsOnly ? [4, 2] : [150, 25];
const WARM_UP_MS = countsOnly ? Number.POSITIVE_INFINITY : 15_000;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

useDevice({ device: 'cuda', threads: 1 });
// A warning means that something does not run as it should.
setLogSink((level, message) => {
  if (level === 'warn') throw new Error(message);
});
const workload: Workload = (await import(`./workloads/${name}.ts`)).default;
const { brain, batchOf } = (await workload.setup()).host ?? process.exit(1);

const driver = driverCounter();
const now = (): Record<string, number> => {
  const { user, system } = process.cpuUsage();
  return { wall: performance.now(), cpu: (user + system) / 1000, ...deviceCounts, ...driver() };
};

/** A batch that is on the device already, as PyTorch's is. */
function resident(share: number): never {
  const batch = scope(() => keep(batchOf(share)));
  for (const tensor of tensorsIn(batch)) tensor.dataSync();
  return batch as never;
}

/** `shareOf` gives each step's length, as a share of the workload's own. */
async function measure(shareOf: (step: number) => number): Promise<HostCosts> {
  const shares = Array.from({ length: WARM_UP_STEPS + STEPS }, (_, step) => shareOf(step));
  const made = new Map([...new Set(shares)].map((share) => [share, resident(share)]));
  const batches = shares.map((share) => made.get(share) as never);
  const samples: Record<string, number>[] = [];
  await brain.fit(1, {
    count: () => batches.length + 1,
    async *batches() {
      const start = now();
      for (let step = 0; samples.length < STEPS; step++) {
        const before = now();
        yield batches[step];
        const costs = Object.entries(now()).map(([key, value]) => [key, value - before[key]]);
        if (step >= WARM_UP_STEPS || before.cpu - start.cpu > WARM_UP_MS) samples.push(Object.fromEntries(costs));
      }
    },
  });
  release(batches);
  const median = (key: string): number => samples.map((sample) => sample[key]).sort((a, b) => a - b)[STEPS >> 1];
  const mean = (key: string): number => samples.reduce((sum, sample) => sum + sample[key], 0) / STEPS;
  const { tf, functions } = currentDevice() as NativeDevice;
  return {
    host_ms: median('wall'),
    cpu_ms: median('cpu'),
    mean_cpu_ms: mean('cpu'),
    calls: mean('calls'),
    built: mean('built'),
    launches: mean('launches'),
    uploads: mean('uploads'),
    read_backs: mean('read_backs'),
    reserved_mb: Math.round(driver().bytes_reserved / 2 ** 20),
    ops_on_cpu: [...functions.used].filter((use) => !tf.hasKernel(...(use.split(' ') as [string, NativeType]))),
  };
}

const fixed = await measure(() => 1);
// From two thirds to four thirds of that length, each as far as can be from those before it.
const changing = countsOnly ? undefined : await measure((step) => (2 + 2 * ((step * GOLDEN_RATIO) % 1)) / 3);
console.log(JSON.stringify({ fixed, changing }));

// Measures what a step costs the host, in a process on the null driver: host.ts NAME fixed|changing [WARM-UP STEPS].
// Prints one line of JSON.
import { deviceCounts, keep, release, scope, tensorsIn, useDevice } from '../src/engine/index.ts';
import { setLogSink } from '../src/support/log.ts';
import type { HostCosts } from './host-costs.ts';
import { driverCounter } from './null-cuda/build.ts';
import type { Workload } from './workload.ts';

const [name, lengths, ...counts] = process.argv.slice(2);
const [warmUp = 40, steps = 30] = counts.map(Number);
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

/** A batch that is on the device already, as PyTorch's is. Its length is from two thirds to four thirds of the usual. */
function batchFor(step: number): never {
  const batch = scope(() => keep(batchOf(lengths === 'fixed' ? 1 : (2 + 2 * ((step * GOLDEN_RATIO) % 1)) / 3)));
  for (const tensor of tensorsIn(batch)) tensor.dataSync();
  return batch as never;
}

const samples: Record<string, number>[] = [];
await brain.fit(1, {
  count: () => warmUp + steps + 1,
  async *batches() {
    const batches = Array.from({ length: warmUp + steps + 1 }, (_, step) => batchFor(step));
    for (const [step, batch] of batches.entries()) {
      const before = now();
      yield batch;
      const costs = Object.entries(now()).map(([key, value]) => [key, value - before[key]]);
      if (step >= warmUp) samples.push(Object.fromEntries(costs));
      release(batch);
    }
  },
});

const median = (key: string): number => samples.map((sample) => sample[key]).sort((a, b) => a - b)[samples.length >> 1];
const mean = (key: string): number => samples.reduce((sum, sample) => sum + sample[key], 0) / samples.length;
const costs: HostCosts = {
  host_ms: median('wall'),
  cpu_ms: median('cpu'),
  mean_cpu_ms: mean('cpu'),
  calls: mean('calls'),
  built: mean('built'),
  launches: mean('launches'),
  uploads: mean('uploads'),
  read_backs: mean('read_backs'),
  reserved_mb: Math.round(driver().bytes_reserved / 2 ** 20),
};
console.log(JSON.stringify(costs));

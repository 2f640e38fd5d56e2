// Times the sum of ECAPA-1024's gradients over the ranks: mpirun -n 2 node --import tsx bench/all-reduce.ts
import { EcapaClassifier, EcapaTdnn, parametersOf, scope, tf, withWorld } from 'sbts';
import { sumGradients } from '../src/core/distributed/replicas.ts';
import { isMainProcess, world } from '../src/core/distributed/world.ts';

const REPEATS = 9;

function cpuMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/**
 * The least wall time and the least CPU time of this rank, in milliseconds. Waiting for a busy peer adds to both, but
 * not to the CPU time outside MPI.
 */
function time(work: () => void): { wall_ms: number; cpu_ms: number; cpu_outside_mpi_ms: number } {
  const { sum } = world();
  let inside = 0;
  world().sum = (values) => {
    inside -= cpuMilliseconds();
    sum(values);
    inside += cpuMilliseconds();
  };
  const runs = Array.from({ length: REPEATS }, () => {
    sum(new Float32Array(1));
    inside = 0;
    const [started, before] = [performance.now(), cpuMilliseconds()];
    work();
    const used = cpuMilliseconds() - before;
    return [performance.now() - started, used, used - inside];
  });
  world().sum = sum;
  const least = (column: number): number => Math.round(Math.min(...runs.map((run) => run[column])));
  return { wall_ms: least(0), cpu_ms: least(1), cpu_outside_mpi_ms: least(2) };
}

await withWorld(async () => {
  const encoder = new EcapaTdnn({ input_size: 80, channels: [1024, 1024, 1024, 1024, 3072] });
  const classifier = new EcapaClassifier({ input_size: 192, out_neurons: 7205 });
  const parameters = [...parametersOf({ encoder, classifier }).values()];
  for (const parameter of parameters) {
    scope(() => {
      parameter.grad = tf.fill(parameter.shape, 1e-6);
    });
  }
  const flat = new Float32Array(parameters.reduce((sum, { size }) => sum + size, 0));
  const result = {
    ranks: world().size,
    megabytes: Math.round(flat.byteLength / 1e6),
    as_in_training: time(() => sumGradients(parameters)),
    mpi_alone: time(() => world().sum(flat)),
  };
  if (isMainProcess()) console.log(JSON.stringify(result));
});

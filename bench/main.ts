// The benchmark: each workload in a process of its own, and with --peer the same in SpeechBrain right after it.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, program } from 'commander';
import { describeHost, type HostResult } from './host-costs.ts';
import { NEEDS, nullDriverEnv } from './null-cuda/build.ts';
import type { Measurement } from './workload.ts';

interface Result extends Measurement {
  gflop?: number;
  peer?: Measurement;
  speed_up?: number;
  memory_ratio?: number;
  share_of_fma_peak?: number;
}

const here = import.meta.dirname;
const LOADERS = ['--import', 'tsx', '--import', new URL('built.mjs', import.meta.url).href];
const known = readdirSync(join(here, 'workloads'))
  .filter((file) => file.endsWith('.ts'))
  .map((file) => file.replace(/\.ts$/, ''));

program
  .name('npm run bench --')
  .addArgument(new Argument('[workloads...]', 'by default all').choices(known))
  .option('--json', 'print one JSON object')
  .option('--peer', 'also run SpeechBrain, and give the ratios')
  .option('--python <path>', 'a Python that has SpeechBrain', process.env.SBTS_PEER_PYTHON ?? 'python3')
  .option('--inference', 'time inference in place of training')
  .option(
    '--host',
    "what a step costs the host on a GPU, on a null driver; beside PyTorch's if --python has SpeechBrain",
  )
  .option('--profile', 'print the time by kernel')
  .option('--scale <batch,length>', "multiply the workload's batch and clip length, to see how it grows", '1,1')
  .option('--threads <count>', 'threads on both sides', String(availableParallelism()))
  .parse();
const options = program.opts<{
  json?: true;
  peer?: true;
  python: string;
  inference?: true;
  host?: true;
  profile?: true;
  scale: string;
  threads: string;
}>();
if (options.peer && options.scale !== '1,1') program.error('--scale applies to sbts alone: leave out --peer.');
const hasPeer = (options.peer || options.host) && spawnSync(options.python, ['-c', 'import speechbrain']).status === 0;
if (options.peer && !hasPeer)
  program.error(`${options.python} has no SpeechBrain. Install it in a venv, and name that Python with --python.`);
const mode = options.inference ? 'infer' : 'step';

function measure<Measured = Result>(command: string, args: string[], more = {}): Measured | null {
  const env = {
    ...process.env,
    ORT_DISABLE_TELEMETRY: '1',
    OMP_NUM_THREADS: options.threads,
    SBTS_BENCH_SCALE: options.scale,
    ...more,
  };
  const output = execFileSync(command, args, { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
  return JSON.parse(output.trim().split('\n').at(-1) ?? 'null');
}

/** The GFLOPS of nothing but fused multiply-adds, or undefined without a C compiler. */
function measureFmaPeak(): number | undefined {
  const folder = mkdtempSync(join(tmpdir(), 'sbts-bench-'));
  try {
    const flags = ['-O2', '-march=native', '-ffp-contract=fast', '-pthread'];
    if (spawnSync('cc', [...flags, join(here, 'peer/fma-peak.c'), '-o', join(folder, 'peak')]).status !== 0)
      return undefined;
    return Number(execFileSync(join(folder, 'peak'), [options.threads]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const peak = options.peer && !options.host ? measureFmaPeak() : undefined;

function describe(name: string, { step_seconds, peak_mb, gflop, peer, speed_up, memory_ratio }: Result): string {
  const rate = gflop
    ? `, ${Math.round(gflop / step_seconds)} GFLOPS${peak ? ` (${Math.round((100 * gflop) / step_seconds / peak)} % of ${peak})` : ''}`
    : '';
  const ours = `${name.padEnd(12)} ${step_seconds.toFixed(3)} s, ${peak_mb} MB${rate}`;
  if (!peer) return ours;
  const ratios = `${speed_up?.toFixed(2)}x as fast, ${memory_ratio?.toFixed(2)}x the memory`;
  return `${ours}; SpeechBrain ${peer.step_seconds.toFixed(3)} s, ${peer.peak_mb} MB; ${ratios}`;
}

const hasPeerFor = (name: string): boolean => existsSync(join(here, 'peer', `${name}.py`));

function timeSteps(name: string): Result | null {
  const args = [name, mode, options.threads];
  const flags = options.profile ? ['--profile'] : [];
  const result = measure(process.execPath, [...LOADERS, join(here, 'measure.ts'), ...args, ...flags]);
  if (!result) return null;
  if (peak && result.gflop) result.share_of_fma_peak = result.gflop / result.step_seconds / peak;
  const peer = options.peer && hasPeerFor(name) && measure(options.python, [join(here, 'peer/measure.py'), ...args]);
  if (!peer) return result;
  return {
    ...result,
    peer,
    speed_up: peer.step_seconds / result.step_seconds,
    memory_ratio: result.peak_mb / peer.peak_mb,
  };
}

/** Those whose peer can be made narrow. */
const HOST_WORKLOADS = ['ecapa', 'sepformer', 'metricgan', 'mstacotron2'];

function timeHost(name: string): HostResult | null {
  const env = nullDriverEnv() ?? program.error(`--host needs ${NEEDS}.`);
  if (!HOST_WORKLOADS.includes(name)) return null;
  const costs = measure<HostResult>(process.execPath, [...LOADERS, join(here, 'host.ts'), name], env) as HostResult;
  const peer = hasPeer && measure<Measurement>(options.python, [join(here, 'peer/measure.py'), name, 'host', '1']);
  return { ...costs, pytorch: peer ? { host_ms: 1000 * peer.step_seconds, cpu_ms: 1000 * peer.cpu_seconds } : null };
}

if (options.host && !hasPeer)
  console.error("For PyTorch's host time too, name a Python that has SpeechBrain with --python.");
const results: Record<string, Result | HostResult> = {};
for (const name of program.args.length > 0 ? program.args : known) {
  const result = options.host ? timeHost(name) : timeSteps(name);
  if (!result) continue;
  results[name] = result;
  if (!options.json) console.log('fixed' in result ? describeHost(name, result) : describe(name, result));
}
if (options.json) console.log(JSON.stringify(results));

// The benchmark: each workload in a process of its own, and with --peer the same in SpeechBrain right after it.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, program } from 'commander';
import type { Measurement } from './workload.ts';

interface Result extends Measurement {
  gflop?: number;
  peer?: Measurement;
  speed_up?: number;
  memory_ratio?: number;
  share_of_fma_peak?: number;
}

const here = import.meta.dirname;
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
  .option('--profile', 'print the time by kernel')
  .option('--scale <batch,length>', "multiply the workload's batch and clip length, to see how it grows", '1,1')
  .option('--threads <count>', 'threads on both sides', String(availableParallelism()))
  .parse();
const options = program.opts<{
  json?: true;
  peer?: true;
  python: string;
  inference?: true;
  profile?: true;
  scale: string;
  threads: string;
}>();
if (options.peer && options.scale !== '1,1') program.error('--scale applies to sbts alone: leave out --peer.');
if (options.peer && spawnSync(options.python, ['-c', 'import speechbrain']).status !== 0)
  program.error(`${options.python} has no SpeechBrain. Install it in a venv, and name that Python with --python.`);
const mode = options.inference ? 'infer' : 'step';

function measure(command: string, args: string[]): Result | null {
  const env = {
    ...process.env,
    ORT_DISABLE_TELEMETRY: '1',
    OMP_NUM_THREADS: options.threads,
    SBTS_BENCH_SCALE: options.scale,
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

const peak = options.peer ? measureFmaPeak() : undefined;

function describe(name: string, { step_seconds, peak_mb, gflop, peer, speed_up, memory_ratio }: Result): string {
  const rate = gflop
    ? `, ${Math.round(gflop / step_seconds)} GFLOPS${peak ? ` (${Math.round((100 * gflop) / step_seconds / peak)} % of ${peak})` : ''}`
    : '';
  const ours = `${name.padEnd(12)} ${step_seconds.toFixed(3)} s, ${peak_mb} MB${rate}`;
  if (!peer) return ours;
  const ratios = `${speed_up?.toFixed(2)}x as fast, ${memory_ratio?.toFixed(2)}x the memory`;
  return `${ours}; SpeechBrain ${peer.step_seconds.toFixed(3)} s, ${peer.peak_mb} MB; ${ratios}`;
}

const results: Record<string, Result> = {};
for (const name of program.args.length > 0 ? program.args : known) {
  const args = [name, mode, options.threads];
  const result = measure(process.execPath, [
    '--import',
    'tsx',
    join(here, 'measure.ts'),
    ...args,
    ...(options.profile ? ['--profile'] : []),
  ]);
  if (!result) continue;
  if (peak && result.gflop) result.share_of_fma_peak = result.gflop / result.step_seconds / peak;
  const peer =
    options.peer &&
    existsSync(join(here, 'peer', `${name}.py`)) &&
    measure(options.python, [join(here, 'peer/measure.py'), ...args]);
  results[name] = peer
    ? {
        ...result,
        peer,
        speed_up: peer.step_seconds / result.step_seconds,
        memory_ratio: result.peak_mb / peer.peak_mb,
      }
    : result;
  if (!options.json) console.log(describe(name, results[name]));
}
if (options.json) console.log(JSON.stringify(results));

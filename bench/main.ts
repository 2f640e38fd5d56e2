// The benchmark: each workload in a process of its own, and with --peer the same in SpeechBrain right after it.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Argument, program } from 'commander';
import type { Measurement } from './workload.ts';

interface Result extends Measurement {
  gflop?: number;
  peer?: Measurement;
  speed_up?: number;
  memory_ratio?: number;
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
  .option('--threads <count>', 'threads on both sides', String(availableParallelism()))
  .parse();
const options = program.opts<{
  json?: true;
  peer?: true;
  python: string;
  inference?: true;
  profile?: true;
  threads: string;
}>();
const mode = options.inference ? 'infer' : 'step';

function measure(command: string, args: string[]): Result | null {
  const env = { ...process.env, ORT_DISABLE_TELEMETRY: '1', OMP_NUM_THREADS: options.threads };
  const output = execFileSync(command, args, { env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
  return JSON.parse(output.trim().split('\n').at(-1) ?? 'null');
}

function describe(name: string, { step_seconds, peak_mb, gflop, peer, speed_up, memory_ratio }: Result): string {
  const rate = gflop ? `, ${Math.round(gflop / step_seconds)} GFLOPS` : '';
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

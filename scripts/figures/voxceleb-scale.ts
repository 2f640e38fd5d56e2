// The VoxCeleb recipe at the counts of VoxCeleb 1 and 2, on linked clips and a tiny x-vector with embeddings of 512.
// It kills preparation half way, goes on, trains for a few steps, and then tests against a cohort of 400,000.
//
//   node --import tsx scripts/figures/voxceleb-scale.ts <an empty folder>
import { spawn } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { linkCorpus } from '../../test/helpers/linked-corpus.ts';

const FILES = 1_240_651;
const [data, run] = ['corpus', 'run'].map((name) => resolve(process.argv[2], name));
if (!existsSync(data)) linkCorpus(data, { files: FILES, speakers: 7205, tested: 4708, trials: 37_611 });

/** Peak memory and processor time so far, as Linux counts them. */
function usage(pid: number): string {
  const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15).map(Number);
  return `${((peak * 1024) / 1e9).toFixed(2)} GB, ${Math.round((user + system) / 100)} s`;
}

/** Runs sbts, and prints each line of its log with the usage. `stop` may name a signal, given the latest lines. */
function sbts(args: string[], stop?: (text: string) => NodeJS.Signals | false): Promise<unknown> {
  const main = join(import.meta.dirname, '../../src/cli/main.ts');
  const child = spawn(process.execPath, ['--import', 'tsx', main, ...args], { stdio: ['ignore', 'inherit', 'pipe'] });
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    if (child.exitCode === null) console.log(`[${usage(child.pid as number)}] ${text.trim()}`);
    const signal = !child.killed && stop?.(text);
    if (signal) child.kill(signal);
  });
  return new Promise((done) => child.on('close', done));
}

const train = [
  ...['train', 'recipes/voxceleb', 'hparams/xvector.yaml', `--data_folder=${data}`, `--output_folder=${run}`],
  ...['--sentence_len=0.1', '--n_mels=4', '--num_workers=0', '--wav_augment=null', '--device=cpu'],
  '--embedding_model={tdnn_blocks: 1, tdnn_channels: [4]}',
];
const journal = join(run, 'save/segments-0.1-0.0005.tsv');
const bytesALine = data.length + 72;
await sbts(train, () => existsSync(journal) && statSync(journal).size > (FILES / 2) * bytesALine && 'SIGKILL');
await sbts(train, (text) => text.includes('Epoch 1:') && 'SIGTERM');
await sbts(['evaluate', run]);

// Times the VoxCeleb recipe beside SpeechBrain's, both on SpeechBrain's own ECAPA YAML file with its augmentation: the
// command up to the first step at full size, and one epoch at 128 channels, where the loader has most to keep up with.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { program } from 'commander';

const options = program
  .name('npm run bench:recipe --')
  .requiredOption('--speechbrain <folder>', "a checkout of SpeechBrain's repository, for its recipe")
  .requiredOption('--data_folder <folder>', 'a corpus in the VoxCeleb layout')
  .requiredOption('--noise <folder>', 'noise recordings, as WAV')
  .requiredOption('--rir <folder>', 'impulse responses, as WAV')
  .option('--python <path>', 'a Python that has SpeechBrain', process.env.SBTS_PEER_PYTHON ?? 'python3')
  .parse()
  .opts<Record<'speechbrain' | 'data_folder' | 'noise' | 'rir' | 'python', string>>();

const here = import.meta.dirname;
const theirs = resolve(options.speechbrain, 'recipes/VoxCeleb/SpeakerRec');
const work = mkdtempSync(join(tmpdir(), 'sbts-bench-'));

/** SpeechBrain skips a download only where it finds the archive, and resamples the recordings in place. */
function withoutDownload(kind: 'noise' | 'rir'): string {
  cpSync(options[kind], join(work, kind), { recursive: true });
  writeFileSync(join(work, kind, 'data.zip'), '');
  return `--data_folder_${kind}=${join(work, kind)}`;
}

const flags = [
  `--data_folder=${resolve(options.data_folder)}`,
  `--verification_file=${resolve(options.data_folder, 'veri_test2.txt')}`,
  withoutDownload('noise'),
  withoutDownload('rir'),
  '--device=cpu',
];

/** Seconds from the command to the first step, from there to the epoch's end, and of those outside any step. */
function time(
  side: 'sbts' | 'speechbrain',
  until: 'first' | 'epoch',
  yaml: string,
): { first: number; epoch: number; waiting: number } {
  const [command, ...args] =
    side === 'sbts'
      ? [
          process.execPath,
          '--import',
          join(here, 'watch-recipe.mjs'),
          join(here, '../bin/sbts.js'),
          'train',
          'recipes/voxceleb',
        ]
      : [options.python, join(here, 'peer/watch-recipe.py'), until, join(theirs, 'train_speaker_embeddings.py')];
  const env = { ...process.env, SBTS_BENCH_UNTIL: until, OMP_NUM_THREADS: String(availableParallelism()) };
  const start = Date.now() / 1000;
  const output = execFileSync(command, [...args, yaml, ...flags, `--output_folder=${join(work, side, until)}`], {
    env,
    encoding: 'utf8',
    stdio: 'pipe',
  });
  const { first, end, busy } = JSON.parse(output.trim().split('\n').at(-1) ?? '');
  return { first: first - start, epoch: end - first, waiting: end - first - busy };
}

try {
  const [full, small] = [join(theirs, 'hparams/train_ecapa_tdnn.yaml'), join(work, 'small.yaml')];
  writeFileSync(
    small,
    readFileSync(full, 'utf8').replace('[1024, 1024, 1024, 1024, 3072]', '[128, 128, 128, 128, 384]'),
  );
  for (const side of ['sbts', 'speechbrain'] as const) {
    // The first run of each writes the manifests.
    const [, ...starts] = [0, 1, 2, 3].map(() => time(side, 'first', full).first);
    const { epoch, waiting } = time(side, 'epoch', small);
    const share = ((100 * waiting) / epoch).toFixed(1);
    console.log(
      `${side.padEnd(12)} first step after ${starts.sort((a, b) => a - b)[1].toFixed(2)} s; epoch ${epoch.toFixed(1)} s, ${share} % outside steps`,
    );
  }
} finally {
  rmSync(work, { recursive: true, force: true });
}

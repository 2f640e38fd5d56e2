// Times three epochs of SpeechBrain's own YAML files, with loading, validation and saving, under its scripts and under sbts.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Argument, program } from 'commander';
import { CASES } from './recipe-cases.ts';

const options = program
  .name('npm run bench:recipe --')
  .addArgument(new Argument('[recipes...]', 'by default all').choices(Object.keys(CASES)))
  .requiredOption('--speechbrain <folder>', "a checkout of SpeechBrain's repository, for its recipes")
  .requiredOption('--data <folder>', 'where `npm run data` put the recordings and the stand-in corpora')
  .option('--python <path>', 'a Python that has SpeechBrain', process.env.SBTS_PEER_PYTHON ?? 'python3')
  .option('--size <factor>', 'multiply the number of items', '1')
  .option('--runs <count>', 'runs of each side', '1')
  .option('--alone', 'leave SpeechBrain out')
  .parse()
  .opts<Record<'speechbrain' | 'data' | 'python' | 'size' | 'runs', string> & { alone?: true }>();

const here = import.meta.dirname;
const scratch = mkdtempSync(join(tmpdir(), 'sbts-bench-'));

/** Seconds from the command to `Brain.fit` and from there to its end, and the process's peak memory. */
function time([command, ...args]: string[], flags: string[]): { start: number; epochs: number; text: string } {
  const [env, folder] = [{ ...process.env, OMP_NUM_THREADS: String(availableParallelism()) }, join(scratch, 'run')];
  const launched = Date.now() / 1000;
  const all = [...args, ...flags, '--skip_prep=True', '--device=cpu', `--output_folder=${folder}`];
  const output = execFileSync(command, all, { env, encoding: 'utf8', stdio: 'pipe' });
  rmSync(folder, { recursive: true });
  const { begun, ended, peak_mb } = JSON.parse(output.trim().split('\n').at(-1) ?? '');
  const [start, epochs] = [begun - launched, ended - begun];
  return {
    start,
    epochs,
    text: `starts in ${start.toFixed(1)} s, three epochs in ${epochs.toFixed(1)} s, ${peak_mb} MB`,
  };
}

try {
  for (const name of program.args.length > 0 ? program.args : Object.keys(CASES)) {
    const { prepare, ourFlags = [], ...files } = CASES[name];
    const [script, yaml] = [files.script, files.yaml].map((file) => resolve(options.speechbrain, 'recipes', file));
    const [corpora, recordings, work] = [
      resolve(options.data, 'corpora'),
      resolve(options.data, 'data'),
      join(scratch, name),
    ];
    mkdirSync(work);
    const flags = await prepare({ corpora, recordings, work, size: Number(options.size) });
    const sbts = [process.execPath, '--import', join(here, 'watch-recipe.mjs'), join(here, '../bin/sbts.js')];
    for (let run = 0; run < Number(options.runs); run++) {
      const ours = time([...sbts, 'train', `recipes/${name}`, yaml], [...flags, ...ourFlags]);
      const theirs = options.alone
        ? undefined
        : time([options.python, join(here, 'peer/watch-recipe.py'), script, yaml], flags);
      const peer = theirs ? `; SpeechBrain ${theirs.text}; ${(theirs.epochs / ours.epochs).toFixed(2)}x as fast` : '';
      console.log(`${name.padEnd(12)} ${ours.text}${peer}`);
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

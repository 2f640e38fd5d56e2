// A folder in which a test stage can run as if it were the run's, while the run's own files stay as they are.
import { constants, cpSync, existsSync, readdirSync, rmdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setMediaFolder } from '../../report/media.ts';
import { makeFolder, writing } from '../../support/files.ts';
import { isInside } from '../../support/inside.ts';
import { RECORD_FILE } from '../checkpoints/record.ts';
import type { Override } from '../hparams/overrides.ts';
import { filesFolderOf } from './places.ts';
import { type Plan, planIn } from './plan.ts';

const entriesOf = (folder: string): string[] =>
  existsSync(folder) ? readdirSync(folder).filter((name) => !name.startsWith('.')) : [];

const isCheckpoint = (path: string): boolean => existsSync(join(path, RECORD_FILE));

/** What the recipe may read, with its place under `aside`: the save folder, and the run's files that keys name. */
function inputsOf(plan: Plan, aside: Plan): [from: string, to: string][] {
  const [files, copies] = [plan, aside].map(({ config }) => filesFolderOf(config));
  const saved = entriesOf(files)
    .map((name): [string, string] => [join(files, name), join(copies, name)])
    // The save folder may be the run folder itself.
    .filter(([from]) => !isCheckpoint(from) && !isInside(aside.outputFolder, from));
  const named = plan.config.keys().flatMap((key): [string, string][] => {
    const [from, to] = [plan, aside].map(({ config }) => config.value(key));
    if (typeof from !== 'string' || typeof to !== 'string' || from === to || key === 'train_log') return [];
    return existsSync(from) && statSync(from).isFile() && !isInside(from, files) ? [[from, to]] : [];
  });
  return [...saved, ...named];
}

/** The keys that name a corpus inside the run folder, as a demo's do. It stays where it is. */
function corpusKeys({ config, outputFolder }: Plan): Override[] {
  const corpora = config
    .keys()
    .filter((key) => key.startsWith('data_folder'))
    .map((key) => config.value(key))
    .filter((path) => typeof path === 'string' && existsSync(path) && isInside(path, outputFolder));
  const keys = config.keys().flatMap((key) => [[key], ...config.keys(key).map((inner) => [key, inner])]);
  return keys
    .filter((key) => key[0] !== 'output_folder' && corpora.includes(config.value(key)))
    .map((key) => ({ key: key.join('.'), value: config.value(key) }));
}

/** Names the state of a file, or of all the files in a folder. */
function stampOf(path: string): string {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  if (!stats?.isDirectory()) return `${stats?.ino} ${stats?.mtimeNs} ${stats?.size}`;
  return readdirSync(path)
    .map((name) => `${name} ${stampOf(join(path, name))}`)
    .join('/');
}

/**
 * Runs `work` with the plan moved to `folder`, which gets copies of the run's manifests and labels and, with
 * `checkpoints`, links to those. Only what `work` wrote is left there.
 */
export async function inAsideFolder<T>(
  folder: string,
  plan: Plan,
  { checkpoints }: { checkpoints: boolean },
  work: (aside: Plan) => Promise<T>,
): Promise<T> {
  const moved = planIn(folder, { ...plan, config: plan.config.with(corpusKeys(plan)) });
  const aside: Plan = { ...moved, origin: plan.origin && { record: plan.origin.record } };
  const copies = new Map<string, string>();
  const links = checkpoints
    ? entriesOf(plan.saveFolder).filter((name) => isCheckpoint(join(plan.saveFolder, name)))
    : [];
  const previous = setMediaFolder(folder);
  try {
    writing(folder, () => {
      rmSync(aside.saveFolder, { recursive: true, force: true });
      makeFolder(aside.saveFolder);
      for (const [from, to] of inputsOf(plan, aside)) {
        cpSync(from, to, {
          recursive: true,
          dereference: true,
          preserveTimestamps: true,
          mode: constants.COPYFILE_FICLONE,
        });
        copies.set(to, stampOf(to));
      }
      // Windows lets any user make a junction.
      for (const name of links) symlinkSync(resolve(plan.saveFolder, name), join(aside.saveFolder, name), 'junction');
    });
    return await work(aside);
  } finally {
    setMediaFolder(previous);
    for (const name of links) rmSync(join(aside.saveFolder, name), { force: true });
    for (const [copy, stamp] of copies) if (stampOf(copy) === stamp) rmSync(copy, { recursive: true, force: true });
    if (existsSync(aside.saveFolder) && readdirSync(aside.saveFolder).length === 0) rmdirSync(aside.saveFolder);
  }
}

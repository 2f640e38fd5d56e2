// Lets a run that meets bad input put its folder back as it was.
import { existsSync, lstatSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { writeFileAtomic } from '../../support/files.ts';
import { RECORD_FILE } from '../checkpoints/record.ts';

/** The files that a run keeps beside whatever else is in its folder. */
const runFiles = [
  'hyperparams.yaml',
  'env.json',
  'results.json',
  'train_log.txt',
  'report.html',
  'log.jsonl',
  'recipe',
];

/** Bytes held in memory, smallest files first. What is left out is a large manifest, which is made again. */
const capacity = 2 ** 26;

const namesIn = (folder: string): string[] =>
  existsSync(folder) && lstatSync(`${folder}/.`).isDirectory()
    ? readdirSync(folder).filter((name) => name !== '.lock')
    : [];

function filesAt(path: string): string[] {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return namesIn(path).flatMap((name) => filesAt(join(path, name)));
  return stats?.isFile() ? [path] : [];
}

/** The state of a run folder and its save folder, checkpoints aside. Take it while holding the folder's lock. */
export class Snapshot {
  private readonly outputFolder: string;
  private readonly saveFolder: string;
  private readonly before: Set<string>;
  private readonly contents = new Map<string, Buffer>();
  /** False for a folder that the user shares with other things, where a new file may be someone else's. */
  private readonly ownsFolder: boolean;

  constructor(outputFolder: string, saveFolder: string) {
    this.outputFolder = resolve(outputFolder);
    this.saveFolder = resolve(saveFolder);
    this.ownsFolder =
      existsSync(join(outputFolder, 'env.json')) || namesIn(outputFolder).every((name) => name === 'debug');
    this.before = new Set([...this.entries(), ...this.inFolder(this.saveFolder)]);
    const files = [
      ...runFiles.flatMap((name) => filesAt(join(this.outputFolder, name))),
      ...this.inFolder(this.saveFolder).filter((path) => lstatSync(path).isFile()),
    ].map((file) => ({ file, size: lstatSync(file).size }));
    let room = capacity;
    for (const { file, size } of files.sort((a, b) => a.size - b.size)) {
      room -= size;
      if (room >= 0) this.contents.set(file, readFileSync(file));
    }
  }

  /** Whether a checkpoint has been saved since, after which the folder is the new run's. */
  get outdated(): boolean {
    const added = this.inFolder(this.saveFolder).filter((path) => !this.before.has(path));
    return added.some((path) => /CKPT\+[^/\\]*$/.test(path));
  }

  /** The files of the save folder that were there, and no longer hold what they held. */
  rewritten(): string[] {
    return [...this.contents.keys()].filter((file) => dirname(file) === this.saveFolder && this.differs(file));
  }

  /** Removes what has been added and undoes what has been changed: everywhere, or in the save folder alone. */
  restore(part: 'all' | 'save folder' = 'all'): void {
    const covered = (path: string): boolean => part === 'all' || path.startsWith(join(this.saveFolder, '/'));
    for (const path of this.entries().filter((path) => covered(path) && !this.before.has(path))) {
      rmSync(path, { recursive: true, force: true });
    }
    for (const [file, bytes] of this.contents) {
      if (covered(file) && this.differs(file)) writeFileAtomic(file, bytes);
    }
  }

  private differs(file: string): boolean {
    return !(existsSync(file) && this.contents.get(file)?.equals(readFileSync(file)));
  }

  private inFolder(folder: string): string[] {
    return namesIn(folder).map((name) => join(folder, name));
  }

  /** What a run may have made. Another run inside this folder, and a checkpoint, whole or set aside, are not its own. */
  private entries(): string[] {
    const top = this.ownsFolder
      ? this.inFolder(this.outputFolder)
      : runFiles.map((name) => join(this.outputFolder, name));
    return [...top, this.saveFolder, ...this.inFolder(this.saveFolder), ...filesAt(join(this.outputFolder, 'recipe'))]
      .filter((path) => path !== this.outputFolder && existsSync(path) && !/DAMAGED\+[^/\\]*$/.test(path))
      .filter((path) => !['env.json', '.lock', RECORD_FILE].some((name) => existsSync(join(path, name))));
  }
}

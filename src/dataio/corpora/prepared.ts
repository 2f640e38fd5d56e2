// What preparation remembers between the starts of a run: which manifests are its own, and what has been trained on.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { isInside } from '../../support/inside.ts';
import { log } from '../../support/log.ts';
import { readText } from '../../support/text.ts';
import { readManifest } from '../manifest/read.ts';
import type { ManifestRow } from '../manifest/types.ts';
import { writeManifest } from '../manifest/write.ts';
import { some } from './measure.ts';
import { SPLITS, type Split } from './plain-folder/tree.ts';

export type SplitRows = Partial<Record<Split, readonly ManifestRow[]>>;

interface Memory {
  data_folder?: string;
  /** A hash of each manifest as it was written. */
  written: Partial<Record<Split, string>>;
  /** Every id that has been in training, and every one that has been held out. A corpus may use one for both. */
  trained: string[];
  held: string[];
}

const hashOf = (file: string): string => createHash('sha256').update(readFileSync(file)).digest('hex');

function readMemory(file: string | undefined): Memory {
  const nothing = { written: {}, trained: [], held: [] };
  if (!file || !existsSync(file)) return nothing;
  try {
    return { ...nothing, ...JSON.parse(readText(file)) };
  } catch {
    throw new InputError(`${file}, which says what this run has trained on, is damaged. Delete it to go on without.`);
  }
}

/** The three manifests of a run. */
export class PreparedManifests {
  readonly files: Record<Split, string>;
  private readonly data_folder: string;
  private readonly save_folder: string | undefined;
  private readonly memoryFile: string | undefined;
  private readonly memory: Memory;

  constructor(
    files: Record<Split, string>,
    { data_folder, save_folder }: { data_folder: string; save_folder?: string },
  ) {
    this.files = files;
    this.data_folder = data_folder;
    this.save_folder = save_folder;
    this.memoryFile = save_folder && join(save_folder, 'prepared.json');
    this.memory = readMemory(this.memoryFile);
  }

  /** Whether the run has trained on this very folder. */
  get trainedHere(): boolean {
    return this.memory.data_folder === resolve(this.data_folder) && this.memory.trained.length > 0;
  }

  isInRun(split: Split): boolean {
    return this.save_folder !== undefined && isInside(this.files[split], this.save_folder);
  }

  /** Whether a manifest is as preparation left it. */
  isUntouched(split: Split): boolean {
    return existsSync(this.files[split]) && this.memory.written[split] === hashOf(this.files[split]);
  }

  /** Those of `splits` to prepare. A manifest that the user has put outside the run is used as it is. */
  toPrepare(splits: readonly Split[]): Split[] {
    const given = splits.filter(
      (split) => existsSync(this.files[split]) && !this.isInRun(split) && !this.isUntouched(split),
    );
    for (const split of given) log.info(`${this.files[split]} is used as it is. Delete it to have it prepared.`);
    return splits.filter((split) => !given.includes(split));
  }

  /** The ids of a manifest, or none if it is not there. */
  idsOf(split: Split): string[] {
    return existsSync(this.files[split]) ? this.read(split).map(({ id }) => id) : [];
  }

  read(split: Split): ManifestRow[] {
    const [file, { data_folder }] = [this.files[split], this];
    if (!existsSync(file)) throw new InputError(`${file} does not exist. Run without skip_prep to make it.`);
    const rows = readManifest(file, { replacements: { data_root: data_folder, data_folder } });
    if (rows.length === 0) throw new InputError(`${file} has no rows. Add some, or delete it to have it prepared.`);
    return rows;
  }

  /**
   * Writes the manifests of `sets`. With `byId`, for a corpus whose ids name its recordings wherever they lie, a row that
   * training has had is kept out of the others.
   */
  write(sets: SplitRows, { byId }: { byId: boolean }): void {
    if (Object.keys(sets).length === 0) return;
    const trained = new Set([...this.memory.trained, ...this.idsOnDisk('train')]);
    const held = new Set([...this.memory.held, ...this.idsOnDisk('valid'), ...this.idsOnDisk('test')]);
    const isSeen = ({ id }: ManifestRow): boolean => byId && trained.has(id) && !held.has(id);
    const kept = SPLITS.flatMap((split) => {
      const rows = sets[split];
      return rows ? [{ split, rows: split === 'train' ? rows : this.unseen(split, rows, isSeen) }] : [];
    });
    for (const { split, rows } of kept) {
      writeManifest(this.files[split], rows);
      this.memory.written[split] = hashOf(this.files[split]);
      for (const { id } of rows) (split === 'train' ? trained : held).add(id);
    }
    const data_folder = sets.train ? resolve(this.data_folder) : this.memory.data_folder;
    const memory: Memory = { data_folder, written: this.memory.written, trained: [...trained], held: [...held] };
    if (this.memoryFile) writeFileAtomic(this.memoryFile, JSON.stringify(memory));
  }

  private unseen(split: Split, rows: readonly ManifestRow[], isSeen: (row: ManifestRow) => boolean): ManifestRow[] {
    const seen = rows.filter(isSeen).map(({ id }) => id);
    const fault = `This run has trained on ${seen.length} of the ${rows.length} rows that are now in ${split}: ${some(seen)}.`;
    const remedy = 'Train into a new output_folder to split afresh.';
    if (seen.length === rows.length) throw new InputError(`${fault} ${remedy}`);
    if (seen.length > 0) log.warn(`${fault} They are left out of it. ${remedy}`);
    return rows.filter((row) => !isSeen(row));
  }

  /** For a manifest of the user's, or one from a run that kept no memory. */
  private idsOnDisk(split: Split): string[] {
    return this.isUntouched(split) ? [] : this.idsOf(split);
  }
}

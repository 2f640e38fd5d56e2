// The folders under `save/`: how one is written, checked, found and removed.
import { createHash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { syncFolder, writePieces, writing } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { checkpointsToKeep, type Ranking, rankCheckpoints } from './ranking.ts';
import { type CheckpointRecord, formatRecord, RECORD_FILE, readRecord } from './record.ts';

/** A whole checkpoint on the disk. */
export interface Checkpoint {
  path: string;
  record: CheckpointRecord;
}

const PREFIX = 'CKPT+';
/** The mean of the best checkpoints. It serves as the best one, and no run resumes from it. */
const AVERAGE = 'AVERAGE';
/** Marks a folder that is being written or removed. */
const SCRATCH = '.scratch+';

/** The file of one recoverable. */
export function recoverableFile({ path }: Checkpoint, name: string): string {
  return join(path, `${name}.safetensors`);
}

function entriesOf(folder: string, prefix: string): string[] {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) return [];
  const names = readdirSync(folder).filter((name) => name.startsWith(prefix));
  return names.sort(new Intl.Collator('en', { numeric: true }).compare).map((name) => join(folder, name));
}

function sha256(file: string): string {
  const hash = createHash('sha256');
  const chunk = Buffer.allocUnsafe(1 << 20);
  const descriptor = openSync(file, 'r');
  try {
    for (let count = readSync(descriptor, chunk); count > 0; count = readSync(descriptor, chunk)) {
      hash.update(chunk.subarray(0, count));
    }
  } finally {
    closeSync(descriptor);
  }
  return hash.digest('hex');
}

/** What is wrong with a checkpoint's files, if anything. Sizes are quick to check; checksums read every byte. */
function faultOf({ path, record }: Checkpoint, depth: 'sizes' | 'checksums'): string | undefined {
  for (const [name, expected] of Object.entries(record.files)) {
    const found = statSync(join(path, name), { throwIfNoEntry: false });
    if (!found?.isFile()) return `${name} is missing`;
    if (found.size !== expected.bytes) return `${name} has ${found.size} bytes of ${expected.bytes}`;
    if (depth === 'checksums' && sha256(join(path, name)) !== expected.sha256) return `${name} fails its checksum`;
  }
  return undefined;
}

/** Whether every byte of a checkpoint is as it was written. */
export function isWhole(checkpoint: Checkpoint): boolean {
  return faultOf(checkpoint, 'checksums') === undefined;
}

/** The mean of the best checkpoints, if the run in `folder` ended with one. */
export function findAverage(folder: string): Checkpoint | undefined {
  const path = join(folder, AVERAGE);
  if (!existsSync(path)) return undefined;
  const record = readRecord(path);
  if (record && isWhole({ path, record })) return { path, record };
  log.once('warn', `${path} is damaged, so it is not used. The training command makes it again.`);
  return undefined;
}

export function removeAverage(folder: string): void {
  const [path, scratch] = [join(folder, AVERAGE), join(folder, SCRATCH + AVERAGE)];
  writing(folder, () => {
    rmSync(scratch, { recursive: true, force: true });
    if (existsSync(path)) renameSync(path, scratch);
    rmSync(scratch, { recursive: true, force: true });
  });
}

/** The checkpoints in `folder` that have a record, newest first. */
export function listCheckpoints(folder: string): Checkpoint[] {
  return entriesOf(folder, PREFIX)
    .flatMap((path) => {
      const record = readRecord(path);
      return record ? [{ path, record }] : [];
    })
    .reverse();
}

function inOrderOfChoice(all: Checkpoint[], which: 'best' | 'latest', ranking: Ranking): Checkpoint[] {
  if (which === 'latest') return all;
  const ranked = rankCheckpoints(all, ranking);
  const key = ranking.min_key ?? ranking.max_key;
  if (key !== undefined && all.length > 0 && ranked.length === 0) {
    const known = [...new Set(all.flatMap(({ record }) => Object.keys(record.meta)))].join(', ') || 'none';
    log.warn(`No checkpoint has a value for \`${key}\` (they have: ${known}), so the latest is used.`);
  }
  return [...new Set([...ranked, ...all])];
}

/**
 * The best or the latest checkpoint in `folder` whose checksums hold, or undefined if there is none at all. Damaged
 * ones are named and passed over. The folder's writer passes `setAside`, which renames them to `DAMAGED+…`. The best is
 * the mean that the run ended with, if it has one, unless a `single` checkpoint is asked for.
 */
export function findCheckpoint(
  folder: string,
  which: 'best' | 'latest',
  { setAside = false, single = false, ...ranking }: Ranking & { setAside?: boolean; single?: boolean } = {},
): Checkpoint | undefined {
  const average = which === 'best' && !single ? findAverage(folder) : undefined;
  if (average) return average;
  const all = listCheckpoints(folder);
  const unrecorded = entriesOf(folder, PREFIX).filter((path) => !all.some((each) => each.path === path));
  const faults = new Map(unrecorded.map((path) => [path, `${RECORD_FILE} is missing or cut short`]));
  const found = inOrderOfChoice(all, which, ranking).find((checkpoint) => {
    const fault = faultOf(checkpoint, 'checksums');
    if (fault) faults.set(checkpoint.path, fault);
    return !fault;
  });
  if (!found) {
    if (faults.size === 0) return undefined;
    const list = [...faults].map(([path, fault]) => `\n  ${basename(path)}: ${fault}`).join('');
    throw new InputError(
      `Every checkpoint in ${folder} is damaged. Restore one, or delete them to start afresh.${list}`,
    );
  }
  for (const [path, fault] of faults) {
    log.warn(`Checkpoint ${path} is damaged: ${fault}. Using ${basename(found.path)}.`);
    if (setAside)
      writing(folder, () => renameSync(path, freeName(folder, `DAMAGED+${basename(path).slice(PREFIX.length)}`)));
  }
  return found;
}

function freeName(folder: string, name: string): string {
  const taken = entriesOf(folder, `${name}+`).map((path) => Number(basename(path).slice(name.length + 1)) || 0);
  if (taken.length === 0 && !existsSync(join(folder, name))) return join(folder, name);
  return join(folder, `${name}+${Math.max(1, ...taken) + 1}`);
}

/** Names say where in training a checkpoint was made, so they sort, and equal runs give equal names. */
function nameOf({ epoch, step, end_of_epoch, averaged }: CheckpointRecord): string {
  if (averaged) return AVERAGE;
  return `${PREFIX}${String(epoch).padStart(4, '0')}-${String(step).padStart(8, '0')}-${end_of_epoch ? 'end' : 'at'}`;
}

function writeHashed(file: string, pieces: Iterable<Uint8Array>): CheckpointRecord['files'][string] {
  const hash = createHash('sha256');
  function* hashed(): Generator<Uint8Array> {
    for (const piece of pieces) {
      hash.update(piece);
      yield piece;
    }
  }
  writePieces(file, hashed(), { durable: true });
  return { bytes: statSync(file).size, sha256: hash.digest('hex') };
}

const listeners = new Set<() => void>();

/**
 * Calls `listener` whenever a checkpoint of training is whole and about to take its name. If a kill cuts the listener
 * short, the same command comes to that checkpoint, and calls it, again. Returns the function that ends this.
 */
export function onCheckpoint(listener: () => void): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** Writes a checkpoint under a scratch name, and gives it its own only once every byte is on the disk. */
export function writeCheckpoint(
  folder: string,
  details: Omit<CheckpointRecord, 'files'>,
  contents: Iterable<[name: string, pieces: Iterable<Uint8Array>]>,
): Checkpoint {
  const record: CheckpointRecord = { ...details, files: {} };
  const path = freeName(folder, nameOf(record));
  const scratch = join(folder, SCRATCH + basename(path));
  writing(path, () => {
    rmSync(scratch, { recursive: true, force: true });
    mkdirSync(scratch, { recursive: true });
    try {
      for (const [name, pieces] of contents) {
        record.files[`${name}.safetensors`] = writeHashed(join(scratch, `${name}.safetensors`), pieces);
      }
      writePieces(join(scratch, RECORD_FILE), formatRecord(record), { durable: true });
      syncFolder(scratch);
      if (!record.averaged) for (const listener of listeners) listener();
      renameSync(scratch, path);
      syncFolder(folder);
    } catch (error) {
      rmSync(scratch, { recursive: true, force: true });
      throw error;
    }
  });
  return { path, record };
}

/** Removes the checkpoints that are no longer needed, and what a killed process left half done. */
export function pruneCheckpoints(folder: string): void {
  // A damaged checkpoint must not take a good one's place among those kept.
  const whole = listCheckpoints(folder).filter((checkpoint) => !faultOf(checkpoint, 'sizes'));
  const keep = checkpointsToKeep(whole);
  writing(folder, () => {
    const sweep = (): void => {
      for (const path of entriesOf(folder, SCRATCH)) rmSync(path, { recursive: true, force: true });
    };
    sweep();
    // Renamed first, so that a kill during the removal leaves nothing that looks like a damaged checkpoint.
    for (const { path } of whole.filter((checkpoint) => !keep.has(checkpoint))) {
      renameSync(path, join(dirname(path), SCRATCH + basename(path)));
    }
    sweep();
  });
}

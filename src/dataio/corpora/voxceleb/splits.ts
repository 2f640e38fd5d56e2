// Which recordings of a VoxCeleb download are held out.
import { createReadStream, existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Random } from '../../../engine/index.ts';
import {
  assignSplits,
  readRecord,
  reportChanges,
  type SplitRecord,
  type Splittable,
  testSplits,
  writeRecord,
} from '../plain-folder/splits.ts';
import type { Split } from '../plain-folder/tree.ts';
import type { Recording } from './layout.ts';

export interface Splitting {
  save_folder: string;
  split_ratio: number[];
  split_speaker: boolean;
  seed: number;
  test_only: boolean;
}

/** The splits of a run that has manifests and no record. Their ids are speaker--video--utterance_start_stop. */
async function fromManifests(save_folder: string, recordings: Recording[]): Promise<SplitRecord['files']> {
  const files: SplitRecord['files'] = new Map();
  if (!existsSync(join(save_folder, 'train.csv'))) return files;
  const ids = new Map(recordings.map(({ id }) => [id.replaceAll('/', '--'), id]));
  for (const [name, split] of [
    ['dev', 'valid'],
    ['train', 'train'],
  ] as const) {
    const file = join(save_folder, `${name}.csv`);
    for await (const line of existsSync(file) ? createInterface(createReadStream(file)) : []) {
      const cell = /^"((?:[^"]|"")*)"/.exec(line)?.[1].replaceAll('""', '"') ?? line.split(',', 1)[0];
      const whole = ids.has(cell) ? cell : cell.replace(/_[\d.]+_[\d.]+$/, '');
      if (whole.includes('--')) files.set(ids.get(whole) ?? whole.replaceAll('--', '/'), [split]);
    }
  }
  return files;
}

/** An exact share for validation, and never a speaker's last recording. */
function drawValidation(recordings: Recording[], { seed, split_ratio }: Splitting): SplitRecord['files'] {
  const shuffled = Random.from(seed, 'split').shuffle([...recordings]);
  const last = new Map<string, Recording>();
  for (const recording of shuffled) last.set(recording.speaker, recording);
  let wanted = Math.ceil((recordings.length * split_ratio[1]) / 100);
  const [train, valid]: [Split][] = [['train'], ['valid']];
  const files: SplitRecord['files'] = new Map();
  for (const each of shuffled) files.set(each.id, last.get(each.speaker) !== each && wanted-- > 0 ? valid : train);
  return files;
}

/** Gives validation speakers of its own: two at least, where that leaves as many, since it scores trials. */
export function splitSpeakers(recordings: Recording[], { save_folder, split_ratio, seed }: Splitting): void {
  const pool = recordings.filter(({ split }) => split !== 'test');
  const speakers = Random.from(seed, 'split').shuffle([...new Set(pool.map(({ speaker }) => speaker))]);
  const file = join(save_folder, 'speaker-splits.json');
  const record = readRecord(file);
  const share = Math.ceil((speakers.length * split_ratio[1]) / 100);
  const count = record.files.size > 0 ? 0 : Math.max(share, speakers.length >= 4 ? 2 : 1);
  for (const [at, speaker] of speakers.entries()) {
    if (!record.files.has(speaker)) record.files.set(speaker, [at < count ? 'valid' : 'train']);
  }
  for (const recording of pool) recording.split = record.files.get(recording.speaker)?.[0];
  writeRecord(file, record, new Map(), { valid: split_ratio[1] / 100, test: 0 });
}

/** Sets each recording's split. One that has had a split keeps it, and a new one's follows from its name. */
export async function splitRecordings(recordings: Recording[], splitting: Splitting, test: number): Promise<void> {
  const file = join(splitting.save_folder, 'splits.json');
  const shares = { valid: splitting.split_ratio[1] / 100, test };
  const record = readRecord(file);
  if (record.files.size === 0) record.files = await fromManifests(splitting.save_folder, recordings);
  const known = recordings.filter(({ id }) => record.files.has(id)).length;
  const items = (): Splittable[] =>
    recordings.map(({ id, speaker, split }) => ({ id, name: id, label: speaker, split: test > 0 ? split : undefined }));
  if (splitting.test_only && test > 0 && known === 0) {
    for (const [at, split] of [...testSplits(items()).values()].entries()) recordings[at].split = split;
    return;
  }
  reportChanges(record, recordings, shares);
  const drawn = record.files.size === 0 && test === 0;
  if (drawn) record.files = drawValidation(recordings, splitting);
  // With no new name there is nothing to decide, which saves much memory at full size.
  const splits =
    drawn || known === recordings.length ? new Map() : assignSplits(items(), shares, record, { trials: true });
  writeRecord(file, record, splits, shares);
  for (const recording of recordings) recording.split = record.files.get(recording.id)?.[0];
}

// Which files are trained on, and which are held out.
import { existsSync } from 'node:fs';
import { join, sep } from 'node:path';
import { Random } from '../../../engine/index.ts';
import { InputError } from '../../../support/errors.ts';
import { writeFileAtomic } from '../../../support/files.ts';
import { log } from '../../../support/log.ts';
import { readText } from '../../../support/text.ts';
import { readManifest } from '../../manifest/read.ts';
import { inPieces } from '../../table.ts';
import { some } from '../measure.ts';
import { groupBy, SPLITS, type Split } from './tree.ts';

/** The share of the files in each held-out split. */
export interface Shares {
  valid: number;
  test: number;
}

export interface Splittable {
  id: string;
  /** What its split follows from. */
  name: string;
  /** The split whose folder it is in. */
  split?: Split;
  /** Its speaker or class. */
  label?: string;
  /** Knows the file again under another name. */
  fingerprint?: string;
}

/** What a split must hold, beyond one file. */
export interface Needs {
  /** Labels in every split. */
  labels?: number;
  /** A test of two labels, one of them twice: a trial of each kind. */
  trials?: boolean;
}

/** The splits that a run has given out. A file that is lost stays in it, in case it comes back. */
export interface SplitRecord {
  held_out?: Shares;
  files: Map<string, [split: Split, fingerprint?: string]>;
}

const RESTART = 'Train into a new output_folder to split afresh.';

export function readRecord(file: string | undefined): SplitRecord {
  if (!file || !existsSync(file)) return { files: new Map() };
  try {
    const { held_out, files } = JSON.parse(readText(file));
    const record: SplitRecord = { held_out, files: new Map() };
    for (const [id, ...entry] of files) record.files.set(id, entry);
    if (files.every(([, split]: Split[]) => SPLITS.includes(split))) return record;
  } catch (error) {
    if (error instanceof InputError) throw error;
  }
  throw new InputError(`${file}, which says what this run has trained on, is damaged. ${RESTART}`);
}

/** The splits of a run that has manifests of these items, and no record. */
export function recordOfManifests(save_folder: string, items: Splittable[]): SplitRecord {
  const entries = SPLITS.flatMap((split) => {
    const file = join(save_folder, `${split}.csv`);
    return (existsSync(file) ? readManifest(file) : []).map(({ id }): [string, [Split]] => [
      id.normalize().replaceAll(sep, '/'),
      [split],
    ]);
  });
  const files = new Map(entries);
  return { files: items.some(({ id }) => files.has(id)) ? files : new Map() };
}

function lostFrom({ files }: SplitRecord, items: { id: string }[]): string[] {
  if (items.filter(({ id }) => files.has(id)).length === files.size) return [];
  const present = new Set(items.map(({ id }) => id));
  return [...files.keys()].filter((id) => !present.has(id)).sort();
}

/** Says how the folder and the shares differ from those recorded. */
export function reportChanges(record: SplitRecord, items: { id: string }[], shares: Shares): void {
  const lost = lostFrom(record, items);
  // With nothing in common, this is a test on other data.
  if (lost.length === record.files.size) return;
  if (lost.length > 0) {
    const names = some(lost.map((id) => `${id} (${record.files.get(id)?.[0]})`));
    log.warn(`${lost.length} file(s) that this run had are gone: ${names}. The others keep their splits.`);
  }
  const added = items.filter(({ id }) => !record.files.has(id)).map(({ id }) => id);
  if (added.length > 0) log.info(`${added.length} file(s) are new to this run: ${some(added)}.`);
  const { held_out = shares } = record;
  if (held_out.valid !== shares.valid || held_out.test !== shares.test) {
    log.warn(`The held-out shares have changed, but files keep the splits that they began with. ${RESTART}`);
  }
}

/** Adds `splits` to the record, and stores it. */
export function writeRecord(file: string, record: SplitRecord, splits: Map<Splittable, Split>, shares: Shares): void {
  const { held_out = shares, files } = record;
  for (const [{ id, fingerprint }, split] of splits) {
    if (fingerprint) files.set(id, [split, fingerprint]);
    else if (files.get(id)?.[0] !== split) files.set(id, [split]);
  }
  const ids = [...files.keys()];
  const line = (at: number): string =>
    at === ids.length ? '\n]}\n' : `${at > 0 ? ',' : ''}\n${JSON.stringify([ids[at], files.get(ids[at])].flat())}`;
  const head = `{"held_out":${JSON.stringify(held_out)},"files":[`;
  writeFileAtomic(
    file,
    inPieces(ids.length + 2, (at) => (at === 0 ? head : line(at - 1))),
  );
}

/** The splits that are settled already: by the record, under this name or a lost one, or by a held-out folder. */
function settled(items: Splittable[], record: SplitRecord): Map<Splittable, Split> {
  const lost = lostFrom(record, items).map((id) => record.files.get(id) ?? []);
  const renamed = new Map(lost.map(([split, fingerprint]) => [fingerprint, split]));
  const splits = new Map<Splittable, Split>();
  for (const item of items) {
    const before = record.files.get(item.id)?.[0] ?? (item.fingerprint ? renamed.get(item.fingerprint) : undefined);
    const asked = item.split === 'train' ? undefined : item.split;
    const split = before === 'train' ? before : (asked ?? before);
    if (split) splits.set(item, split);
  }
  const seen = items.filter((item) => item.split && item.split !== 'train' && splits.get(item) === 'train');
  if (seen.length > 0) {
    const names = some(seen.map(({ id }) => id));
    log.warn(`${seen.length} file(s) are not held out, since this run has trained on them: ${names}. ${RESTART}`);
  }
  return splits;
}

/**
 * Gives each item its split. Its name is hashed to a place from 0 to 1: the test takes the lowest share, and validation
 * the highest. Only where that leaves a split or a label without what it needs, the nearest files make up for it.
 */
export function assignSplits(
  items: Splittable[],
  shares: Shares,
  record: SplitRecord,
  needs: Needs = {},
): Map<Splittable, Split> {
  const splits = settled(items, record);
  const free = items.filter((item) => !splits.has(item));
  const place = new Map(free.map((item) => [item, Random.from('split', item.name).uniform()]));
  const at = (item: Splittable): number => place.get(item) as number;
  free.sort((a, b) => at(a) - at(b));
  const drawn = (['test', 'valid'] as const).filter(
    (split) => shares[split] > 0 && !items.some((item) => item.split === split),
  );
  const isIn = { test: (u: number): boolean => u < shares.test, valid: (u: number): boolean => u >= 1 - shares.valid };
  for (const item of free) splits.set(item, drawn.find((split) => isIn[split](at(item))) ?? 'train');

  const moved = new Set<string>();
  const move = (item: Splittable | undefined, split: Split): boolean => {
    if (!item) return false;
    splits.set(item, split);
    moved.add(item.id);
    return true;
  };
  const labelsIn = (split: Split): Map<string | undefined, Splittable[]> =>
    groupBy(
      items.filter((item) => splits.get(item) === split),
      ({ label }) => label,
    );
  const trained = labelsIn('train');
  for (const [label, own] of groupBy(free, ({ label }) => label)) {
    if (!trained.has(label)) move(own[own.length >> 1], 'train');
  }
  /** Fills `split` with a file that `fits`, from a split that has more of that label than it needs. */
  const take = (split: 'valid' | 'test', fits: (item: Splittable) => boolean): boolean => {
    const nearest = split === 'test' ? free : [...free].reverse();
    return SPLITS.filter((from) => from !== split).some((from) => {
      const held = labelsIn(from);
      const spare = ({ label }: Splittable): boolean =>
        (held.get(label)?.length ?? 0) > 1 || (from !== 'train' && held.size > (needs.labels ?? 1));
      return move(
        nearest.find((item) => splits.get(item) === from && fits(item) && spare(item)),
        split,
      );
    });
  };
  const fill = (split: 'valid' | 'test', labels: number): void => {
    let held = labelsIn(split);
    while (held.size < labels && take(split, ({ label }) => !held.has(label))) held = labelsIn(split);
  };
  for (const split of drawn) fill(split, needs.labels ?? 1);
  if (needs.trials && drawn.includes('test')) {
    fill('test', 2);
    const tested = labelsIn('test');
    const hasPair = (): boolean => [...labelsIn('test').values()].some((own) => own.length > 1);
    if (!hasPair() && !take('test', ({ label }) => tested.has(label))) {
      const [plenty] = [...labelsIn('train')].find(([, own]) => own.length > 2) ?? [];
      while (!hasPair() && take('test', ({ label }) => label === plenty));
    }
  }
  if (moved.size > 0) {
    const names = some([...moved]);
    log.info(`With so few files, ${moved.size} left the split that their names give them, to fill another: ${names}.`);
  }
  return splits;
}

/** For a test alone: its folder if there is one, and else all that is in no other split's. */
export function testSplits(items: Splittable[]): Map<Splittable, Split> {
  const rest = items.some(({ split }) => split === 'test') ? 'train' : 'test';
  return new Map(items.map((item) => [item, item.split ?? rest]));
}

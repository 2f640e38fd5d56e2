// Writes the manifests of VoxCeleb 1 and 2, or of a plain folder of speakers.
import { createHash } from 'node:crypto';
import { cpSync, createReadStream, existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { z } from 'zod';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { writeFileAtomic } from '../../../support/files.ts';
import { log } from '../../../support/log.ts';
import { parseOptions } from '../../../support/options.ts';
import { audioInfo } from '../../audio/read.ts';
import { listFolders } from '../../folders.ts';
import { unzip } from '../../unzip.ts';
import { measureFiles, some } from '../measure.ts';
import { readPlainFolder } from '../plain-folder/read.ts';
import { SPLITS, withoutExtension } from '../plain-folder/tree.ts';
import { dataFolders, LAYOUT, listLabels, listRecordings, type Recording, speakerOf, speakerRoots } from './layout.ts';
import { type Measured, SHORTEST, usableRecordings, writeSegments } from './segments.ts';
import { splitRecordings, splitSpeakers } from './splits.ts';
import { findTrials, type TrialList } from './trials.ts';

const voxcelebOptions = z.strictObject({
  /** One folder, or several separated by commas. */
  data_folder: z.string(),
  save_folder: z.string(),
  /** The trial list, a file or a URL. Its speakers stay out of training. With none, test.csv is held-out recordings. */
  verification_pairs_file: z.string().nullish(),
  /** `test` writes test.csv, and for a trial list enrol.csv. */
  splits: z.array(z.enum(['train', 'dev', 'test'])).default(['train', 'dev', 'test']),
  /** Percent for training and for validation. */
  split_ratio: z.array(z.number()).default([90, 10]),
  /** Seconds a row. */
  seg_dur: z.number().positive().default(3),
  /** A segment whose mean amplitude is below this is dropped. */
  amp_th: z.number().nonnegative().default(5e-4),
  /** A folder with vox1_test_wav.zip and meta/, to unpack into the data folder. */
  source: z.string().nullable().default(null),
  /** Gives validation speakers of its own. */
  split_speaker: z.boolean().default(false),
  /** One row a recording, for a recipe that cuts segments as it goes. */
  random_segment: z.boolean().default(false),
  skip_prep: z.boolean().default(false),
  seed: z.number().default(0),
  /** With `repeat`, a recording shorter than `seg_dur` is a row too. */
  short_clips: z.enum(['drop', 'repeat']).default('drop'),
  /** The share of the recordings that is held out for the test, where there is no trial list. */
  test_share: z.number().gt(0).lt(1).default(0.2),
  /** Nothing is to be trained, so the test part is enough. With no list, all of an unknown folder is the test. */
  test_only: z.boolean().default(false),
  /** Folders in a plain folder that are no speaker's, such as one of noise. */
  exclude: z.array(z.string()).default([]),
});
type VoxcelebOptions = z.input<typeof voxcelebOptions>;
type Settings = z.output<typeof voxcelebOptions>;
const MANIFESTS = ['train', 'dev', 'enrol', 'test'] as const;
type Sets = Partial<Record<(typeof MANIFESTS)[number], Measured[]>>;
/** What the manifests were made from. */
type Stamp = Record<string, unknown>;

/** These leave the manifests as they are, or show in the list of files. */
const UNSTAMPED = ['save_folder', 'test_only', 'exclude'];
/** A change to one of these asks for other splits. */
const SPLIT_OPTIONS = ['split_ratio', 'split_speaker', 'test_share', 'drawn'];

/** Seconds: the least that has an embedding. */
const EMBEDDABLE = 0.04;

async function unpack(source: string, folder: string): Promise<void> {
  const archive = join(source, 'vox1_test_wav.zip');
  if (!existsSync(join(folder, 'wav', 'id10270'))) {
    await unzip(createReadStream(archive), folder).catch((error: Error) => {
      throw new InputError(`Cannot unpack ${archive}: ${error.message}. Download it again, or leave source out.`);
    });
  }
  const [from, to] = [join(source, 'meta'), join(folder, 'meta')];
  if (existsSync(from) && !existsSync(to)) cpSync(from, to, { recursive: true });
}

async function plainRecordings(settings: Settings, test: number): Promise<(Recording & { duration: number })[]> {
  const { data_folder, save_folder, split_ratio, exclude, test_only } = settings;
  const held_out = { valid: split_ratio[1] / 100, test };
  const options = { data_folder, save_folder, held_out, exclude, min_duration: SHORTEST, other_layouts: LAYOUT };
  const corpus = await readPlainFolder({ ...options, layouts: ['speakers'], test_only });
  return SPLITS.flatMap((split) =>
    corpus[split].map(({ id, label, wav, duration }) => ({ id, speaker: label, file: wav, split, duration })),
  );
}

/** Leaves out the trials' speakers or, if that leaves too few, only their recordings. */
function outsideTrials(recordings: Recording[], { files }: TrialList, plain: boolean): Recording[] {
  const named = new Set([...files.values()].map(withoutExtension));
  const isNamed = ({ file }: Recording): boolean => named.has(withoutExtension(file));
  const tested = new Set(recordings.filter(isNamed).map(({ speaker }) => speaker));
  const others = recordings.filter(({ speaker }) => !tested.has(speaker));
  if (!plain || new Set(others.map(({ speaker }) => speaker)).size >= 2) return others;
  return recordings.filter((recording) => !isNamed(recording));
}

/** Whole recordings, for the test. It is too late to learn after training that one cannot be read. */
async function wholeRecordings(recordings: Recording[]): Promise<Measured[]> {
  const files = recordings.map(({ file }) => file);
  const [whole, faults]: [Measured[], string[]] = [[], []];
  let next = 0;
  for await (const info of measureFiles(files, { label: 'Checking the test recordings', measure: audioInfo })) {
    const recording = recordings[next++];
    if (info instanceof InputError) faults.push(info.message);
    else if (info.duration < EMBEDDABLE) faults.push(`${recording.file} is shorter than ${EMBEDDABLE} s.`);
    else whole.push({ ...recording, shape: [info.frames, info.sampleRate] });
  }
  if (faults.length === 0) return whole;
  throw new InputError(
    `${faults.length} recording(s) of the test cannot be used. Mend or remove them: ${some(faults)}`,
  );
}

async function trialSides({ trials, files }: TrialList): Promise<Record<'enrol' | 'test', Measured[]>> {
  const all = await wholeRecordings([...files].map(([id, file]) => ({ id, speaker: speakerOf(id), file })));
  const [enrol, test] = (['enrol', 'test'] as const).map((side) => {
    const names = new Set(trials.map((trial) => trial[side]));
    return all.filter(({ id }) => names.has(id)).map((each) => ({ ...each, id: withoutExtension(each.id) }));
  });
  return { enrol, test };
}

function digest(recordings: (Recording & { duration?: number })[], list: TrialList | undefined): string {
  const hash = createHash('sha256');
  for (const { file, duration = '' } of recordings) hash.update(`${file} ${duration}\n`);
  for (const name of list?.files.keys() ?? []) hash.update(`${name}\n`);
  return hash.digest('base64url');
}

function readStamp(file: string): Stamp | undefined {
  try {
    return JSON.parse(readFileSync(file, 'utf8'));
  } catch {
    return undefined;
  }
}

/** The keys in which two stamps differ. An older stamp has fewer, and what it lacks is no change. */
const changes = (before: Stamp, now: Stamp): string[] =>
  Object.keys(now).filter((key) => key in before && JSON.stringify(before[key]) !== JSON.stringify(now[key]));

/** Other splits may be drawn until something has been trained on. */
function allowNewSplits(save_folder: string, changed: string[]): void {
  const trained = listFolders(save_folder).some((name) => name.startsWith('CKPT+'));
  if (trained && changed.includes('split_speaker')) {
    throw new InputError('split_speaker cannot change in a run that has begun. Train into a new output_folder.');
  }
  if (trained) return;
  for (const name of ['splits.json', 'speaker-splits.json', 'train.csv', 'dev.csv']) {
    rmSync(join(save_folder, name), { force: true });
  }
}

/** The recordings of train.csv and dev.csv and, where trials are drawn, of test.csv. */
async function splitUp(recordings: Recording[], settings: Settings, plain: boolean, test: number): Promise<Sets> {
  const { splits, test_only } = settings;
  // A plain folder comes with its splits, and its test keeps the clips that are too short to train on.
  const held = plain ? recordings.filter(({ split }) => split === 'test') : [];
  const others = plain ? recordings.filter(({ split }) => split !== 'test') : recordings;
  const skipped = test_only && new Set(others.map(({ speaker }) => speaker)).size < 2;
  const usable = skipped ? [] : await usableRecordings(others, settings);
  if (!plain && !skipped) await splitRecordings(usable, settings, test);
  if (settings.split_speaker) splitSpeakers(usable, settings);
  const [train, dev, drawn] = SPLITS.map((split) => usable.filter((recording) => recording.split === split));
  if (splits.includes('dev') && dev.length === 0 && !test_only) {
    throw new InputError(
      'No recording is left for validation. It needs a share of split_ratio, and a speaker with two recordings.',
    );
  }
  return {
    ...(splits.includes('train') && { train }),
    ...(splits.includes('dev') && { dev }),
    ...(test > 0 && { test: plain ? await wholeRecordings(held) : drawn }),
  };
}

async function prepare(settings: Settings): Promise<void> {
  const { data_folder, save_folder, verification_pairs_file: verification_file, splits, split_ratio } = settings;
  if (settings.skip_prep) return;
  if (!(split_ratio[0] > 0 && split_ratio[0] + split_ratio[1] === 100 && split_ratio[1] >= 0)) {
    throw new InputError(
      `split_ratio is ${JSON.stringify(split_ratio)}. Give two percentages that make 100, as in [90, 10].`,
    );
  }
  if (settings.source) await unpack(settings.source, dataFolders(data_folder)[0]);
  const downloaded = listRecordings(speakerRoots(data_folder));
  const plain = downloaded.length === 0;
  // A folder that fits no layout is refused as such, and not for lacking what a list names.
  if (plain && listLabels(data_folder).length < 2) await plainRecordings(settings, 0);
  const list = await findTrials({ data_folder, save_folder, verification_file });
  const test = list ? 0 : settings.test_share;

  const manifest = (name: string): string => join(save_folder, `${name}.csv`);
  const sizes = (): number[] => MANIFESTS.map((name) => statSync(manifest(name), { throwIfNoEntry: false })?.size ?? 0);
  const stampFile = join(save_folder, 'prepared.json');
  const before = readStamp(stampFile);
  const shaping = Object.entries(settings).filter(([key]) => !UNSTAMPED.includes(key));
  const asked = { ...Object.fromEntries(shaping), data_folder: dataFolders(data_folder), drawn: !list };
  const resplit = changes(before ?? {}, asked).filter((key) => SPLIT_OPTIONS.includes(key));
  if (resplit.length > 0) allowNewSplits(save_folder, resplit);

  const all = plain ? await plainRecordings(settings, test) : downloaded;
  const recordings = list ? outsideTrials(all, list, plain) : all;
  const stamp = { ...asked, recordings: recordings.length, files: digest(recordings, list) };
  if (before && existsSync(manifest('train')) && changes(before, { ...stamp, sizes: sizes() }).length === 0) return;
  if (!list && !plain && verification_file) {
    log.warn(`There is no trial list at ${verification_file}, so the test is not VoxCeleb's.`);
  }

  const sets: Sets = {
    ...(list && splits.includes('test') && (await trialSides(list))),
    ...((!list || splits.some((name) => name !== 'test')) && (await splitUp(recordings, settings, plain, test))),
  };
  rmSync(stampFile, { force: true });
  const counts = MANIFESTS.flatMap((name) => {
    const own = sets[name];
    // A manifest of other data must not stay to be taken for this one's.
    if (own?.length === 0) rmSync(manifest(name), { force: true });
    if (!own?.length) return [];
    const count = writeSegments(manifest(name), own, name === 'train' || name === 'dev' ? settings : undefined);
    return [`${name}.csv (${count} rows)`];
  });
  writeFileAtomic(stampFile, JSON.stringify({ version: 2, ...stamp, sizes: sizes() }));
  log.info(`Prepared ${counts.join(', ')}.`);
}

/**
 * Writes train.csv, dev.csv, test.csv and enrol.csv for VoxCeleb or for a folder of speakers' folders, unless the same
 * options and files have done so already. After a stop it goes on where it was.
 */
export async function prepareVoxceleb(options: VoxcelebOptions): Promise<void> {
  const settings = parseOptions({ name: 'prepareVoxceleb', schema: voxcelebOptions }, options);
  // Left to itself (0), V8 lets garbage grow to three times the list of recordings before it collects.
  setFlagsFromString('--heap-growing-percent=25');
  try {
    await prepare(settings);
  } finally {
    setFlagsFromString('--heap-growing-percent=0');
  }
}
declare(prepareVoxceleb, { options: voxcelebOptions.shape });

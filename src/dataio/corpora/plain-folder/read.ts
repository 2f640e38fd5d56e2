// A folder of one's own recordings, as the rows of a training, a validation and a test set.
import { createHash } from 'node:crypto';
import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { log } from '../../../support/log.ts';
import { parseOptions } from '../../../support/options.ts';
import { audioInfo } from '../../audio/read.ts';
import { measureFiles, some } from '../measure.ts';
import { type Example, type Found, LAYOUTS, leaveOut } from './layouts.ts';
import {
  assignSplits,
  type Needs,
  readRecord,
  recordOfManifests,
  reportChanges,
  type Shares,
  type Splittable,
  testSplits,
  writeRecord,
} from './splits.ts';
import { describeFolder, listClips, SPLITS, type Split } from './tree.ts';

type Splits<Columns> = Record<Split, ({ id: string; duration: number } & Columns)[]>;

interface Corpora {
  classes: Splits<{ wav: string; label: string }>;
  speakers: Splits<{ wav: string; label: string }>;
  mixtures: Splits<{ mix_wav: string; noise_wav?: string } & Record<`s${number}_wav`, string>> & { sources: number };
  pairs: Splits<{ clean_wav: string; noisy_wav: string }>;
  noise: Splits<{ clean_wav: string }> & { noise: Splits<{ wav: string }> };
  transcripts: Splits<{ wav: string; text: string; speaker: string }>;
  recordings: Splits<{ wav: string }>;
}
type LayoutName = keyof Corpora;

/** The rows of each split, and the layout that was found. Paths are absolute, and durations in seconds. */
export type PlainFolder<Name extends LayoutName = LayoutName> = {
  [Each in Name]: { layout: Each } & Corpora[Each];
}[Name];

const share = z.number().min(0).lt(1);
const plainFolderOptions = z.strictObject({
  data_folder: z.string(),
  /** Those that the recipe can train on. The first that fits is taken. */
  layouts: z.array(z.enum(Object.keys(LAYOUTS) as LayoutName[])).min(1),
  /** Where a run keeps its splits and what it has measured. */
  save_folder: z.string().optional(),
  /** The share of the files for validation, and as much for the test; or each by name. */
  held_out: z.union([share, z.strictObject({ valid: share, test: share })]).default(0.1),
  /** Seconds. Shorter files are left out. */
  min_duration: z.number().nonnegative().default(0),
  /** How many speakers every split of `speakers` needs. */
  min_speakers: z.int().positive().default(1),
  /** Nothing is to be trained: of a folder that the run does not know, all but train/ and valid/ is the test. */
  test_only: z.boolean().default(false),
  /** Folders in `data_folder` to pass over. */
  exclude: z.array(z.string()).default([]),
  /** The recipe's other layouts, for the message about a folder that fits none. */
  other_layouts: z.string().optional(),
});
type Settings = z.output<typeof plainFolderOptions>;
export type PlainFolderOptions<Name extends LayoutName = LayoutName> = z.input<typeof plainFolderOptions> & {
  layouts: Name[];
};

type Measured = Example & { duration: number };

/** Seconds by which files that belong together may differ, as after lossy coding. */
const LENGTH_TOLERANCE = 0.1;
const FINGERPRINT_BYTES = 16384;

function findLayout(settings: Settings): Found & { layout: LayoutName } {
  const { data_folder, save_folder, layouts, exclude, other_layouts } = settings;
  // A run inside the data folder holds audio of its own making.
  const clips = listClips(data_folder, save_folder ? [...exclude, dirname(resolve(save_folder))] : exclude);
  for (const layout of clips.length > 0 ? layouts : []) {
    const found = LAYOUTS[layout].find(clips, data_folder);
    if (found) return { ...found, layout };
  }
  const shown = layouts.flatMap((layout) => Object.entries(LAYOUTS[layout].shown));
  const lines = [
    `${data_folder} fits no layout that this recipe reads. Expected data_folder to hold:`,
    ...shown.map(([paths, meaning]) => `  ${paths.padEnd(32)} ${meaning}`),
    'in any audio format, and inside train/, valid/ and test/ if you choose the splits.',
    ...(other_layouts ? [`Or:\n${other_layouts}`] : []),
    `Found: ${describeFolder(data_folder, clips)}.`,
  ];
  throw new InputError(lines.join('\n'));
}

/** A hash of a file's size and middle. */
function fingerprintOf(file: string): string {
  const descriptor = openSync(file, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const bytes = Buffer.alloc(FINGERPRINT_BYTES);
    readSync(descriptor, bytes, 0, bytes.length, Math.max(0, Math.floor((size - bytes.length) / 2)));
    return createHash('sha256').update(`${size}`).update(bytes).digest('base64url').slice(0, 12);
  } finally {
    closeSync(descriptor);
  }
}

/** The examples that can be used, with their durations. Says what is left out, and why. */
async function measured(examples: Example[], save_folder: string | undefined, least: number): Promise<Measured[]> {
  const files = examples.flatMap(({ files }) => Object.values(files));
  const values: ([duration: number, fingerprint: string] | InputError)[] = [];
  const measuring = measureFiles<[number, string]>(files, {
    label: 'Reading the folder',
    journal: save_folder && join(save_folder, 'durations.tsv'),
    measure: async (file) => [(await audioInfo(file)).duration, fingerprintOf(file)],
  });
  for await (const value of measuring) values.push(value);
  const [unreadable, short, uneven]: string[][] = [[], [], []];
  let next = 0;
  const usable = examples.flatMap((example) => {
    const own = Object.keys(example.files).map(() => values[next++]);
    const fault = own.find((value) => value instanceof InputError);
    const read = own.flatMap((value) => (value instanceof InputError ? [] : [value]));
    const duration = Math.min(...read.map(([seconds]) => seconds));
    if (fault) unreadable.push(fault.message.replace(/\.$/, ''));
    else if (duration === 0 || duration < least) short.push(example.id);
    else if (read.some(([seconds]) => seconds > duration + LENGTH_TOLERANCE)) uneven.push(example.id);
    else return [{ ...example, duration, fingerprint: read[0][1] }];
    return [];
  });
  leaveOut(unreadable, 'that cannot be read');
  leaveOut(short, least > 0 ? `shorter than ${least} s` : 'that hold no audio');
  leaveOut(uneven, `whose versions differ in length by more than ${LENGTH_TOLERANCE} s`);
  return usable;
}

const labelsOf = (examples: Example[]): Set<string | undefined> => new Set(examples.map(({ label }) => label));

const countsOf = (sets: Record<Split, Measured[]>): string =>
  SPLITS.map((split) => `${sets[split].length} ${split}`).join(', ');

function bySplit(examples: Measured[], splits: Map<Splittable, Split>): Record<Split, Measured[]> {
  const [train, valid, test] = SPLITS.map((split) => examples.filter((example) => splits.get(example) === split));
  return { train, valid, test };
}

function rowsOf(sets: Record<Split, Measured[]>): Splits<object> {
  const [train, valid, test] = SPLITS.map((split) =>
    sets[split].map(({ id, duration, files, fields }) => ({ id, duration, ...files, ...fields })),
  );
  return { train, valid, test };
}

function sharesOf({ held_out }: Settings): Shares {
  const shares = typeof held_out === 'number' ? { valid: held_out, test: held_out } : held_out;
  if (shares.valid > 0 && shares.valid + shares.test < 1) return shares;
  const given = `${shares.valid} of the files for validation and ${shares.test} for the test`;
  throw new InputError(`Cannot hold out ${given}. Validation needs a share above 0, and training needs the rest.`);
}

/** A classifier cannot be scored on a label that it has never seen. */
function dropStrangers(sets: Record<Split, Measured[]>): void {
  const trained = labelsOf(sets.train);
  for (const split of ['valid', 'test'] as const) {
    const strangers = sets[split].filter(({ label }) => !trained.has(label)).map(({ id }) => id);
    leaveOut(strangers, `of ${split} whose label training lacks`);
    sets[split] = sets[split].filter(({ label }) => trained.has(label));
  }
}

function requireEnough(sets: Record<Split, Measured[]>, layout: LayoutName, settings: Settings, old: boolean): void {
  const needed = SPLITS.filter((split) => split !== 'test' || sharesOf(settings).test > 0);
  const least = (split: Split): number =>
    Math.max(
      layout === 'speakers' ? settings.min_speakers : 1,
      split === 'train' && (layout === 'speakers' || layout === 'classes') ? 2 : 1,
    );
  const short = needed.find((split) => labelsOf(sets[split]).size < least(split));
  if (!short) return;
  const need = least(short) > 1 ? `files of ${least(short)} ${layout}` : 'a file';
  const long = settings.min_duration > 0 ? ` of ${settings.min_duration} s or more` : '';
  const remedy = `Add recordings${long}${old ? ', or train into a new output_folder to split afresh' : ''}.`;
  throw new InputError(
    `${settings.data_folder} has too few usable files (${countsOf(sets)}): ${short} needs ${need}. ${remedy}`,
  );
}

/**
 * Finds and splits a plain folder. Its own train/, valid/ and test/ are respected. Otherwise a file's split follows from
 * its name, and with `save_folder` it stays the same for the whole of a run.
 *
 *     const { train, valid, test } = await readPlainFolder({ data_folder, layouts: ['classes'], save_folder });
 *     writeManifest(`${save_folder}/train.csv`, train); // id, duration, wav, label
 */
export async function readPlainFolder<Name extends LayoutName>(
  options: PlainFolderOptions<Name>,
): Promise<PlainFolder<Name>> {
  const settings = parseOptions({ name: 'readPlainFolder', schema: plainFolderOptions }, options);
  const { data_folder, save_folder } = settings;
  const shares = sharesOf(settings);
  const { layout, sources, ...found } = findLayout(settings);
  const examples = await measured(found.examples, save_folder, settings.min_duration);
  const noises = await measured(found.noise ?? [], save_folder, 0);
  if (found.noise && noises.length === 0) throw new InputError(`${data_folder} has no usable noise. Add some.`);

  const recordFile = save_folder && join(save_folder, 'splits.json');
  const unrecorded = layout === 'classes' && recordFile && !existsSync(recordFile);
  const record = unrecorded ? recordOfManifests(dirname(recordFile), examples) : readRecord(recordFile);
  const known = new Set([...record.files.values()].map(([, fingerprint]) => fingerprint));
  const isKnown = ({ id, fingerprint }: Measured): boolean =>
    known.has(fingerprint) || record.files.get(id)?.length === 1;
  const allTest = settings.test_only && !examples.some(isKnown);
  const needs = layout === 'speakers' ? { labels: settings.min_speakers, trials: true } : {};
  const split = (items: Splittable[], needs?: Needs): Map<Splittable, Split> =>
    allTest ? testSplits(items) : assignSplits(items, shares, record, needs);
  if (!allTest) reportChanges(record, [...examples, ...noises], shares);
  const splits = new Map([...split(examples, needs), ...split(noises)]);
  const sets = bySplit(examples, splits);
  if (layout === 'classes' && !allTest) dropStrangers(sets);
  if (!allTest) requireEnough(sets, layout, settings, record.held_out !== undefined);
  else if (sets.test.length === 0) throw new InputError(`${data_folder} has no usable file to test on.`);
  const usable = labelsOf(examples);
  const lost = [...labelsOf(found.examples)].filter((label) => !usable.has(label)) as string[];
  if (lost.length > 0) log.warn(`${lost.length} folder(s) have no usable file: ${some(lost)}.`);

  const noise = bySplit(noises, splits);
  for (const split of SPLITS.filter((split) => found.noise && noise[split].length === 0 && sets[split].length > 0)) {
    log.warn(`There is no noise recording for ${split} alone, so it shares the others'. Add more for a fair score.`);
    noise[split] = noises;
  }
  if (recordFile && !allTest) writeRecord(recordFile, record, splits, shares);
  const kind = layout === 'classes' ? 'labels' : 'speaker(s)';
  const labels = usable.has(undefined) ? '' : ` of ${usable.size} ${kind}: ${some([...usable] as string[])}`;
  // With no run to keep them, these splits are only a look at the folder.
  if (save_folder) log.info(`${data_folder}: ${countsOf(sets)} files${labels}.`);
  const extras = { ...(sources && { sources }), ...(found.noise && { noise: rowsOf(noise) }) };
  return { layout, ...rowsOf(sets), ...extras } as unknown as PlainFolder<Name>;
}

declare(readPlainFolder, { options: plainFolderOptions.shape });

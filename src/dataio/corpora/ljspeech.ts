/** The LJSpeech layout, which the FastSpeech2 and DiffWave recipes share. */
import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { Random } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { audioInfo } from '../audio/read.ts';
import { writeAudio } from '../audio/write.ts';
import { DynamicItemDataset } from '../dataset.ts';
import { generateVoice } from '../generate/voice.ts';
import { type LineProblem, problemsError } from '../table.ts';
import { measureFiles } from './measure.ts';
import { assignSplits, readRecord, reportChanges, writeRecord } from './plain-folder/splits.ts';
import { readMetadata } from './plain-folder/texts.ts';
import { SPLITS, type Split } from './plain-folder/tree.ts';
import { PreparedManifests } from './prepared.ts';

/** The hyperparameters that preparation reads, under SpeechBrain's names. */
export interface LJSpeechOptions extends Record<`${Split}_json`, string> {
  data_folder: string;
  splits: Split[];
  /** The share of each split, in any unit. */
  split_ratio: number[];
  seed: number;
  skip_prep: boolean;
  /** With it, each clip keeps its split from one call to the next, and only new and changed audio is read. */
  save_folder?: string;
}

const OPTIONS = {
  data_folder: is.text,
  train_json: is.text,
  valid_json: is.text,
  test_json: is.text,
  splits: is.list,
  split_ratio: is.list,
  seed: is.integer,
  skip_prep: is.flag,
  save_folder: is.optional.text,
};

/** A row of the manifests. `label` is the text. A manifest of your own may add `start` and `stop`. */
export type LJSpeechRow = { id: string; wav: string; label: string; duration: number; start?: number; stop?: number };

const LAYOUT = '  metadata.csv       lines of id|text, or id|text|normalised text\n  wavs/<id>.wav';

async function readRows({ data_folder: folder, save_folder }: LJSpeechOptions): Promise<LJSpeechRow[]> {
  const file = join(folder, 'metadata.csv');
  if (!existsSync(file))
    throw new InputError(`${folder} has no metadata.csv. Point data_folder at a folder with:\n${LAYOUT}`);
  const problems: LineProblem[] = [];
  const entries = new Map<string, { line: number; wav: string; label: string }>();
  for (const [index, { name, text: label, line }] of readMetadata(file).entries()) {
    const id = name.replace(/\.wav$/i, '');
    const wav = join(folder, 'wavs', `${id}.wav`);
    if (index === 0 && !existsSync(wav) && /^(id|file(_?name)?|name|audio)$/i.test(id)) continue;
    if (!label) problems.push({ line, message: 'expected id|text, or id|text|normalised text.' });
    else if (entries.has(id)) problems.push({ line, message: `the id ${id} comes twice. Remove one.` });
    else entries.set(id, { line, wav, label });
  }
  const durations = measureFiles(
    Array.from(entries.values(), ({ wav }) => wav),
    {
      label: 'Reading LJSpeech',
      journal: save_folder && join(save_folder, 'headers.tsv'),
      measure: async (wav) => (await audioInfo(wav)).duration,
    },
  );
  const rows: LJSpeechRow[] = [];
  const waiting = [...entries].reverse();
  for await (const duration of durations) {
    const [[id, { line, wav, label }]] = waiting.splice(-1);
    if (duration instanceof InputError) problems.push({ line, message: duration.message });
    else if (duration === 0) problems.push({ line, message: `${wav} holds no audio. Remove its line.` });
    else rows.push({ id, wav: `{data_root}/${relative(folder, wav).replaceAll(sep, '/')}`, label, duration });
  }
  if (problems.length > 0)
    throw problemsError(
      file,
      problems.sort((a, b) => a.line - b.line),
    );
  return rows;
}

/** The split of each row of a new run. The same seed and ratios give the same splits in every recipe. */
function drawSplits(
  rows: LJSpeechRow[],
  { data_folder, splits, split_ratio, seed }: LJSpeechOptions,
): Map<string, Split> {
  const whole = split_ratio.reduce((sum, share) => sum + share);
  const sizes = split_ratio.map((share, i) =>
    splits[i] === 'train' ? 0 : Math.max(1, Math.round((rows.length * share) / whole)),
  );
  sizes[splits.indexOf('train')] = rows.length - sizes.reduce((sum, size) => sum + size);
  if (sizes.some((size) => size < 1)) {
    throw new InputError(
      `${join(data_folder, 'metadata.csv')} lists ${rows.length} clips, too few for ${splits.length} splits. Add more.`,
    );
  }
  const order = Random.from(seed, 'ljspeech').shuffle([...rows]);
  return new Map(splits.flatMap((split, i) => order.splice(0, sizes[i]).map(({ id }) => [id, split] as const)));
}

/** The split of each row. In a run, those that it has had keep theirs, and a new one's follows from its name. */
function splitRows(rows: LJSpeechRow[], options: LJSpeechOptions, manifests: PreparedManifests): Map<string, Split> {
  const { splits, split_ratio, save_folder } = options;
  if (!save_folder) return drawSplits(rows, options);
  const file = join(save_folder, 'splits.json');
  const record = readRecord(file);
  // A run that was begun without a record shows its splits in its manifests.
  for (const split of existsSync(file) ? [] : SPLITS) {
    for (const id of manifests.idsOf(split)) record.files.set(id, [split]);
  }
  const whole = split_ratio.reduce((sum, share) => sum + share);
  const shareOf = (split: Split): number => (split_ratio[splits.indexOf(split)] ?? 0) / whole;
  const shares = { valid: shareOf('valid'), test: shareOf('test') };
  const items = rows.map(({ id }) => ({ id, name: id }));
  reportChanges(record, items, shares);
  if (!rows.some(({ id }) => record.files.has(id))) {
    for (const [id, split] of drawSplits(rows, options)) record.files.set(id, [split]);
  }
  const assigned = assignSplits(items, shares, record);
  writeRecord(file, record, assigned, shares);
  return new Map(Array.from(assigned, ([{ id }, split]) => [id, split]));
}

/** Writes a manifest for each split. */
export async function prepareLJSpeech(options: LJSpeechOptions): Promise<void> {
  const { splits, split_ratio, save_folder } = options;
  if (
    !splits.includes('train') ||
    !splits.includes('valid') ||
    splits.some((split) => !/^(train|valid|test)$/.test(split))
  ) {
    throw new InputError(`\`splits\` is [${splits.join(', ')}]. It must hold train and valid, and may hold test.`);
  }
  if (options.skip_prep) return;
  if (split_ratio.length !== splits.length || !split_ratio.every((share) => share > 0)) {
    throw new InputError(`\`split_ratio\` needs a positive number for each of the ${splits.length} \`splits\`.`);
  }
  const files = { train: options.train_json, valid: options.valid_json, test: options.test_json };
  const manifests = new PreparedManifests(files, options);
  const wanted = save_folder ? manifests.toPrepare(splits) : splits;
  if (wanted.length === 0) return;
  const rows = await readRows(options);
  const splitOf = splitRows(rows, options, manifests);
  rows.sort((a, b) => (a.id < b.id ? -1 : 1));
  const sets = wanted.map((split) => [split, rows.filter(({ id }) => splitOf.get(id) === split)] as const);
  const [empty] = sets.find(([, own]) => own.length === 0) ?? [];
  if (empty)
    throw new InputError(`No clip is left for ${empty}. Add some, or train into a new output_folder to split afresh.`);
  manifests.write(Object.fromEntries(sets), { byId: false });
  log.info(`LJSpeech: ${sets.map(([split, own]) => `${own.length} ${split}`).join(', ')} clips.`);
}
declare(prepareLJSpeech, { options: OPTIONS });

/** The prepared splits. Without a test split, the validation clips stand in for it. */
export function loadLJSpeech(options: LJSpeechOptions): Record<Split, DynamicItemDataset> {
  const load = (split: Split): DynamicItemDataset =>
    DynamicItemDataset.fromManifest(options[`${split}_json`], { replacements: { data_root: options.data_folder } });
  if (!options.splits.includes('test'))
    log.once('info', '`splits` has no test, so the validation clips are tested on.');
  return { train: load('train'), valid: load('valid'), test: load(options.splits.includes('test') ? 'test' : 'valid') };
}
declare(loadLJSpeech, { options: OPTIONS });

/** Fills `folder` with short made-up words in one generated voice, unless it has a corpus already. */
export function generateLJSpeech(folder: string, { clips, sampleRate }: { clips: number; sampleRate: number }): void {
  const file = join(folder, 'metadata.csv');
  if (existsSync(file)) return;
  const random = Random.from('generated LJSpeech');
  const lines = Array.from({ length: clips }, (_, seed) => {
    const text = Array.from({ length: random.int(2, 4) }, () => random.pick('mnslh') + random.pick('aeiou')).join('');
    const id = `LJ001-${String(seed).padStart(4, '0')}`;
    writeAudio(join(folder, 'wavs', `${id}.wav`), generateVoice({ speaker: 0, seed, text: `${text} `, sampleRate }));
    return `${id}|${text}.\n`;
  });
  writeFileAtomic(file, lines); // last, so that an interrupted folder is made again
}
declare(generateLJSpeech, { args: { folder: is.text }, options: { clips: is.integer, sampleRate: is.real } });

// Manifests for enhancement: of VoiceBank-DEMAND (Valentini-Botinhao, 2017) at 48 or 16 kHz, or of a plain folder.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { parseOptions } from '../../support/options.ts';
import { readText } from '../../support/text.ts';
import { isFolder, listFiles } from '../folders.ts';
import type { ManifestRow } from '../manifest/types.ts';
import { writeManifest } from '../manifest/write.ts';
import { checkAligned, inPieces } from './aligned.ts';
import { some } from './measure.ts';
import { readPlainFolder } from './plain-folder/read.ts';
import { assignSplits, readRecord, writeRecord } from './plain-folder/splits.ts';
import { SPLITS, type Split } from './plain-folder/tree.ts';
import { PreparedManifests, type SplitRows } from './prepared.ts';
import { phoneReader } from './voicebank-phones.ts';

const schema = z.object({
  data_folder: z.string(),
  /** Where a run keeps what it has measured and trained on. */
  save_folder: z.string().optional(),
  train_annotation: z.string(),
  valid_annotation: z.string(),
  test_annotation: z.string(),
  /** Where a plain folder's recordings of noise are listed, each with its `split`. */
  noise_annotation: z.string().optional(),
  valid_speaker_count: z.int().positive().default(2),
  skip_prep: z.boolean().default(false),
  /** Seconds. The least that the model and its metrics take. */
  min_duration: z.number().nonnegative().default(0),
  /** Seconds. A plain folder's longer recordings are cut into pieces. */
  max_duration: z.number().positive().default(10),
  /** The share of a plain folder's files for validation, and as much for the test. */
  held_out: z.number().positive().lt(0.5).default(0.1),
  /** Prepares the test set alone. */
  test_only: z.boolean().default(false),
});
type Settings = z.output<typeof schema>;
export type VoicebankOptions = z.input<typeof schema>;

const [TRAIN_PART, TEST_PART] = ['trainset_28spk', 'testset'];
const LAYOUT = `Expected these folders of VoiceBank-DEMAND, with or without _16k at the end of the audio folders' names:
  clean_trainset_28spk_wav/p226_001.wav ...
  noisy_trainset_28spk_wav/p226_001.wav ...
  clean_testset_wav/p232_001.wav ...
  noisy_testset_wav/p232_001.wav ...
  trainset_28spk_txt/ and testset_txt/ (optional)`;

/** Published results validate on these two speakers. Any further ones follow in sorted order. */
const VALIDATION_SPEAKERS = ['p226', 'p287'];

const speakerOf = ({ id }: ManifestRow): string => id.split('_')[0];

const folderOf = (root: string, kind: string, part: string): string | undefined =>
  [`${kind}_${part}_wav_16k`, `${kind}_${part}_wav`].find((name) => isFolder(join(root, name)));

const hasPart = (root: string, part: string): boolean => ['clean', 'noisy'].some((kind) => folderOf(root, kind, part));

function checkPairs(rows: ManifestRow[], { min_duration, save_folder }: Settings): Promise<Map<ManifestRow, number>> {
  const names = { rows: 'pairs', first: 'the clean one' };
  return checkAligned(rows, { columns: ['clean_wav', 'noisy_wav'], names, min_duration, save_folder });
}

/** Gives each row that has a transcript its `words` and `phones`. */
async function withTranscripts(rows: ManifestRow[], root: string, part: string): Promise<ManifestRow[]> {
  const folder = join(root, `${part}_txt`);
  if (!isFolder(folder)) return rows;
  const phonesOf = await phoneReader(join(root, 'lexicon.txt'));
  const unknown: string[] = [];
  const read = rows.map((row) => {
    const file = join(folder, `${row.id}.txt`);
    if (!existsSync(file)) return row;
    const words = readText(file).trim();
    const phones = phonesOf(words);
    if (phones === undefined) unknown.push(row.id);
    return { ...row, words, phones };
  });
  if (unknown.length > 0) {
    const remedy = `This recipe needs none. For others, add the words to ${join(root, 'lexicon.txt')}.`;
    log.info(`${unknown.length} transcript(s) have an unknown word, and so no \`phones\`: ${some(unknown)}. ${remedy}`);
  }
  return read;
}

/** The rows of one part of the corpus, once every pair in it has been checked. */
async function readPart(settings: Settings, part: string): Promise<ManifestRow[]> {
  const root = settings.data_folder;
  const [noisy, clean] = ['noisy', 'clean'].map((kind) => {
    const folder = folderOf(root, kind, part);
    const files = folder ? listFiles(join(root, folder), ['.wav'], { recursive: false }) : [];
    if (files.length === 0) throw new InputError(`${root} has no audio in ${kind}_${part}_wav. ${LAYOUT}`);
    return { folder, names: new Map(files.map((file) => [basename(file).slice(0, -4), basename(file)])) };
  });
  const ids = [...new Set([...noisy.names.keys(), ...clean.names.keys()])].sort();
  const pairsUnder = (top: string): ManifestRow[] =>
    ids.map((id) => {
      const [noisy_wav, clean_wav] = [noisy, clean].map(
        ({ folder, names }) => `${top}/${folder}/${names.get(id) ?? `${id}.wav`}`,
      );
      return { id, noisy_wav, clean_wav };
    });
  const seconds = [...(await checkPairs(pairsUnder(root), settings)).values()];
  const rows = pairsUnder('{data_root}').map((pair, index) => ({ ...pair, length: seconds[index] }));
  return withTranscripts(rows, root, part);
}

/** Validation takes whole speakers out of the training part. */
function holdOutSpeakers(rows: ManifestRow[], { data_folder, valid_speaker_count: count }: Settings): SplitRows {
  const speakers = new Set(rows.map(speakerOf));
  if (count >= speakers.size) {
    throw new InputError(
      `valid_speaker_count is ${count}, and ${data_folder} has ${speakers.size} training speakers (a file's name up ` +
        'to its first _). Hold out at least one and leave at least one.',
    );
  }
  const held = [...new Set([...VALIDATION_SPEAKERS.filter((name) => speakers.has(name)), ...speakers])].slice(0, count);
  const isHeld = (row: ManifestRow): boolean => held.includes(speakerOf(row));
  log.info(`Validating on the speakers ${held.join(', ')}.`);
  return { train: rows.filter((row) => !isHeld(row)), valid: rows.filter(isHeld) };
}

/** A corpus that is its test part alone is split by name, as a plain folder is. */
function splitByName(rows: ManifestRow[], { data_folder, save_folder, held_out }: Settings): SplitRows {
  const shares = { valid: held_out, test: held_out };
  const file = save_folder && join(save_folder, 'splits.json');
  const [record, items] = [readRecord(file), rows.map(({ id }) => ({ id, name: id }))];
  const splits = assignSplits(items, shares, record);
  const sets = SPLITS.map((split) => [split, rows.filter((_, index) => splits.get(items[index]) === split)] as const);
  if (sets.some(([, set]) => set.length === 0))
    throw new InputError(`${data_folder} has too few pairs to split. ${LAYOUT}`);
  if (file) writeRecord(file, record, splits, shares);
  log.warn(`${data_folder} has only the test part, which is split for training. Scores are not the published test's.`);
  return Object.fromEntries(sets);
}

async function listCorpus(settings: Settings, trainedHere: boolean): Promise<SplitRows> {
  const { data_folder, test_only } = settings;
  if (!hasPart(data_folder, TRAIN_PART) && (!test_only || trainedHere)) {
    return splitByName(await readPart(settings, TEST_PART), settings);
  }
  const training = test_only ? {} : holdOutSpeakers(await readPart(settings, TRAIN_PART), settings);
  return { ...training, test: await readPart(settings, TEST_PART) };
}

async function listPlainFolder(settings: Settings): Promise<SplitRows> {
  const { data_folder, save_folder, held_out, min_duration, max_duration, noise_annotation, test_only } = settings;
  const corpus = await readPlainFolder({
    ...{ data_folder, save_folder, held_out, min_duration, test_only },
    layouts: noise_annotation ? ['pairs', 'noise'] : ['pairs'],
    other_layouts: LAYOUT,
  });
  const sets: SplitRows = {};
  let noises: ManifestRow[] = [];
  for (const split of SPLITS) {
    sets[split] = await inPieces(corpus[split], max_duration, save_folder);
    const own = corpus.layout === 'noise' ? await inPieces(corpus.noise[split], max_duration, save_folder) : [];
    // With few recordings of noise, splits share them.
    noises = noises.concat(own.map((row) => ({ ...row, id: `${split} ${row.id}`, split })));
  }
  if (noise_annotation && noises.length > 0) writeManifest(noise_annotation, noises);
  return sets;
}

/**
 * Checks every pair, and writes the three manifests or none. One that the user wrote or edited, or any under
 * `skip_prep`, is only checked. A folder of `clean/` and `noise/` gives rows with no `noisy_wav`, for mixing on the fly.
 */
export async function prepareVoicebank(options: VoicebankOptions): Promise<void> {
  const settings = parseOptions({ name: 'prepareVoicebank', schema }, options);
  const { data_folder, skip_prep, test_only } = settings;
  const files = { train: settings.train_annotation, valid: settings.valid_annotation, test: settings.test_annotation };
  const manifests = new PreparedManifests(files, settings);
  const splits = SPLITS.filter((split) => split === 'test' || !test_only);
  const isOurs = (split: Split): boolean => manifests.isInRun(split) && manifests.isUntouched(split);
  const wanted = splits.filter((split) => !skip_prep && (!existsSync(files[split]) || isOurs(split)));
  const isCorpus = hasPart(data_folder, TRAIN_PART) || hasPart(data_folder, TEST_PART);

  // A plain folder's own rows may differ in rate, or have no noisy file, and were checked as they were listed.
  const given = splits.filter((split) => !wanted.includes(split) && (isCorpus || !manifests.isUntouched(split)));
  await checkPairs(
    given.flatMap((split) => manifests.read(split)),
    settings,
  );
  if (wanted.length === 0) return;
  const sets = isCorpus ? await listCorpus(settings, manifests.trainedHere) : await listPlainFolder(settings);
  const byId = isCorpus && (!test_only || manifests.trainedHere);
  manifests.write(Object.fromEntries(wanted.map((split) => [split, sets[split]])), { byId });
  if (isCorpus) log.info(`Pairs: ${wanted.map((split) => `${sets[split]?.length} ${split}`).join(', ')}.`);
}
declare(prepareVoicebank, { options: schema.shape });

// Writes the manifests of transcribed speech for synthesis: LibriTTS, or a plain folder.
import { existsSync } from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { z } from 'zod';
import { Random } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { parseOptions } from '../../support/options.ts';
import { readText } from '../../support/text.ts';
import { audioInfo } from '../audio/read.ts';
import { isFolder, listFiles, listFolders } from '../folders.ts';
import { measureFiles, some } from './measure.ts';
import { readPlainFolder } from './plain-folder/read.ts';
import { groupBy, SPLITS, type Split, withoutExtension } from './plain-folder/tree.ts';
import { PreparedManifests } from './prepared.ts';

/** A row of the manifests. `label` is the text. A manifest of your own may add `start` and `stop`. */
export type LibriTTSRow = {
  id: string;
  wav: string;
  duration: number;
  spk_id: string;
  label: string;
  start?: number;
  stop?: number;
};
type Sets = Partial<Record<Split, LibriTTSRow[]>>;

const LAYOUT = `LibriTTS's layout:
  <data_folder>/train-clean-100/19/198/19_198_000000_000000.wav
  <data_folder>/train-clean-100/19/198/19_198_000000_000000.normalized.txt
and the same under dev-clean and test-clean. Set train_split, valid_split and test_split to use other subsets.`;
/** Seconds: SpeechBrain's shortest clip, and ours where that would leave out most of a corpus, as of single words. */
const [SHORTEST_SENTENCE, SHORTEST_WORD] = [1, 0.1];

const subsets = z.union([z.string(), z.array(z.string())]);
const schema = z.object({
  data_folder: z.string(),
  /** Keeps what has been measured, and what has been trained on. */
  save_folder: z.string(),
  splits: z.array(z.enum(SPLITS)).default([...SPLITS]),
  train_split: subsets.default(['train-clean-100']),
  valid_split: subsets.default(['dev-clean']),
  test_split: subsets.default(['test-clean']),
  /** By default `<split>.json` in `save_folder`. */
  train_json: z.string().optional(),
  valid_json: z.string().optional(),
  test_json: z.string().optional(),
  seed: z.number().default(1234),
  /** Seconds. null is 1, or 0.1 for a plain folder and where most clips are under a second. */
  min_duration: z.number().nonnegative().nullable().default(null),
  max_valid_items: z.int().positive().default(500),
  /** The share of a plain folder for validation, and as much for the test. */
  held_out: z.number().positive().lt(0.5).default(0.1),
  /** Nothing is to be trained, so only the test's manifest is written. */
  test_only: z.boolean().default(false),
});
type Settings = z.output<typeof schema>;

/** The archives unpack into a folder called LibriTTS. */
const rootsOf = ({ data_folder }: Settings): string[] => [data_folder, join(data_folder, 'LibriTTS')].filter(isFolder);

function hasSubsets(settings: Settings): boolean {
  const named = SPLITS.flatMap((split) => settings[`${split}_split`]);
  const isSubset = (name: string): boolean => /^(train|dev|test)-(clean|other)/.test(name);
  return rootsOf(settings).some(
    (root) => listFolders(root).some(isSubset) || named.some((name) => isFolder(join(root, name))),
  );
}

/** A subset's files, each with its speaker's folder. In a subset without folders, a name begins with its speaker. */
function recordingsOf(subset: string, settings: Settings): { file: string; id: string; spk_id: string }[] {
  const folder = rootsOf(settings)
    .map((root) => join(root, subset))
    .find(isFolder);
  const files = folder ? listFiles(folder, ['.wav', '.flac']) : [];
  if (!folder || files.length === 0) {
    const found = some(rootsOf(settings).flatMap(listFolders));
    throw new InputError(
      `${settings.data_folder} has no recordings under ${subset}; it holds ${found}. Expected ${LAYOUT}`,
    );
  }
  return files.map((file) => {
    const parts = withoutExtension(relative(folder, file)).split(sep);
    const name = parts[parts.length - 1];
    const spk_id = parts.length > 1 ? parts[0] : name.split('_')[0];
    // LibriTTS's own names are unique in the whole corpus. Others, such as 0000.wav, may come in every folder.
    const isUnique = name.startsWith(`${parts.slice(0, -1).join('_')}_`) || parts.length === 1;
    return { file, id: isUnique ? name : [subset, ...parts].join('/'), spk_id };
  });
}

/** The usable utterances of a split. Says what is left out, and why. */
async function readSubsets(split: Split, settings: Settings): Promise<LibriTTSRow[]> {
  const { data_folder, save_folder, min_duration } = settings;
  const recordings = [settings[`${split}_split`]].flat().flatMap((subset) => recordingsOf(subset, settings));
  const durations: (number | InputError)[] = [];
  const measuring = measureFiles(
    recordings.map(({ file }) => file),
    {
      label: `Preparing ${split}`,
      journal: join(save_folder, 'headers.tsv'),
      measure: async (file) => (await audioInfo(file)).duration,
    },
  );
  for await (const duration of measuring) durations.push(duration);
  const sentences = durations.filter((duration) => Number(duration) >= SHORTEST_SENTENCE).length;
  const shortest = min_duration ?? (2 * sentences > durations.length ? SHORTEST_SENTENCE : SHORTEST_WORD);

  const rows = new Map<string, LibriTTSRow>();
  const dropped = recordings.flatMap(({ file, id, spk_id }, at): [fault: string, name: string][] => {
    const [duration, transcript] = [durations[at], `${withoutExtension(file)}.normalized.txt`];
    if (!existsSync(transcript)) return [['with no .normalized.txt', basename(file)]];
    if (duration instanceof InputError) return [['unreadable', duration.message]];
    if (duration < shortest) return [[`shorter than min_duration, ${shortest} s`, basename(file)]];
    if (rows.has(id)) return [['whose name is taken', file]];
    try {
      // LibriTTS has braces in its prose, where they do not mark phonemes.
      const label = readText(transcript).replace(/[{}]/g, '').trim();
      if (label === '') return [['with an empty transcript', basename(file)]];
      rows.set(id, { id, wav: join('{data_root}', relative(data_folder, file)), duration, spk_id, label });
      return [];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return [['unreadable', error.message]];
    }
  });
  const report = [...groupBy(dropped, ([fault]) => fault)]
    .map(([fault, files]) => `${files.length} ${fault} (${some(files.map(([, name]) => name))})`)
    .join('; ');
  if (rows.size === 0) throw new InputError(`${data_folder} has no usable recording for ${split}. Dropped: ${report}.`);
  if (report) log.warn(`Of ${recordings.length} recordings for ${split}, dropped: ${report}.`);
  return [...rows.values()];
}

async function readLibriTTS(splits: Split[], settings: Settings, earlier: string[]): Promise<Sets> {
  const sets: Sets = {};
  for (const split of splits) sets[split] = await readSubsets(split, settings);
  const trained = new Set(sets.train?.map(({ id }) => id) ?? earlier);
  const lost = earlier.filter((id) => !trained.has(id));
  if (lost.length > 0) log.warn(`${lost.length} utterance(s) have left the training set: ${some(lost)}.`);
  for (const split of ['valid', 'test'] as const) {
    const shared = sets[split]?.flatMap(({ id }) => (trained.has(id) ? id : [])) ?? [];
    if (shared.length > 0)
      log.warn(`${shared.length} utterance(s) are both in train and in ${split}: ${some(shared)}.`);
  }
  return sets;
}

async function readPlain(splits: Split[], settings: Settings): Promise<Sets> {
  const { data_folder, save_folder, held_out, min_duration, test_only } = settings;
  const found = await readPlainFolder({
    data_folder,
    save_folder,
    layouts: ['transcripts'],
    held_out: { valid: held_out, test: settings.splits.includes('test') ? held_out : 0 },
    min_duration: min_duration ?? SHORTEST_WORD,
    test_only,
    other_layouts: LAYOUT,
  });
  const rowsOf = (split: Split): LibriTTSRow[] =>
    found[split].map(({ id, wav, duration, speaker, text }) => ({ id, wav, duration, spk_id: speaker, label: text }));
  return Object.fromEntries(splits.map((split) => [split, rowsOf(split)]));
}

/** A sample for validation. A run keeps the utterances that it began with, so that its epochs can be compared. */
function sampleOf(rows: LibriTTSRow[], settings: Settings, ids: string[]): LibriTTSRow[] {
  const earlier = new Map(ids.map((id, at) => [id, at]));
  const place = ({ id }: LibriTTSRow): number => earlier.get(id) ?? earlier.size;
  return Random.from(settings.seed, 'valid')
    .shuffle(rows)
    .sort((a, b) => place(a) - place(b))
    .slice(0, settings.max_valid_items);
}

/**
 * Writes a JSON manifest for each of `splits`, of LibriTTS or else of a plain folder of audio with its text. It is quick
 * to call again: only new and changed audio is read.
 *
 * @example await prepareLibriTTS({ data_folder: '/data/LibriTTS', save_folder: 'save' }); // save/train.json, ...
 */
export async function prepareLibriTTS(options: z.input<typeof schema>): Promise<void> {
  const settings = parseOptions({ name: 'prepareLibriTTS', schema }, options);
  const [train, valid, test] = SPLITS.map(
    (split) => settings[`${split}_json`] ?? join(settings.save_folder, `${split}.json`),
  );
  const manifests = new PreparedManifests({ train, valid, test }, settings);
  const splits = manifests.toPrepare(
    SPLITS.filter((split) => settings.splits.includes(split) && (split === 'test' || !settings.test_only)),
  );
  if (splits.length === 0) return;
  const isCorpus = hasSubsets(settings);
  const sets = await (isCorpus
    ? readLibriTTS(splits, settings, manifests.idsOf('train'))
    : readPlain(splits, settings));
  if (sets.valid) sets.valid = sampleOf(sets.valid, settings, manifests.idsOf('valid'));
  manifests.write(sets, { byId: isCorpus && (!settings.test_only || manifests.trainedHere) });
  log.info(`Prepared ${splits.map((split) => `${sets[split]?.length} utterances for ${split}`).join(', ')}.`);
}
declare(prepareLibriTTS, { options: schema.shape });

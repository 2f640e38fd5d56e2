// Manifests for separation: of Libri2Mix or Libri3Mix (Cosentino et al., 2020), or of a plain folder.
import { existsSync } from 'node:fs';
import { basename, extname, join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { parseOptions } from '../../support/options.ts';
import { isFolder, listFiles, listFolders } from '../folders.ts';
import type { ManifestRow } from '../manifest/types.ts';
import { checkAligned, inPieces } from './aligned.ts';
import { readPlainFolder } from './plain-folder/read.ts';
import { SPLITS, type Split } from './plain-folder/tree.ts';
import { PreparedManifests, type SplitRows } from './prepared.ts';

const schema = z.object({
  data_folder: z.string(),
  save_folder: z.string(),
  train_data: z.string(),
  valid_data: z.string(),
  test_data: z.string(),
  num_spks: z.int().positive().default(2),
  use_wham_noise: z.boolean().default(false),
  skip_prep: z.boolean().default(false),
  /** With `mix_mode` and `train_split`, it chooses among LibriMix's folders. */
  sample_rate: z.int().positive().default(8000),
  mix_mode: z.string().default('min'),
  train_split: z.string().default('train-360'),
  /** Seconds. The least that the model takes. */
  min_duration: z.number().nonnegative().default(0),
  /** Seconds. A plain folder's longer recordings are cut into pieces. */
  max_duration: z.number().positive().default(10),
  /** The share of a plain folder's files for validation, and as much for the test. */
  held_out: z.number().positive().lt(0.5).default(0.1),
  /** Prepares the test set alone. */
  test_only: z.boolean().default(false),
});
type Settings = z.output<typeof schema>;
export type LibriMixOptions = z.input<typeof schema>;

/** Seconds. An utterance that is shorter would cut every mixture that it is in to nothing. */
const SHORTEST_UTTERANCE = 0.1;
/** How far below `data_folder` a corpus's own `s1/` can be, as in `Libri2Mix/wav8k/min/dev/s1`. */
const CORPUS_DEPTH = 4;

/** The folder of each manifest column. */
function foldersOf({ num_spks, use_wham_noise }: Settings): Record<string, string> {
  const parts = [
    ...Array.from({ length: num_spks }, (_, index) => `s${index + 1}`),
    ...(use_wham_noise ? ['noise'] : []),
  ];
  const columns = Object.fromEntries(parts.map((part) => [`${part}_wav`, part]));
  return { mix_wav: use_wham_noise ? 'mix_both' : 'mix_clean', ...columns };
}

const rateFolder = ({ sample_rate }: Settings): string => `wav${sample_rate / 1000}k`;

const layoutOf = (settings: Settings): string =>
  `  ${rateFolder(settings)}/${settings.mix_mode}/{${settings.train_split},dev,test}/{${Object.values(foldersOf(settings))}}/<id>.wav`;

/** Says where the expected path stops, and what is there instead. */
function layoutError(settings: Settings, path: string[]): InputError {
  const under = (depth: number): string => join(settings.data_folder, ...path.slice(0, depth));
  const deepest = under([1, 2, 3, 4].findLast((depth) => isFolder(under(depth))) ?? 0);
  return new InputError(
    `No mixtures in ${under(4)}: ${deepest} holds ${listFolders(deepest).join(', ') || 'no folders'}.\n` +
      `Set data_folder to the Libri2Mix or Libri3Mix folder, laid out as\n${layoutOf(settings)}\n` +
      'sample_rate, mix_mode, train_split and use_wham_noise choose among its folders.',
  );
}

function checkSpeakerCount(place: string, id: string, found: number, { num_spks }: Settings): void {
  if (found === num_spks || found < 2) return;
  throw new InputError(
    `num_spks is ${num_spks}, but the mixtures in ${place} have ${found} sources, starting with ${id}. Pass --num_spks=${found}, or use a corpus of ${num_spks} speakers.`,
  );
}

function listSplit(settings: Settings, split: Split): ManifestRow[] {
  const folders = foldersOf(settings);
  const part = { train: settings.train_split, valid: 'dev', test: 'test' }[split];
  const path = [rateFolder(settings), settings.mix_mode, part, folders.mix_wav];
  const root = resolve(settings.data_folder, ...path.slice(0, -1));
  const mixtures = isFolder(join(root, folders.mix_wav)) ? listFiles(join(root, folders.mix_wav)) : [];
  if (mixtures.length === 0) throw layoutError(settings, path);
  const rows = mixtures.map((file) => {
    const name = relative(join(root, folders.mix_wav), file);
    const files = Object.entries(folders).map(([column, folder]) => [column, join(root, folder, name)]);
    return { id: basename(file, extname(file)), ...Object.fromEntries(files) };
  });
  checkSpeakerCount(root, rows[0].id, listFolders(root).filter((name) => /^s\d+$/.test(name)).length, settings);
  return rows;
}

/** Whether there are separated sources somewhere below, so that the folders above them are no speakers. */
function holdsSources(folder: string, depth = CORPUS_DEPTH): boolean {
  const names = isFolder(folder) ? listFolders(folder) : [];
  if (names.includes('s1') && names.some((name) => name.startsWith('mix'))) return true;
  return depth > 0 && names.some((name) => holdsSources(join(folder, name), depth - 1));
}

async function listPlainFolder(settings: Settings, splits: Split[]): Promise<SplitRows> {
  const { data_folder, save_folder, held_out, num_spks, test_only } = settings;
  const mixed = holdsSources(data_folder);
  const corpus = await readPlainFolder({
    ...{ data_folder, save_folder, held_out, test_only },
    layouts: mixed ? ['mixtures'] : ['mixtures', 'speakers'],
    min_duration: mixed ? settings.min_duration : SHORTEST_UTTERANCE,
    min_speakers: num_spks,
    other_layouts: layoutOf(settings),
  });
  const [first] = corpus[splits[0]];
  if (corpus.layout === 'mixtures') checkSpeakerCount(data_folder, first.id, corpus.sources, settings);
  if (settings.use_wham_noise && !('noise_wav' in first)) {
    throw new InputError(
      `use_wham_noise needs each mixture's noise in ${join(data_folder, 'noise')}. Pass --use_wham_noise=false: noise that a mixture holds is kept anyway.`,
    );
  }
  const sets: SplitRows = {};
  for (const split of splits) sets[split] = await inPieces(corpus[split], settings.max_duration, save_folder);
  return sets;
}

/**
 * Checks every mixture, and writes the three manifests or none. With `skip_prep`, or outside `save_folder`, a manifest
 * is only checked. A folder of speakers gives rows of `wav` and `label`, for mixing on the fly.
 */
export async function prepareLibriMix(options: LibriMixOptions): Promise<void> {
  const settings = parseOptions({ name: 'prepareLibriMix', schema }, options);
  const { data_folder, save_folder, min_duration, skip_prep, test_only } = settings;
  const files = { train: settings.train_data, valid: settings.valid_data, test: settings.test_data };
  const manifests = new PreparedManifests(files, settings);
  const splits = SPLITS.filter((split) => split === 'test' || !test_only);
  const given = splits.filter((split) => skip_prep || (existsSync(files[split]) && !manifests.isInRun(split)));
  const wanted = splits.filter((split) => !given.includes(split));
  const isCorpus = isFolder(data_folder) && listFolders(data_folder).some((name) => /^wav[\d.]+k$/.test(name));

  // A plain folder's own rows may differ in rate, or be utterances, and were checked as they were listed.
  const theirs = given
    .filter((split) => isCorpus || !manifests.isUntouched(split))
    .flatMap((split) => {
      const rows = manifests.read(split);
      checkSpeakerCount(
        files[split],
        rows[0].id,
        Object.keys(rows[0]).filter((key) => /^s\d+_wav$/.test(key)).length,
        settings,
      );
      return rows;
    });
  const listed = isCorpus ? wanted.map((split) => ({ split, rows: listSplit(settings, split) })) : [];
  const durations = await checkAligned([...theirs, ...listed.flatMap(({ rows }) => rows)], {
    columns: Object.keys(foldersOf(settings)),
    names: { rows: 'mixtures', first: 'the mixture' },
    min_duration,
    save_folder,
  });
  if (wanted.length === 0) return;
  if (!isCorpus) return manifests.write(await listPlainFolder(settings, wanted), { byId: false });
  const sets = listed.map(({ split, rows }) => [split, rows.map((row) => ({ ...row, duration: durations.get(row) }))]);
  manifests.write(Object.fromEntries(sets), { byId: !test_only || manifests.trainedHere });
}
declare(prepareLibriMix, { options: schema.shape });

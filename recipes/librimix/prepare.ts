// Lists a Libri2Mix or Libri3Mix folder in manifests, and checks every mixture before training starts.
import { existsSync } from 'node:fs';
import { basename, extname, join, relative, resolve } from 'node:path';
import {
  audioInfo,
  InputError,
  isFolder,
  listFiles,
  listFolders,
  type ManifestRow,
  progress,
  readManifest,
  type SeparatorModules,
  shortestMixture,
  writeManifest,
} from 'sbts';

export interface CorpusOptions {
  data_folder: string;
  save_folder: string;
  train_data: string;
  valid_data: string;
  test_data: string;
  train_split: string;
  mix_mode: string;
  sample_rate: number;
  num_spks: number;
  use_wham_noise: boolean;
  skip_prep: boolean;
  modules: SeparatorModules;
}

const FAULTS_SHOWN = 20;

/** `s1`, `s2`, and so on. */
export const sourceNames = (count: number): string[] => Array.from({ length: count }, (_, index) => `s${index + 1}`);

/** The folder of each manifest column. */
function foldersOf({ num_spks, use_wham_noise }: CorpusOptions): Record<string, string> {
  const parts = [...sourceNames(num_spks), ...(use_wham_noise ? ['noise'] : [])];
  const columns = Object.fromEntries(parts.map((part) => [`${part}_wav`, part]));
  return { mix_wav: use_wham_noise ? 'mix_both' : 'mix_clean', ...columns };
}

/** Says where the expected path stops, and what is there instead. */
function layoutError(options: CorpusOptions, path: string[]): InputError {
  const depth = [0, 1, 2, 3, 4].findLast((count) => isFolder(join(options.data_folder, ...path.slice(0, count))));
  const deepest = join(options.data_folder, ...path.slice(0, depth ?? 0));
  const found = depth === undefined ? 'is not a folder' : `holds ${listFolders(deepest).join(', ') || 'no folders'}`;
  return new InputError(
    `No mixtures in ${join(options.data_folder, ...path)}: ${deepest} ${found}.\n` +
      `Set data_folder to the Libri2Mix or Libri3Mix folder, laid out as\n` +
      `  ${path[0]}/${path[1]}/{${options.train_split},dev,test}/{${Object.values(foldersOf(options))}}/<id>.wav\n` +
      'sample_rate, mix_mode, train_split and use_wham_noise choose among its folders.',
  );
}

function checkSpeakerCount(place: string, id: string, found: number, { num_spks }: CorpusOptions): void {
  if (found === num_spks || found < 2) return;
  throw new InputError(
    `num_spks is ${num_spks}, but the mixtures in ${place} have ${found} sources, starting with ${id}. Pass --num_spks=${found}, or use a corpus of ${num_spks} speakers.`,
  );
}

function listSplit(options: CorpusOptions, split: string): ManifestRow[] {
  const folders = foldersOf(options);
  const path = [`wav${options.sample_rate / 1000}k`, options.mix_mode, split, folders.mix_wav];
  const root = resolve(options.data_folder, ...path.slice(0, -1));
  const mixtures = isFolder(join(root, folders.mix_wav)) ? listFiles(join(root, folders.mix_wav)) : [];
  if (mixtures.length === 0) throw layoutError(options, path);
  const rows = mixtures.map((file) => {
    const name = relative(join(root, folders.mix_wav), file);
    const files = Object.entries(folders).map(([column, folder]) => [column, join(root, folder, name)]);
    return { id: basename(file, extname(file)), ...Object.fromEntries(files) };
  });
  checkSpeakerCount(root, rows[0].id, listFolders(root).filter((name) => /^s\d+$/.test(name)).length, options);
  return rows;
}

function readSplit(options: CorpusOptions, manifest: string): ManifestRow[] {
  if (!existsSync(manifest)) throw new InputError(`${manifest} does not exist. Run without skip_prep to make it.`);
  const rows = readManifest(manifest, { replacements: { data_root: options.data_folder } });
  if (rows.length === 0) throw new InputError(`${manifest} lists no mixtures. Add a row for each.`);
  checkSpeakerCount(manifest, rows[0].id, Object.keys(rows[0]).filter((key) => /^s\d+_wav$/.test(key)).length, options);
  return rows;
}

/** The mixture's duration. Throws unless all its files are there, at the model's rate and of one length. */
async function measure(row: ManifestRow, options: CorpusOptions): Promise<number> {
  let length: number | undefined;
  for (const column of Object.keys(foldersOf(options))) {
    const file = row[column];
    if (typeof file !== 'string' || file === '') throw new InputError(`it has no ${column}.`);
    if (!existsSync(file)) throw new InputError(`${file} is missing.`);
    const { frames, sampleRate } = await audioInfo(file);
    if (sampleRate !== options.sample_rate) {
      throw new InputError(`${file} is at ${sampleRate} Hz, but sample_rate is ${options.sample_rate}.`);
    }
    length ??= frames;
    if (frames !== length) throw new InputError(`${file} has ${frames} samples, but the mixture has ${length}.`);
    const shortest = shortestMixture(options.modules);
    if (frames < shortest) throw new InputError(`${file} has ${frames} samples, but the model needs ${shortest}.`);
  }
  return (length ?? 0) / options.sample_rate;
}

/** Writes the three manifests, or none. With `skip_prep`, or outside `save_folder`, a manifest is only checked. */
export async function prepareLibriMix(options: CorpusOptions): Promise<void> {
  const wanted = [
    [options.train_data, options.train_split],
    [options.valid_data, 'dev'],
    [options.test_data, 'test'],
  ];
  const splits = wanted.map(([manifest, split]) => {
    const theUsers = existsSync(manifest) && relative(options.save_folder, manifest).startsWith('..');
    const given = options.skip_prep || theUsers;
    return { manifest, given, rows: given ? readSplit(options, manifest) : listSplit(options, split) };
  });

  const rows = splits.flatMap((split) => split.rows);
  const faults: string[] = [];
  const bar = progress({ label: 'Checking', total: rows.length, unit: 'mixtures' });
  try {
    for (const row of rows) {
      try {
        row.duration = await measure(row, options);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        faults.push(`  ${row.id}: ${error.message}\n`);
      }
      bar.tick();
    }
  } finally {
    bar.stop();
  }
  if (faults.length > 0) {
    const more = faults.length > FAULTS_SHOWN ? `  and ${faults.length - FAULTS_SHOWN} more.\n` : '';
    throw new InputError(
      `${faults.length} of ${rows.length} mixtures cannot be used:\n${faults.slice(0, FAULTS_SHOWN).join('')}${more}Generate their files again, or remove those mixtures.`,
    );
  }
  for (const split of splits) if (!split.given) writeManifest(split.manifest, split.rows);
}

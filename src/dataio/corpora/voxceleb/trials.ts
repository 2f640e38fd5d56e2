// The trials of a verification test: from a list, or drawn from held-out recordings.
import { existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { is } from '../../../engine/arguments.ts';
import { Random } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { writeFileAtomic } from '../../../support/files.ts';
import { readTrials, type Trial } from '../../trials.ts';
import { groupBy, withoutExtension } from '../plain-folder/tree.ts';
import { dataFolders, EXTENSIONS, speakerRoots } from './layout.ts';

interface TrialListOptions {
  data_folder: string;
  /** Where a list that is a URL is kept. */
  save_folder: string;
  /** A file or a URL. */
  verification_file?: string | null;
}

export interface TrialList {
  trials: Trial[];
  /** The audio file of each name in the trials. */
  files: Map<string, string>;
}

/** VoxCeleb's own lists, which a YAML file names unless it is told otherwise. */
const USUAL_LIST = /^veri_test2?\.txt$/;
/** Enough for an error rate to a tenth of a percent. */
const TRIALS_OF_A_KIND = 20000;
const RECORDINGS_DRAWN = 5000;

async function download(url: string, file: string): Promise<void> {
  const response = await fetch(url).catch(() => undefined);
  const text = response?.ok ? await response.text().catch(() => undefined) : undefined;
  if (text !== undefined) return writeFileAtomic(file, text);
  const cause = response && !response.ok ? `the server answered ${response.status}` : 'the server cannot be reached';
  const remedy = 'Put that file in the data folder, or give --verification_file: a list, or null to draw trials.';
  throw new InputError(`Cannot download ${url}: ${cause}. ${remedy}`);
}

/** The list on this disk. A URL stands for the file of its name in a data folder, or else in `save_folder`. */
async function listFile({
  data_folder,
  save_folder,
  verification_file,
}: TrialListOptions): Promise<string | undefined> {
  if (!verification_file) return undefined;
  if (existsSync(verification_file)) return verification_file;
  const name = basename(verification_file);
  const isUrl = /^https?:\/\//.test(verification_file);
  const isOurs = verification_file === `${data_folder}/${name}`;
  const places = dataFolders(data_folder).flatMap((folder) => [join(folder, name), join(folder, 'meta', name)]);
  const local = isUrl || isOurs ? places.find(existsSync) : undefined;
  if (local) return local;
  if (USUAL_LIST.test(name) && (isOurs || (isUrl && speakerRoots(data_folder).length === 0))) return undefined;
  if (!isUrl) {
    const remedy = 'Check the path, or give --verification_file=null to draw trials from held-out recordings.';
    throw new InputError(`There is no trial list at ${verification_file}. ${remedy}`);
  }
  const file = join(save_folder, name);
  if (!existsSync(file)) await download(verification_file, file);
  return file;
}

/** Reads the trial list and finds every recording that it names. Gives nothing where the data folder has no list. */
export async function findTrials(options: TrialListOptions): Promise<TrialList | undefined> {
  const { data_folder } = options;
  const file = await listFile(options);
  if (!file) return undefined;
  const roots = [...speakerRoots(data_folder), ...dataFolders(data_folder)];
  const locate = (name: string): string | undefined => {
    const spellings = [name, ...EXTENSIONS.flatMap((ending) => [withoutExtension(name) + ending, name + ending])];
    const spelling = spellings.find((each) => roots.some((root) => existsSync(resolve(root, each))));
    return spelling && roots.map((root) => resolve(root, spelling)).find(existsSync);
  };
  const trials = readTrials(file);
  const files = new Map<string, string>();
  const missing = new Map<string, number>();
  for (const { enrol, test, line } of trials) {
    for (const name of [enrol, test].filter((name) => !files.has(name) && !missing.has(name))) {
      const path = locate(name);
      if (path) files.set(name, path);
      else missing.set(name, line);
    }
  }
  if (missing.size === 0) return { trials, files };
  const examples = [...missing].slice(0, 5).map(([name, line]) => `\n  line ${line}: ${name}`);
  const remedy = 'Unpack the test set there too, or give another --verification_file.';
  throw new InputError(
    `${file} names ${missing.size} recording(s) that ${data_folder} lacks. ${remedy}${examples.join('')}`,
  );
}
declare(findTrials, { options: { data_folder: is.text, save_folder: is.text, verification_file: is.optional.text } });

/**
 * Trials among the rows of a manifest, by id: every pair of them, or an even sample of 20,000 of each kind. They depend
 * on the ids alone, so that models are compared on the same trials. There may be none of a kind.
 */
export function drawTrials(rows: readonly { id: string; spk_id: string }[]): Trial[] {
  const ranks = new Map(rows.map((row) => [row, Random.from('trial', row.id).uniform()]));
  const ranked = [...ranks].sort((a, b) => a[1] - b[1]).map(([row]) => row);
  // Of a large set, several recordings of some speakers give pairs, which one recording of each would not.
  const groups = [...groupBy(ranked, ({ spk_id }) => spk_id).values()];
  const each = Math.max(10, Math.floor(RECORDINGS_DRAWN / groups.length));
  const chosen = groups.flatMap((own) => own.slice(0, each)).slice(0, RECORDINGS_DRAWN);
  chosen.sort((a, b) => (a.id < b.id ? -1 : 1));
  const sizes = [...groupBy(chosen, ({ spk_id }) => spk_id).values()].map((own) => own.length);
  const pairs = (count: number): number => (count * (count - 1)) / 2;
  const alike = sizes.reduce((sum, size) => sum + pairs(size), 0);
  const kinds = [pairs(chosen.length) - alike, alike].map((left) => ({ left, wanted: TRIALS_OF_A_KIND }));
  const random = Random.from('trials');
  const trials: Trial[] = [];
  for (const [at, first] of chosen.entries()) {
    for (const second of chosen.slice(at + 1)) {
      const same = first.spk_id === second.spk_id;
      const kind = kinds[Number(same)];
      // Selection sampling: each pair is taken with the chance that fills its kind exactly.
      if (random.uniform(0, kind.left--) >= kind.wanted) continue;
      kind.wanted--;
      trials.push({ same, enrol: first.id, test: second.id, line: trials.length + 1 });
    }
  }
  return trials;
}
declare(drawTrials, { args: { rows: is.list } });

// Writes the manifests of LibriTTS.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { basename, extname, join, relative } from 'node:path';
import {
  audioInfo,
  InputError,
  isFolder,
  listFiles,
  listFolders,
  log,
  progress,
  Random,
  readText,
  SymbolTable,
  writeFileAtomic,
  writeManifest,
} from 'sbts';
import type { Hparams, Split } from './hparams.ts';

/** A row of a manifest. */
export interface Utterance {
  id: string;
  wav: string;
  duration: number;
  spk_id: string;
  label: string;
}

const LAYOUT = `Expected LibriTTS's layout:
  <data_folder>/train-clean-100/19/198/19_198_000000_000000.wav
  <data_folder>/train-clean-100/19/198/19_198_000000_000000.normalized.txt
and the same under dev-clean and test-clean. Set train_split, valid_split and test_split to use other subsets.`;

function recordingsOf(dataFolder: string, subset: string): string[] {
  // The archives unpack into a folder called LibriTTS.
  const folder = [join(dataFolder, subset), join(dataFolder, 'LibriTTS', subset)].find(isFolder);
  const files = folder ? listFiles(folder, ['.wav', '.flac']) : [];
  if (files.length > 0) return files;
  if (!isFolder(dataFolder)) throw new InputError(`data_folder ${dataFolder} is not a folder. ${LAYOUT}`);
  const found = listFolders(dataFolder).slice(0, 8).join(', ') || 'no folder';
  throw new InputError(`${dataFolder} has no recordings under ${subset}; it holds ${found}. ${LAYOUT}`);
}

/** The utterance in `file`, or why it cannot be used. */
async function readUtterance(
  file: string,
  hparams: Hparams,
  symbols: SymbolTable,
): Promise<Utterance | { fault: string; detail?: string }> {
  const stem = file.slice(0, -extname(file).length);
  if (!existsSync(`${stem}.normalized.txt`)) return { fault: 'with no .normalized.txt' };
  try {
    const { duration } = await audioInfo(file);
    if (duration < hparams.min_duration) return { fault: `shorter than min_duration, ${hparams.min_duration} s` };
    // LibriTTS has braces in its prose, where they do not mark phonemes.
    const label = readText(`${stem}.normalized.txt`).replace(/[{}]/g, '').trim();
    const unknown = symbols.unknownIn(label);
    if (unknown.length > 0) return { fault: 'with an unknown symbol', detail: unknown.join(' ') };
    if (symbols.split(label).length === 0) return { fault: 'with an empty transcript' };
    const id = basename(stem);
    return {
      id,
      wav: join('{data_root}', relative(hparams.data_folder, file)),
      duration,
      spk_id: id.split('_')[0],
      label,
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { fault: 'unreadable', detail: error.message };
  }
}

/** The usable utterances. Says what was dropped, and why. */
async function readSplit(split: Split, files: string[], hparams: Hparams): Promise<Utterance[]> {
  const symbols = new SymbolTable({ cleaners: hparams.text_cleaners });
  const usable: Utterance[] = [];
  const dropped: Record<string, string[]> = {};
  const bar = progress({ label: `Preparing ${split}`, total: files.length, unit: 'files' });
  try {
    for (const file of files) {
      const read = await readUtterance(file, hparams, symbols);
      if ('fault' in read) {
        dropped[read.fault] ??= [];
        dropped[read.fault].push(basename(file) + (read.detail ? `: ${read.detail}` : ''));
      } else usable.push(read);
      bar.tick();
    }
  } finally {
    bar.stop();
  }
  const report = Object.entries(dropped)
    .map(
      ([fault, names]) =>
        `${names.length} ${fault} (${names.slice(0, 3).join(', ')}${names.length > 3 ? ', ...' : ''})`,
    )
    .join('; ');
  if (usable.length === 0)
    throw new InputError(`${hparams.data_folder} has no usable recording for ${split}. Dropped: ${report}.`);
  if (report) log.warn(`Of ${files.length} recordings for ${split}, dropped: ${report}.`);
  return usable;
}

/** Writes a JSON manifest for each of `splits`, unless the same settings and files have done so already. */
export async function prepareLibritts(hparams: Hparams): Promise<void> {
  const { data_folder, splits, seed, min_duration, max_valid_items, text_cleaners } = hparams;
  const subsets = splits.map((split) => [hparams[`${split}_split`]].flat());
  const files = subsets.map((names) => names.flatMap((name) => recordingsOf(data_folder, name)));
  const manifests = splits.map((split) => hparams[`${split}_json`]);
  const settings = { format: 1, splits, subsets, seed, min_duration, max_valid_items, text_cleaners };
  const stamp = JSON.stringify({ ...settings, files: files.map(({ length }) => length) });
  const stampFile = join(hparams.save_folder, 'prepared.json');
  if ([stampFile, ...manifests].every(existsSync) && readFileSync(stampFile, 'utf8') === stamp) return;

  const rows: Utterance[][] = [];
  for (const [index, split] of splits.entries()) {
    const usable = await readSplit(split, files[index], hparams);
    rows.push(split === 'valid' ? Random.from(seed, 'valid').shuffle(usable).slice(0, max_valid_items) : usable);
  }
  rmSync(stampFile, { force: true });
  for (const [index, manifest] of manifests.entries()) writeManifest(manifest, rows[index]);
  writeFileAtomic(stampFile, stamp);
  log.info(`Prepared ${splits.map((split, index) => `${rows[index].length} utterances for ${split}`).join(', ')}.`);
}

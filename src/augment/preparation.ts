import { existsSync, renameSync, rmSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { audioInfo } from '../dataio/audio/read.ts';
import { listFiles } from '../dataio/folders.ts';
import type { ManifestRow } from '../dataio/manifest/types.ts';
import { writeManifest } from '../dataio/manifest/write.ts';
import { unzip } from '../dataio/unzip.ts';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { explainWriteError, makeFolder } from '../support/files.ts';
import { log } from '../support/log.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';

const preparation = {
  name: 'prepare_dataset_from_URL',
  schema: z.strictObject({
    URL: z.string().nullish(),
    dest_folder: z.string(),
    ext: z.string().default('wav'),
    csv_file: z.string(),
    /** Longer recordings are listed in pieces of this many seconds. */
    max_length: z.number().positive().nullish(),
  }),
};

/** The folder appears only once it is complete, since its presence is what skips the download. */
async function download(url: string, folder: string): Promise<void> {
  const partial = `${resolve(folder)}.${process.pid}.partial`;
  makeFolder(partial);
  log.info(`Downloading ${url} into ${folder}.`);
  try {
    const response = await fetch(url);
    if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
    await unzip(response.body, partial);
    renameSync(partial, folder);
  } catch (error) {
    const explained = explainWriteError(error, folder);
    if (explained !== error) throw explained;
    const cause = messageOf((error as Error).cause ?? error).replace(/\.$/, '');
    throw new InputError(`Cannot download ${url} (${cause}). Put recordings in ${folder}, or name a folder of them.`);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

async function listRecordings(folder: string, ext: string, max_length?: number | null): Promise<ManifestRow[]> {
  const rows: ManifestRow[] = [];
  for (const file of listFiles(folder, [ext])) {
    const { frames, sampleRate } = await audioInfo(file);
    const size = Math.min(frames, Math.ceil((max_length ?? Infinity) * sampleRate));
    for (let start = 0; size > 0 && start + size <= frames; start += size) {
      const id = relative(folder, file) + (size < frames ? `_${start}` : '');
      rows.push({ id, duration: size / sampleRate, wav: resolve(file), start, stop: start + size });
    }
  }
  return rows;
}

/**
 * Writes a manifest of the noises or impulse responses in `dest_folder`, for `AddNoise` and `AddReverb`. A folder that
 * does not exist is first downloaded from `URL`, as a zip archive. The recordings are never changed.
 */
export async function prepareDatasetFromUrl(options: OptionsIn<typeof preparation>): Promise<void> {
  const { URL: url, dest_folder, ext, csv_file, max_length } = parseOptions(preparation, options);
  if (url && !existsSync(dest_folder)) await download(url, dest_folder);
  // A manifest that exists stays, so that a resumed run draws the same recordings.
  if (existsSync(csv_file)) return;
  const rows = await listRecordings(dest_folder, ext, max_length);
  if (rows.length === 0) log.warn(`${join(dest_folder, `*.${ext}`)} matches no audio, so generated sounds are used.`);
  writeManifest(csv_file, rows);
}
declare(prepareDatasetFromUrl, {
  aliases: ['speechbrain.augment.preparation.prepare_dataset_from_URL'],
  options: preparation.schema.shape,
  outside: true,
});

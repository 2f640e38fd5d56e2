import { createHash } from 'node:crypto';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { z } from 'zod';
import { audioInfo } from '../dataio/audio/read.ts';
import { listFiles } from '../dataio/folders.ts';
import { readManifest } from '../dataio/manifest/read.ts';
import type { ManifestRow } from '../dataio/manifest/types.ts';
import { writeManifest } from '../dataio/manifest/write.ts';
import { unzip } from '../dataio/unzip.ts';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { explainWriteError, makeFolder } from '../support/files.ts';
import { isInside } from '../support/inside.ts';
import { log } from '../support/log.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { cachePath } from '../support/paths.ts';

const preparation = {
  name: 'prepare_dataset_from_URL',
  schema: z.strictObject({
    URL: z.string().nullish(),
    /** By default a folder of the cache, named for `URL`. */
    dest_folder: z.string().nullish(),
    ext: z.string().default('wav'),
    csv_file: z.string(),
    /** Longer recordings are listed in pieces of this many seconds. */
    max_length: z.number().positive().nullish(),
    /** A download that fails is a warning, and the run then keeps to generated sounds. */
    optional: z.boolean().default(false),
  }),
};

/** The folder appears only once it is complete, since its presence is what skips the download. */
async function download(url: string, folder: string, remedy: string): Promise<void> {
  const partial = `${resolve(folder)}.${process.pid}.partial`;
  makeFolder(partial);
  log.info(`Downloading ${url} into ${folder}.`);
  try {
    const response = await fetch(url);
    if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
    await unzip(response.body, partial);
    // Another run may have fetched the same archive meanwhile.
    if (!existsSync(folder)) renameSync(partial, folder);
  } catch (error) {
    const explained = explainWriteError(error, folder);
    if (explained !== error) throw explained;
    const cause = messageOf((error as Error).cause ?? error).replace(/\.$/, '');
    throw new InputError(`Cannot download ${url} (${cause}). ${remedy}`);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

async function listRecordings(folder: string, ext: string, max_length?: number | null): Promise<ManifestRow[]> {
  const rows: ManifestRow[] = [];
  const wanted = listFiles(folder, [ext]);
  for (const file of wanted.length > 0 ? wanted : listFiles(folder)) {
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
  const { URL: url, dest_folder, ext, csv_file, max_length, optional } = parseOptions(preparation, options);
  const folder =
    dest_folder ?? (url && cachePath('sounds', createHash('sha256').update(url).digest('hex').slice(0, 16)));
  if (!folder) throw new InputError('prepare_dataset_from_URL needs `dest_folder` or `URL`.');
  // A manifest that exists stays, so that a resumed run draws the same recordings.
  const listed = existsSync(csv_file) ? readManifest(csv_file) : undefined;
  if (listed?.length === 0 && optional) {
    return log.warn(`${csv_file} lists no recordings, so generated sounds are used. Delete it to download them.`);
  }
  const first = listed?.[0]?.wav;
  if (listed?.length && !(typeof first === 'string' && isInside(first, folder))) {
    return log.info(`Using the sounds that ${csv_file} lists, and not those of ${dest_folder ?? url}.`);
  }
  if (url && !existsSync(folder)) {
    const goesOn = optional && !listed;
    const remedy = goesOn
      ? 'Going on with generated sounds. For recorded ones, give a folder of them: --data_folder_noise, --data_folder_rir.'
      : `Put recordings in ${folder}, name a folder of them, or make it an empty folder to use generated sounds.`;
    try {
      await download(url, folder, remedy);
    } catch (error) {
      if (!goesOn || !(error instanceof InputError)) throw error;
      log.warn(error.message);
      return writeManifest(csv_file, []);
    }
  }
  if (listed?.length) return;
  const rows = await listRecordings(folder, ext, max_length);
  if (rows.length === 0) log.warn(`${folder} holds no audio, so generated sounds are used.`);
  writeManifest(csv_file, rows);
}
declare(prepareDatasetFromUrl, {
  aliases: ['speechbrain.augment.preparation.prepare_dataset_from_URL'],
  options: preparation.schema.shape,
  outside: true,
});

import { statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { readAudio } from '../../dataio/audio/read.ts';
import type { Trial } from '../../dataio/trials.ts';
import { InputError } from '../../support/errors.ts';
import type { Progress } from '../../support/progress.ts';
import type { Embedder } from './embedder.ts';
import type { Embeddings } from './summary.ts';

/** A recording under the name that the trials give it. */
export interface Recording {
  name: string;
  file: string;
  samples: Float32Array;
}

/** Where a corpus keeps its speakers' folders, and what a trial list may have left off or changed in a file's name. */
const SUBFOLDERS = ['', 'wav', 'aac'];
const EXTENSIONS = ['.wav', '.flac', '.m4a'];
/** About this much audio is in memory at a time. It also spreads the cost of starting ffmpeg. */
const GROUP_SECONDS = 300;

const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

/** The file of each recording that `trials` name. `problem` says which are not in `folder`, if any. */
export function locate(trials: Trial[], folder: string): { files: Map<string, string>; problem?: string } {
  const files = new Map<string, string>();
  const missing = new Map<string, number>();
  for (const { enrol, test, line } of trials) {
    for (const name of [enrol, test].filter((each) => !files.has(each) && !missing.has(each))) {
      const stem = name.slice(0, name.length - extname(name).length);
      const spellings = [name, ...EXTENSIONS.map((extension) => stem + extension)];
      const file = spellings.flatMap((each) => SUBFOLDERS.map((sub) => resolve(folder, sub, each))).find(isFile);
      if (file) files.set(name, file);
      else missing.set(name, line);
    }
  }
  if (missing.size === 0) return { files };
  const [[name, line]] = missing;
  const count = `${missing.size} of its ${missing.size + files.size} recordings`;
  return { files, problem: `${folder} lacks ${count}, such as ${name} on line ${line}` };
}

/** Reads the `files`, by name, a few minutes of audio at a time. */
export async function* inGroups(files: Iterable<[string, string]>, sampleRate: number): AsyncGenerator<Recording[]> {
  let group: Recording[] = [];
  let size = 0;
  for (const [name, file] of files) {
    const { samples } = await readAudio(file, { sampleRate });
    group.push({ name, file, samples });
    size += samples.length;
    if (size < GROUP_SECONDS * sampleRate) continue;
    yield group;
    [group, size] = [[], 0];
  }
  if (group.length > 0) yield group;
}

/** Adds the embedding of each recording to `embeddings`. An error names the file. */
export async function embedInto(
  embeddings: Embeddings,
  embedder: Embedder,
  recordings: Recording[],
  bar: Progress,
): Promise<void> {
  for (const { name, file, samples } of recordings) {
    let embedding: ArrayLike<number>;
    try {
      embedding = await embedder.embed({ samples, sampleRate: embedder.sampleRate });
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${file}: ${error.message}`) : error;
    }
    const values = Float32Array.from(embedding ?? []);
    const size = embeddings.values().next().value?.length ?? values.length;
    if (values.length === 0 || values.length !== size || !values.every(Number.isFinite)) {
      const found = values.every(Number.isFinite) ? `${values.length} numbers` : 'values that are not finite numbers';
      throw new InputError(`The model gave ${found} for ${file}. An embedding is a flat list of numbers, of one size.`);
    }
    embeddings.set(name, values);
    bar.tick();
  }
}

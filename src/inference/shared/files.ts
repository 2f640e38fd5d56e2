// Runs a task over many audio files: folders, output names, batching by length, progress, and faults kept apart.
import { statSync } from 'node:fs';
import { basename, extname, join, relative } from 'node:path';
import { audioInfo } from '../../dataio/audio/read.ts';
import { listFiles } from '../../dataio/folders.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';

/** An audio file, and the name that its outputs take: its own, or its path within the folder that was given. */
export interface InputFile {
  file: string;
  name: string;
}

/** A file that could not be processed, with the reason. */
export interface FileFailure {
  file: string;
  error: string;
}

/** What became of one file. Tell the two cases apart with `'error' in result`. */
export type FileResult<Value> = ({ file: string } & Value) | FileFailure;

function stats(path: string): ReturnType<typeof statSync> {
  try {
    return statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}

/** The same for every name of one file, links included. */
function identity(path: string): string | undefined {
  const found = stats(path);
  return found && `${found.dev}:${found.ino}`;
}

/** Replaces each folder by the audio files below it. A missing file stays in the list, to fail on its own. */
export function findInputs(paths: readonly string[]): InputFile[] {
  const stem = (name: string): string => name.slice(0, name.length - extname(name).length);
  return paths.flatMap((path) => {
    if (!stats(path)?.isDirectory()) return [{ file: path, name: stem(basename(path)) }];
    const files = listFiles(path);
    if (files.length === 0)
      throw new InputError(`${path} holds no audio files. Name a folder that does, or the files.`);
    return files.map((file) => ({ file, name: stem(relative(path, file)) }));
  });
}

/** Throws if writing any of `outputs` would replace one of `inputs`. */
export function protectInputs(inputs: readonly string[], outputs: readonly string[]): void {
  const owners = new Map(inputs.map((file) => [identity(file), file]));
  owners.delete(undefined);
  for (const output of outputs) {
    const input = owners.get(identity(output));
    if (input) throw new InputError(`Writing ${output} would overwrite the input ${input}. Choose another --out.`);
  }
}

/** Each input's outputs, `folder/<name><suffix>`. Inputs that share a name get `-2`, `-3`, and so on. */
export function planOutputs(inputs: readonly InputFile[], folder: string, suffixes: readonly string[]): string[][] {
  if (stats(folder)?.isDirectory() === false) throw new InputError(`${folder} is a file. Give --out a folder.`);
  // Some file systems ignore letter case and Unicode composition.
  const fold = (name: string): string => name.normalize().toLowerCase();
  const wanted = new Set(inputs.map(({ name }) => fold(name)));
  const taken = new Set<string>();
  const outputs = inputs.map(({ file, name }) => {
    let free = name;
    for (let n = 2; taken.has(fold(free)) || (free !== name && wanted.has(fold(free))); n++) free = `${name}-${n}`;
    taken.add(fold(free));
    if (free !== name) log.info(`Another input is also named ${name}, so the results for ${file} are named ${free}.`);
    return suffixes.map((suffix) => join(folder, free + suffix));
  });
  const files = inputs.map(({ file }) => file);
  protectInputs(files, outputs.flat());
  return outputs;
}

/** Bad input is the file's own fault. Anything else, such as a full disk, ends the whole run. */
function failure(file: string, error: unknown): FileFailure {
  if (!(error instanceof InputError)) throw error;
  return { file, error: error.message.includes(file) ? error.message : `${file}: ${error.message}` };
}

/** Runs `work` on one file after another. The results are in the order of the inputs. */
export async function mapFiles<Value extends object>(
  inputs: readonly InputFile[],
  label: string,
  work: (file: string, index: number) => Promise<Value>,
): Promise<FileResult<Value>[]> {
  const results: FileResult<Value>[] = [];
  const bar = progress({ label, total: inputs.length, unit: 'files', silent: inputs.length < 2 });
  try {
    for (const [index, { file }] of inputs.entries()) {
      try {
        results.push({ file, ...(await work(file, index)) });
      } catch (error) {
        results.push(failure(file, error));
      }
      bar.tick();
    }
  } finally {
    bar.stop();
  }
  return results;
}

/** Groups the indices of `sizes`, shortest first, so that no padded batch exceeds `limit` unless one item does. */
export function batchByLength(sizes: readonly number[], limit: number): number[][] {
  const batches: number[][] = [];
  for (const index of [...sizes.keys()].sort((a, b) => sizes[a] - sizes[b])) {
    const last = batches.at(-1);
    if (last && (last.length + 1) * sizes[index] <= limit) last.push(index);
    else batches.push([index]);
  }
  return batches;
}

/**
 * Runs `work` on batches of files of similar length, at most `seconds` of padded audio each. When a batch fails, its
 * files run one by one, so that only the bad one is lost. The results are in the order of the inputs.
 */
export async function mapFileBatches<Value extends object>(
  inputs: readonly InputFile[],
  { label, seconds }: { label: string; seconds: number },
  work: (files: string[]) => Promise<Value[]>,
): Promise<FileResult<Value>[]> {
  const durations: number[] = [];
  for (const { file } of inputs) {
    // An unreadable file gets a batch of its own, where `work` meets the fault and reports it.
    const info = inputs.length > 1 ? await audioInfo(file).catch(() => undefined) : undefined;
    durations.push(info?.duration ?? Infinity);
  }
  const results = new Array<FileResult<Value>>(inputs.length);
  const run = async (batch: number[]): Promise<void> => {
    const files = batch.map((index) => inputs[index].file);
    try {
      for (const [i, value] of (await work(files)).entries()) results[batch[i]] = { file: files[i], ...value };
    } catch (error) {
      if (batch.length === 1) results[batch[0]] = failure(files[0], error);
      else for (const index of batch) await run([index]);
    }
  };
  const bar = progress({ label, total: inputs.length, unit: 'files', silent: inputs.length < 2 });
  try {
    for (const batch of batchByLength(durations, seconds)) {
      await run(batch);
      bar.tick(batch.length);
    }
  } finally {
    bar.stop();
  }
  return results;
}

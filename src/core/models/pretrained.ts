// Finds one part's weights in any kind of model, for a Pretrainer.
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { isFolder } from '../../dataio/folders.ts';
import { isHubName } from '../../dataio/hub.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { findCheckpoint } from '../checkpoints/store.ts';
import { HYPERPARAMS_FILE } from '../runs/places.ts';
import { openModelFolder } from './folder.ts';
import { listing, locateSource } from './source.ts';

const weightFile = /\.(ckpt|safetensors|txt|pt|pth)$/;

/** The weight files of a model, a save folder or a single checkpoint, by the names of their parts. */
function filesOf(folder: string): Map<string, string> {
  const isModel = existsSync(join(folder, HYPERPARAMS_FILE));
  const model = isModel ? openModelFolder(folder, {}, false) : undefined;
  const checkpoint = isModel ? undefined : findCheckpoint(folder, 'best');
  const loose = checkpoint?.path ?? model?.filesFolder ?? folder;
  const names = readdirSync(loose).filter((name) => weightFile.test(name) && !name.startsWith('.'));
  return new Map([
    ...names.map((name): [string, string] => [basename(name, extname(name)), join(loose, name)]),
    ...(model?.weights().parts ?? []).map(({ name, file }): [string, string] => [name, file]),
  ]);
}

/**
 * The file with the weights of the part `name`. `source` is a file; or a run folder, a checkpoint, a SpeechBrain model
 * folder or a hub name; or one of those followed by `/<part>.ckpt`, which takes that part instead.
 */
export async function locateWeights(source: string, name: string): Promise<string> {
  if (existsSync(source) && !isFolder(source)) return source;
  const owner = dirname(source);
  const namesPart = !existsSync(source) && weightFile.test(source) && (isFolder(owner) || isHubName(owner));
  const [model, part] = namesPart ? [owner, basename(source, extname(source))] : [source, name];
  const folder = await locateSource(model);
  if (namesPart && existsSync(join(folder, basename(source)))) return join(folder, basename(source));
  const files = filesOf(folder);
  const file = files.get(part);
  if (file !== undefined) return file;
  const found = files.size > 0 ? `It has: ${[...files.keys()].join(', ')}.` : `Found ${listing(folder)}.`;
  throw new InputError(`${model} has no weights for \`${part}\`.${didYouMean(part, files.keys())} ${found}`);
}

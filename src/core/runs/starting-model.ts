// The model that a tuned run starts from: its files, its weights, and the copy of them that `before` is measured on.
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Module } from '../../nnet/module.ts';
import { writeFileAtomic, writing } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import {
  encodeRecoverable,
  hasTensors,
  isStateful,
  loadRecoverable,
  plainStateOf,
} from '../checkpoints/recoverable.ts';
import type { Configuration } from '../hparams/configuration.ts';
import { Pretrainer } from '../pretrainer.ts';
import type { Origin } from './origin.ts';
import { BEFORE_FOLDER, filesFolderOf } from './places.ts';

type Start = NonNullable<Origin['start']>;

const parametersIn = (object: object): unknown[] => (object instanceof Module ? [...object.parameters().values()] : []);

/** The key of each of the modules and of the loaded objects. One that is among the `modules` goes by its key there. */
async function keysOfParts(config: Configuration, { weights }: Start): Promise<Map<object, string[]>> {
  const parts = new Map<object, string[]>();
  for (const key of [...config.keys('modules').map((name) => ['modules', name]), ...weights.map(({ key }) => key)]) {
    const object = await config.build(key);
    if (object instanceof Object && !parts.has(object)) parts.set(object, key);
  }
  return parts;
}

const nameOf = (key: string[]): string => key.slice(key[0] === 'modules' ? 1 : 0).join('.');

/** Copies the model's files that the recipe asked for, such as its symbols, into the save folder. */
export function copyFiles({ files }: Start, config: Configuration): void {
  for (const [name, path] of files) {
    const copy = join(filesFolderOf(config), name);
    writing(copy, () => {
      rmSync(copy, { recursive: true, force: true });
      cpSync(path, copy, { recursive: true, dereference: true });
    });
  }
}

/** Fills the objects of `config`, which are `hparams`, with what fits of the model's weights, and says what does not. */
export async function loadStart(start: Start, config: Configuration, hparams: object): Promise<void> {
  if (start.changes.length > 0) log.info(`Set to fit the model and the data: ${start.changes.join(', ')}.`);
  const keys = await keysOfParts(config, start);
  const [loadables, paths]: [Record<string, object>, Record<string, string>] = [{}, {}];
  for (const { key, file } of start.weights) {
    const object = await config.build<object>(key);
    const name = nameOf(keys.get(object) ?? key);
    [loadables[name], paths[name]] = [object, file];
  }
  await new Pretrainer({ loadables, paths, strict: false, rows: await start.rows?.(hparams as never) }).load();
  const filled = new Set(Object.values(loadables).flatMap(parametersIn));
  for (const [object, key] of keys) {
    if (parametersIn(object).every((parameter) => filled.has(parameter))) continue;
    log.info(`The model has no weights for \`${nameOf(key)}\`, which starts afresh.`);
  }
}

/** Where a tuned run keeps the weights that it started from, each file named for its object's key. */
export const startFolder = (run: string): string => join(run, BEFORE_FOLDER, 'weights');

const EXTENSION = '.safetensors';

/** Keeps the weights as they are before the first step. */
export async function saveStart(start: Start, config: Configuration, run: string): Promise<void> {
  writing(run, () => rmSync(startFolder(run), { recursive: true, force: true }));
  for (const [object, key] of await keysOfParts(config, start)) {
    if (!hasTensors(object) && !isStateful(object)) continue;
    const name = key.map((part) => encodeURIComponent(part).replaceAll('.', '%2E')).join('.');
    writeFileAtomic(join(startFolder(run), name + EXTENSION), encodeRecoverable(object, plainStateOf(object)));
  }
}

/** Gives the objects of `config` the weights that the run started from. */
export async function restoreStart(config: Configuration, run: string): Promise<void> {
  for (const file of readdirSync(startFolder(run)).filter((name) => name.endsWith(EXTENSION))) {
    const key = basename(file, EXTENSION).split('.').map(decodeURIComponent);
    const object = config.has(key) ? await config.build(key) : undefined;
    if (hasTensors(object) || isStateful(object)) loadRecoverable(object, nameOf(key), join(startFolder(run), file));
  }
}

// The kinds of model folder, sbts's, SpeechBrain's and those of `transformers`, as one: a configuration, and a weight file for each part.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isFolder } from '../../dataio/folders.ts';
import { type ComponentTable, declarationOf, type Task } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { isInside } from '../../support/inside.ts';
import { log } from '../../support/log.ts';
import { findCheckpoint, recoverableFile } from '../checkpoints/store.ts';
import { Configuration, type ConfigurationOptions } from '../hparams/configuration.ts';
import { readRunInfo } from '../runs/folder.ts';
import { HYPERPARAMS_FILE, movedTo, saveFolderOf } from '../runs/places.ts';
import { openPublished } from './published.ts';
import { listing, requireModelFolder } from './source.ts';

/** An object that has weights: its name among the weight files, its key in the YAML file, and its file. */
export interface Part {
  name: string;
  key: string[];
  file: string;
}

export interface ModelFolder {
  config: Configuration;
  /** Undefined for a SpeechBrain model of a kind that sbts lacks. */
  task?: Task;
  /** Where the model keeps its other files, such as labels. */
  filesFolder: string;
  /** Finds the weights. That reads every byte of a checkpoint, so it is left until the task is known to be right. */
  weights(): { parts: Part[]; phase?: string };
}

/** Models of other tasks may hold a speaker encoder, or the encoder of a recogniser, so those two come last. */
const PRECEDENCE: Task[] = ['tts', 'vocoder', 'separation', 'enhancement', 'classification', 'speaker', 'asr'];

/** A model's task shows in its classes. */
function taskOf(config: Configuration): Task | undefined {
  const found = new Set(config.components().map((component) => declarationOf(component)?.task));
  return PRECEDENCE.find((task) => found.has(task));
}

function partsAt(config: Configuration, key: string[], fileOf: (name: string) => string): Part[] {
  return config.keys(key).map((name) => ({ name, key: [...key, name], file: fileOf(name) }));
}

function runWeights(config: Configuration, saveFolder: string): ReturnType<ModelFolder['weights']> {
  const checkpoint = findCheckpoint(saveFolder, 'best');
  if (!checkpoint) throw new InputError(`${saveFolder} holds no checkpoint. Train for at least one epoch first.`);
  const fileOf = (name: string): string => recoverableFile(checkpoint, name);
  const parts = [['checkpointer', 'recoverables'], ['modules'], []]
    .flatMap((key) => partsAt(config, key, fileOf))
    .filter(({ file }) => Object.hasOwn(checkpoint.record.files, basename(file)))
    .filter((part, index, all) => all.findIndex(({ name }) => name === part.name) === index);
  return { parts, phase: checkpoint.record.phase ?? undefined };
}

/** A `pretrainer`'s paths begin with the name that the model was published under. Their ends name files in the folder. */
function publishedWeights(config: Configuration, folder: string): Part[] {
  return partsAt(config, ['pretrainer', 'loadables'], (name) => {
    const path = config.value(['pretrainer', 'paths', name]);
    const steps = typeof path === 'string' ? path.split(/[/\\]/).slice(-8) : [];
    const tails = steps.map((_, start) => steps.slice(start)).filter((tail) => !tail.includes('..'));
    const files = [...tails, [`${basename(name)}.ckpt`]].map((tail) => join(folder, ...tail));
    return files.find((file) => existsSync(file) && !isFolder(file)) ?? files[Math.max(0, tails.length - 1)];
  });
}

/** The folder of a training run of SpeechBrain's own names no best checkpoint, so the latest is taken. */
function speechBrainWeights(config: Configuration, folder: string): Part[] {
  const save = join(folder, 'save');
  const latest = (isFolder(save) ? readdirSync(save) : [])
    .filter((name) => name.startsWith('CKPT'))
    .sort()
    .at(-1);
  if (latest !== undefined && config.has(['checkpointer', 'recoverables'])) {
    log.info(`Using ${join(save, latest)}, the latest checkpoint of this SpeechBrain run.`);
    return partsAt(config, ['checkpointer', 'recoverables'], (name) => join(save, latest, `${basename(name)}.ckpt`));
  }
  if (config.has(['pretrainer', 'loadables'])) return publishedWeights(config, folder);
  throw new InputError(
    `${folder} has no weights: expected checkpoints in save/, or a \`pretrainer\` in ${HYPERPARAMS_FILE} that ` +
      `names .ckpt files, but found ${listing(folder)}.`,
  );
}

/** Reads the model in `folder`. Nothing is built, and no code from the folder runs unless `trusted`. */
export function openModelFolder(folder: string, registry: ComponentTable, trusted: boolean): ModelFolder {
  const published = openPublished(folder, { registry, trusted, trained: true });
  if (published) {
    const { config, weights } = published;
    const parts = Object.entries(weights).map(([name, file]) => ({ name, key: [name], file }));
    return { config, task: taskOf(config), filesFolder: folder, weights: () => ({ parts }) };
  }
  requireModelFolder(folder);
  const file = join(folder, HYPERPARAMS_FILE);
  // In the Hugging Face cache each of a model's files is a link into its `blobs` folder.
  const store = dirname(realpathSync(file));
  const options: ConfigurationOptions = {
    registry,
    trusted,
    trained: true,
    confineTo: basename(store) === 'blobs' ? [folder, store] : [folder],
  };
  const info = readRunInfo(folder);
  if (info) {
    const config = movedTo(folder, new Configuration(file, options), existsSync);
    const saveFolder = saveFolderOf(config);
    const filesFolder = config.value('save_folder');
    return {
      config,
      task: info.task,
      filesFolder: typeof filesFolder === 'string' && isInside(filesFolder, folder) ? filesFolder : saveFolder,
      weights: () => runWeights(config, saveFolder),
    };
  }
  const config = new Configuration(file, options);
  return {
    config,
    task: taskOf(config),
    filesFolder: folder,
    weights: () => ({ parts: speechBrainWeights(config, folder) }),
  };
}

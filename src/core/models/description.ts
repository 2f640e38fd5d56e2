// What can be known of a trained model without building it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Task } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import type { Configuration, Key } from '../hparams/configuration.ts';
import type { ModelFolder, Part } from './folder.ts';

const taskUses: Record<Task, [kind: string, use: string]> = {
  speaker: ['a speaker model', 'It serves `sbts embed`, `verify` and `diarize`.'],
  separation: ['a separation model', 'It serves `sbts separate`.'],
  enhancement: ['an enhancement model', 'It serves `sbts enhance`.'],
  tts: ['a text-to-speech model', 'It serves `sbts speak`.'],
  vocoder: ['a vocoder', 'It serves the --vocoder of `sbts speak`.'],
  asr: ['a speech recognition model', 'It serves `sbts transcribe` and `align`.'],
  classification: ['a classifier', 'It serves `sbts classify`.'],
};

/** What a message calls a model of `task`. */
export const kindOf = (task: Task): string => taskUses[task][0];

/** The first few classes that a model is made of, for a message. */
export function classesOf(config: Configuration): string {
  const names = config.targets().filter((name) => /models|nnet|#/.test(name));
  return names.slice(0, 4).join(', ') || 'no module';
}

/** Throws unless the model serves one of the `wanted` tasks, if any is named. */
export function requireTask(source: string, { task, config }: ModelFolder, wanted: readonly Task[]): void {
  if (wanted.length === 0 || (task !== undefined && wanted.includes(task))) return;
  // A model with classes of its own shows no task until they run.
  if (task === undefined && config.targets().some((name) => name.includes('#'))) return;
  const expected = `expected ${wanted.map(kindOf).join(' or ')}`;
  if (task) throw new InputError(`${source}: ${expected}, but found ${kindOf(task)}. ${taskUses[task][1]}`);
  throw new InputError(
    `${source}: ${expected}, but found a kind of model that sbts lacks, made of ${classesOf(config)}.`,
  );
}

/** A trained model. Its keys are those of its `hyperparams.yaml`; a list of keys leads to a nested one. */
export class PretrainedModel {
  /** The name that the model was asked for by. */
  readonly source: string;
  readonly folder: string;
  /** Undefined for a SpeechBrain model whose task sbts does not know. */
  readonly task?: Task;
  /** The phase of training that the weights come from, if the recipe has phases. */
  readonly phase?: string;
  protected readonly config: Configuration;
  protected readonly parts: Part[];
  private readonly filesFolder: string;

  constructor(source: string, folder: string, { config, task, filesFolder, weights }: ModelFolder) {
    this.source = source;
    this.folder = folder;
    this.task = task;
    this.config = config;
    this.filesFolder = filesFolder;
    ({ parts: this.parts, phase: this.phase } = weights());
  }

  has(key: Key): boolean {
    return this.config.has(key);
  }

  /** The keys of the configuration, or those under `key`. */
  keys(key?: Key): string[] {
    return this.config.keys(key);
  }

  /** A plain hyperparameter. Undefined if the key is absent or holds an object. */
  value(key: Key): unknown {
    return this.config.value(key);
  }

  /** The name of the class or function at `key`, as the configuration spells it. */
  target(key: Key): string | undefined {
    return this.config.target(key);
  }

  /** The path of a file that was saved with the model, such as `label_encoder.txt`, if it is there. */
  file(name: string): string | undefined {
    return [this.filesFolder, this.folder].map((folder) => join(folder, name)).find((path) => existsSync(path));
  }
}

// The one way in to a trained model: a run folder, a SpeechBrain model folder or a Hugging Face name.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Configuration, Key } from '../core/hparams/configuration.ts';
import { type ModelFolder, openModelFolder, type Part } from '../core/models/folder.ts';
import { locateSource } from '../core/models/source.ts';
import { loadWeights } from '../core/models/weights.ts';
import { type RunResults, readResults } from '../core/runs/folder.ts';
import { is } from '../engine/arguments.ts';
import { registry } from '../library.ts';
import type { Serving } from '../lobes/serving.ts';
import { Module } from '../nnet/module.ts';
import { type Declarable, declare, servingOf, type Task } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { isPlainObject } from '../support/signature.ts';

export interface LoadOptions {
  /** The task or tasks that the model must serve. */
  task?: Task | readonly Task[];
  /** Lets the model import its own TypeScript files. */
  trust_code?: boolean;
}

const taskUses: Record<Task, [kind: string, use: string]> = {
  speaker: ['a speaker model', 'It serves `sbts embed`, `verify` and `diarize`.'],
  separation: ['a separation model', 'It serves `sbts separate`.'],
  enhancement: ['an enhancement model', 'It serves `sbts enhance`.'],
  tts: ['a text-to-speech model', 'It serves `sbts speak`.'],
  vocoder: ['a vocoder', 'It serves the --vocoder of `sbts speak`.'],
  asr: ['a speech recognition model', 'It serves `sbts transcribe` and `align`.'],
  classification: ['a classifier', 'Load it with `loadModel`.'],
};

function modulesIn(value: unknown): Module[] {
  if (value instanceof Module) return [value];
  return Array.isArray(value) || isPlainObject(value) ? Object.values(value).flatMap(modulesIn) : [];
}

function classesOf(config: Configuration): string {
  const names = config.targets().filter((name) => /models|nnet|#/.test(name));
  return names.slice(0, 4).join(', ') || 'no module';
}

/** A trained model. Its keys are those of its `hyperparams.yaml`; a list of keys leads to a nested one. */
export class LoadedModel {
  /** The name that the model was asked for by. */
  readonly source: string;
  readonly folder: string;
  /** Undefined for a SpeechBrain model whose task sbts does not know. */
  readonly task?: Task;
  /** A run's `results.json`, once its test stage has run. */
  readonly results?: RunResults;
  /** The phase of training that the weights come from, if the recipe has phases. */
  readonly phase?: string;
  private readonly config: Configuration;
  private readonly filesFolder: string;
  private readonly parts: Part[];
  private readonly loading = new Map<Part, Promise<unknown>>();
  private readonly filled = new Set<unknown>();

  constructor(source: string, folder: string, { config, task, filesFolder, weights }: ModelFolder) {
    this.source = source;
    this.folder = folder;
    this.task = task;
    this.results = readResults(folder);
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

  /** Builds the value at `key` and nothing else, with its trained weights, in eval mode. */
  async get<T = unknown>(key: Key): Promise<T> {
    const value = await this.config.build<T>(key);
    for (const part of this.parts) if (this.config.overlaps(key, part.key)) await this.load(part);
    for (const module of modulesIn(value)) {
      const [name] = [...module.parameters()].find(([, parameter]) => !this.filled.has(parameter)) ?? [];
      if (name !== undefined) {
        const known = this.parts.map((part) => part.name).join(', ') || 'nothing';
        throw this.config.error(
          key,
          `no weight file covers \`${name}\` of this module. The model has weights for: ${known}.`,
        );
      }
      module.eval();
    }
    return value;
  }

  /** Every module that has a weight file, by that file's name. */
  async trainedModules(): Promise<Map<string, Module>> {
    const modules = new Map<string, Module>();
    for (const part of this.parts.filter(({ key }) => this.config.target(key) !== undefined)) {
      const object = await this.load(part);
      if (object instanceof Module) modules.set(part.name, object);
    }
    return modules;
  }

  /** How the model serves `task`, by the declaration of one of its classes or of a class that one of them extends. */
  async serving<Served extends keyof Serving>(task: Served): Promise<Serving[Served]> {
    const among = (classes: Declarable[]): unknown => classes.map((each) => servingOf(each, task)).find(Boolean);
    const trained = async (): Promise<Declarable[]> =>
      Array.from((await this.trainedModules()).values(), (module) => module.constructor);
    const serve = among(this.config.components()) ?? among(await trained());
    if (serve) return serve as Serving[Served];
    throw new InputError(
      `${this.source}: expected ${taskUses[task][0]} that sbts can run, but it is made of ${classesOf(this.config)}.`,
    );
  }

  private load(part: Part): Promise<unknown> {
    const loaded =
      this.loading.get(part) ??
      this.config.build(part.key).then((object) => {
        loadWeights(object, part.name, part.file);
        for (const module of modulesIn(object)) {
          for (const parameter of module.parameters().values()) this.filled.add(parameter);
          module.eval();
        }
        return object;
      });
    this.loading.set(part, loaded);
    return loaded;
  }
}

function requireTask(source: string, { task, config }: ModelFolder, wanted: readonly Task[]): void {
  if (wanted.length === 0 || (task !== undefined && wanted.includes(task))) return;
  const expected = `expected ${wanted.map((each) => taskUses[each][0]).join(' or ')}`;
  if (task) throw new InputError(`${source}: ${expected}, but found ${taskUses[task][0]}. ${taskUses[task][1]}`);
  throw new InputError(
    `${source}: ${expected}, but found a kind of model that sbts lacks, made of ${classesOf(config)}.`,
  );
}

/** Opens a run folder, a SpeechBrain model folder or a Hugging Face model. No code from it runs without `trust_code`. */
export async function loadModel(
  source: string,
  { task = [], trust_code = false }: LoadOptions = {},
): Promise<LoadedModel> {
  const folder = await locateSource(source);
  const opened = openModelFolder(folder, registry, trust_code);
  // A model with classes of its own shows no task until they run.
  const unknowable = opened.task === undefined && opened.config.targets().some((name) => name.includes('#'));
  if (!unknowable) requireTask(source, opened, [task].flat());
  return new LoadedModel(source, folder, opened);
}
declare(loadModel, { args: { source: is.text }, options: { task: is.optional.any, trust_code: is.optional.flag } });

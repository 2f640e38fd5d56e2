// The one way in to a trained model: a run folder, a SpeechBrain model folder or a Hugging Face name.
import type { Key } from '../core/hparams/configuration.ts';
import { classesOf, kindOf, PretrainedModel, requireTask } from '../core/models/description.ts';
import { openModelFolder, type Part } from '../core/models/folder.ts';
import { locateSource } from '../core/models/source.ts';
import { loadWeights } from '../core/models/weights.ts';
import { type RunResults, readResults } from '../core/runs/results.ts';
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

function modulesIn(value: unknown): Module[] {
  if (value instanceof Module) return [value];
  return Array.isArray(value) || isPlainObject(value) ? Object.values(value).flatMap(modulesIn) : [];
}

/** A trained model, whose parts are built and filled as they are asked for. */
export class LoadedModel extends PretrainedModel {
  /** A run's `results.json`, once its test stage has run. */
  readonly results?: RunResults = readResults(this.folder);
  private readonly loading = new Map<Part, Promise<unknown>>();
  private readonly filled = new Set<unknown>();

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
      `${this.source}: expected ${kindOf(task)} that sbts can run, but it is made of ${classesOf(this.config)}.`,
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

/** Opens a run folder, a SpeechBrain model folder or a Hugging Face model. No code from it runs without `trust_code`. */
export async function loadModel(
  source: string,
  { task = [], trust_code = false }: LoadOptions = {},
): Promise<LoadedModel> {
  const folder = await locateSource(source);
  const opened = openModelFolder(folder, registry, trust_code);
  requireTask(source, opened, [task].flat());
  return new LoadedModel(source, folder, opened);
}
declare(loadModel, { args: { source: is.text }, options: { task: is.optional.any, trust_code: is.optional.flag } });

// How a recipe starts from a trained model: what `--pretrained` takes from it.

import type { Task } from '../../support/component.ts';
import type { Configuration } from '../hparams/configuration.ts';
import type { PretrainedModel } from '../models/description.ts';
import type { RowNames } from '../models/fit.ts';

/** What a run takes from one model. */
export interface TuningPlan<Hparams> {
  /**
   * The keys that come from the model, each with all that it refers to and with its weights. A list gives the key
   * and then the other places where a model may have it; a plain value in any of them becomes a reference to the key.
   * If the model has none, the YAML file's stays.
   */
  takes: (string | readonly string[])[];
  /** Keys that the taken ones refer to, but that the YAML file decides. */
  keeps?: string[];
  /** Plain values by dotted key, set after that and before the flags. */
  values?: Record<string, unknown>;
  /** Files and folders of the model to copy into `save_folder`: a name, or a name and the path to copy. */
  files?: (string | readonly [name: string, path: string])[];
  /** By a taken key and a tensor's name or the start of it, as in `classifier.weight`. Called after `setup`. */
  rows?(hparams: Hparams): Record<string, RowNames> | Promise<Record<string, RowNames>>;
}

/** What a recipe is being set up for. */
export interface Purpose {
  /** Nothing will be trained, so the data needs only its test part. */
  testOnly: boolean;
}

export interface Tuning<Hparams> {
  /** The tasks of the models that the recipe can start from. By default its own. */
  tasks?: readonly Task[];
  /** Called when a run first starts. `config` is the YAML file with its flags. */
  plan(
    model: PretrainedModel,
    config: Pick<Configuration, 'has' | 'keys' | 'value' | 'target'>,
    purpose: Purpose,
  ): TuningPlan<Hparams> | Promise<TuningPlan<Hparams>>;
}

import { DataLoader } from '../dataio/loader.ts';
import { is } from '../engine/arguments.ts';
import type { Tensor } from '../engine/index.ts';
import { Module } from '../nnet/module.ts';
import { type Optimizer, type OptimizerFactory, parametersOf } from '../nnet/optimizers.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { OptionsIn } from '../support/options.ts';
import type { Checkpointer } from './checkpoints/checkpointer.ts';
import type { Ranking } from './checkpoints/ranking.ts';
import type { ScheduleList } from './controls/schedules.ts';
import { EpochCounter } from './epoch-counter.ts';
import { checkHookNames } from './hook-names.ts';
import type { Awaitable, SubStage } from './hooks.ts';
import { Loop } from './loop.ts';
import { type BatchSource, type Data, isBatchSource } from './passes.ts';
import { meanOf } from './position.ts';
import { deviceFor } from './run-device.ts';
import { compileModules, warnOfUnsupported } from './run-mode.ts';
import { type RunOptions, resolveRunOptions } from './run-options.ts';
import type { Stage } from './stage.ts';
import type { LossFunction, LossLimits } from './updater.ts';

type ModulesOf<Hparams> = Hparams extends { modules: infer Modules } ? Modules : Record<string, Module>;

/** A `DataLoader`'s options. */
export type LoaderOptions = OptionsIn<typeof DataLoader>;

export interface BrainOptions<Hparams> extends LossLimits {
  modules: ModulesOf<Hparams>;
  /** Makes the optimizer of all the modules. Without it, override `initOptimizers`. */
  opt_class?: OptimizerFactory;
  hparams?: Hparams;
  /** These take precedence over the hyperparameters of the same names. */
  run_opts?: Partial<RunOptions>;
  checkpointer?: Checkpointer;
  /** Schedulers of any kind, which Brain drives: after each step, as an epoch's checkpoint is saved, and on a resume. */
  schedulers?: ScheduleList;
}

/**
 * The training loop. A task supplies two methods, and may override any other hook; each may be async.
 *
 *     class Regression extends Brain<Hparams, Batch, Tensor> {
 *       computeForward(batch: Batch): Tensor { return this.modules.model.forward(batch.x.data); }
 *       computeObjectives(guess: Tensor, batch: Batch): Tensor { return mseLoss(guess, batch.y.data); }
 *     }
 *     await new Regression({ modules, opt_class, hparams }).fit(10, trainSet, validSet);
 */
export abstract class Brain<Hparams extends object = Record<string, unknown>, Batch = unknown, Predictions = Tensor> {
  readonly modules: ModulesOf<Hparams>;
  readonly hparams: Hparams;
  readonly runOptions: RunOptions;
  /** Where the modules compute: `cpu`, `cuda:0`. */
  device: string;
  /** What `initOptimizers` returned, from the first `fit` on. */
  optimizers: Record<string, Optimizer> = {};
  readonly #options: BrainOptions<Hparams>;
  readonly #modules: [string, Module][];
  readonly #loop: Loop<Batch>;

  constructor(options: BrainOptions<Hparams>) {
    checkHookNames(this, Brain.prototype);
    this.#options = options;
    this.modules = options.modules;
    this.hparams = options.hparams ?? ({} as Hparams);
    this.runOptions = resolveRunOptions(options.run_opts, this.hparams);
    this.device = deviceFor(options.run_opts);
    this.#modules = Object.entries(options.modules ?? {}).filter(
      (entry): entry is [string, Module] => entry[1] instanceof Module,
    );
    this.#loop = new Loop(this, this.#modules, options);
    compileModules(this.#modules, this.runOptions);
    warnOfUnsupported(this.runOptions);
  }

  /** What the model makes of a batch. */
  abstract computeForward(batch: Batch, stage: Stage): Awaitable<Predictions>;

  /** What to minimise: one loss, or one for each item. */
  abstract computeObjectives(predictions: Predictions, batch: Batch, stage: Stage): Awaitable<Tensor>;

  /** Trains on one batch. Returns its loss, or undefined if it was skipped. */
  async fitBatch(batch: Batch): Promise<number | undefined> {
    return this.update(async () => this.computeObjectives(await this.computeForward(batch, 'TRAIN'), batch, 'TRAIN'));
  }

  /** The loss of one validation or test batch, or undefined to leave it out of the mean. */
  async evaluateBatch(batch: Batch, stage: Stage): Promise<number | undefined> {
    const losses = await this.computeObjectives(await this.computeForward(batch, stage), batch, stage);
    return losses.size === 0 ? undefined : losses.mean().dataSync()[0];
  }

  /** The optimizers, by the names that they get in checkpoints. */
  initOptimizers(): Awaitable<Record<string, Optimizer>> {
    const { opt_class } = this.#options;
    if (typeof opt_class !== 'function') {
      throw new InputError('Training needs `opt_class`, such as `!name:sbts.Adam`, or an initOptimizers() of its own.');
    }
    return { optimizer: opt_class(parametersOf(Object.fromEntries(this.#modules))) };
  }

  /** The passes that make up an epoch's training. By default there is one, over the whole set. */
  subStages(trainSet: Data<Batch>, _epoch: number): SubStage<Batch>[] {
    return [{ name: 'train', dataset: () => trainSet }];
  }

  /** Turns a set into batches. Validation and the test get each item once, even with the options of training. */
  makeDataloader(data: Data<Batch>, stage: Stage, options: LoaderOptions = {}): BatchSource<Batch> {
    if (isBatchSource(data)) return data;
    if (stage === 'TRAIN' && options.batch_sampler && options.batch_size !== undefined) {
      log.once('info', 'batch_sampler makes the training batches, so batch_size does not apply to them.');
    }
    if (stage === 'TRAIN') return new DataLoader<Batch>(data, options);
    const batch_sampler = options.batch_size === undefined ? options.batch_sampler : undefined;
    return new DataLoader<Batch>(data, { ...options, sampler: undefined, batch_sampler });
  }

  /** Runs once the latest checkpoint is loaded, before the first epoch. */
  onFitStart(): Awaitable<void> {}

  /** Runs once the best checkpoint is loaded, before the test stage. */
  onEvaluateStart(): Awaitable<void> {}

  /** Runs before each stage, and again when a run resumes inside one. */
  onStageStart(_stage: Stage, _epoch: number): Awaitable<void> {}

  /** Runs after each stage. `loss` is the mean over its items. Log, and save last. */
  onStageEnd(_stage: Stage, _loss: number, _epoch: number): Awaitable<void> {}

  /** Runs after each step of an optimizer. */
  onOptimizerStep(_optimizer: Optimizer): Awaitable<void> {}

  /**
   * One guarded update, from `fitBatch`: gradients of `computeLoss` for `optimizers` alone (by default all), their sum
   * over the ranks, clipping and the step. Returns the loss, or undefined if the update was skipped.
   */
  update(computeLoss: LossFunction, ...optimizers: Optimizer[]): Promise<number | undefined> {
    return this.#loop.update(computeLoss, optimizers.length > 0 ? optimizers : Object.values(this.optimizers));
  }

  /** Enters a phase of training, among whose checkpoints alone the best is chosen. Returns whether it is new. */
  startPhase(name: string): boolean {
    const changed = this.phase !== name;
    this.#loop.startPhase(name);
    return changed;
  }

  /** Trains to the counter's limit, from the latest checkpoint if there is one. */
  async fit(
    epochs: EpochCounter | number,
    trainSet: Data<Batch>,
    validSet?: Data<Batch>,
    options: { train_loader_kwargs?: LoaderOptions; valid_loader_kwargs?: LoaderOptions } = {},
  ): Promise<void> {
    checkHookNames(this, Brain.prototype);
    if (Object.keys(this.optimizers).length === 0) this.optimizers = await this.initOptimizers();
    const sizes = Object.entries({ train: trainSet, validate: validSet }).flatMap(([use, set]) =>
      set && !isBatchSource(set) ? [`${set.length.toLocaleString('en')} items to ${use} on`] : [],
    );
    if (sizes.length > 0) log.info(`Data: ${sizes.join(', ')}.`);
    await this.#loop.fit({
      counter: typeof epochs === 'number' ? new EpochCounter({ limit: epochs }) : epochs,
      passes: (epoch) => this.subStages(trainSet, epoch),
      loaderOf: (data) => this.makeDataloader(data, 'TRAIN', options.train_loader_kwargs),
      valid: validSet && this.makeDataloader(validSet, 'VALID', options.valid_loader_kwargs),
    });
  }

  /** Runs the test stage on the best checkpoint, and returns the mean loss. */
  async evaluate(
    testSet: Data<Batch>,
    options: Ranking & { test_loader_kwargs?: LoaderOptions } = {},
  ): Promise<number> {
    const { test_loader_kwargs, ...ranking } = options;
    checkHookNames(this, Brain.prototype);
    await this.loadBest(ranking);
    return this.#loop.test(this.makeDataloader(testSet, 'TEST', test_loader_kwargs));
  }

  /** Loads the best checkpoint and puts the modules in evaluation mode, for a test that is not a pass over batches. */
  async loadBest(ranking: Ranking = {}): Promise<void> {
    this.#loop.loadBest(ranking);
    await this.onEvaluateStart();
  }

  get checkpointer(): Checkpointer {
    if (!this.#options.checkpointer)
      throw new InputError(`${this.constructor.name} was made without a \`checkpointer\`.`);
    return this.#options.checkpointer;
  }

  /** The first optimizer. */
  get optimizer(): Optimizer {
    return Object.values(this.optimizers)[0];
  }

  /** The last epoch begun, counted from 1. */
  get epoch(): number {
    return this.#loop.at.epoch;
  }

  /** Training batches done since the run began. */
  get step(): number {
    return this.#loop.at.step;
  }

  get optimizerStep(): number {
    return this.#loop.at.optimizerStep;
  }

  get phase(): string | undefined {
    return this.#loop.at.phase ?? undefined;
  }

  /** The name of the training pass that is running. */
  get subStage(): string | undefined {
    return this.#loop.subStage;
  }

  /** Whether `fit` has no epoch left to run. */
  get finished(): boolean {
    return this.#loop.finished;
  }

  /** The mean training loss of this epoch so far. */
  get trainLoss(): number {
    return meanOf(...Object.values(this.#loop.at.losses));
  }

  /** The same for each sub-stage, by name. */
  get subStageLosses(): Record<string, number> {
    return Object.fromEntries(Object.entries(this.#loop.at.losses).map(([name, sum]) => [name, meanOf(sum)]));
  }
}
declare(Brain, {
  options: {
    modules: is.object,
    opt_class: is.optional.any,
    hparams: is.optional.any,
    run_opts: is.optional.any,
    checkpointer: is.optional.any,
    schedulers: is.optional.any,
    loss_threshold: is.optional.real,
    loss_upper_lim: is.optional.real,
  },
});

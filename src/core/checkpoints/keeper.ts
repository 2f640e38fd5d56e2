import { basename } from 'node:path';
import { currentSeed } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { log } from '../../support/log.ts';
import { randomStreams } from '../distributed/replicas.ts';
import { gather, isMainProcess, runOnMain } from '../distributed/world.ts';
import type { Position } from '../position.ts';
import { timed } from '../profile.ts';
import type { RunOptions } from '../run-options.ts';
import { checkpointsToAverage, loadAverage, storeAverage } from './average.ts';
import type { Checkpointer, Standing } from './checkpointer.ts';
import type { Ranking } from './ranking.ts';
import { isStateful, type Recoverable } from './recoverable.ts';

/** Brain's side of checkpointing: what goes into one, and when one is due. */
export class Keeper {
  readonly checkpointer: Checkpointer;
  private readonly position: Position;
  private readonly options: RunOptions;
  private lastTime = performance.now();
  private lastSettledStep = 0;

  constructor(checkpointer: Checkpointer, position: Position, options: RunOptions) {
    this.checkpointer = checkpointer;
    this.position = position;
    this.options = options;
  }

  /** Adds whatever has state and is not among the recoverables yet, so that a YAML file cannot forget it. */
  enrol(modules: [string, Module][], others: [string, Recoverable][], counter?: Recoverable): void {
    const { checkpointer, position, options } = this;
    const { recoverables } = checkpointer;
    const add = (name: string, object: Recoverable): void => {
      if ([...recoverables.values()].includes(object)) return;
      const taken = [...recoverables.keys()].some((other) => other.toLowerCase() === name.toLowerCase());
      if (taken) add(`${name}_`, object);
      else checkpointer.addRecoverable(name, object);
    };
    const listed = [...recoverables.values()].filter((object) => object instanceof Module);
    const covered = new Set(
      listed.flatMap((module) => [...module.stateDict().values(), ...module.namedModules().map(([, inner]) => inner)]),
    );
    for (const [name, module] of modules) {
      // A module that loads in its own way may make its tensors later, as InputNormalization does.
      const parts =
        module.loadStateDict === Module.prototype.loadStateDict ? [...module.stateDict().values()] : [module];
      if (isStateful(module) || parts.some((part) => !covered.has(part))) add(name, module);
    }
    for (const [name, object] of others) add(name, object);
    if (counter && !recoverables.has('counter')) add('counter', counter);
    checkpointer.addRecoverable('brain', position);
    checkpointer.addRecoverable('random', randomStreams);
    checkpointer.whereabouts = () => {
      const { epoch, step, phase, next } = position.at;
      return { epoch, step, phase, end_of_epoch: next === 'done', debug: options.debug };
    };
  }

  /** Loads the latest checkpoint, if there is one. */
  resume(): void {
    const seed = currentSeed();
    const checkpoint = this.checkpointer.resume();
    const { epoch, next, batch, step } = this.position.at;
    [this.lastTime, this.lastSettledStep] = [performance.now(), step];
    const where = next === 'train' ? `in epoch ${epoch}, after batch ${batch}` : `after epoch ${epoch}`;
    if (checkpoint) log.info(`Resuming from ${basename(checkpoint.path)}, ${where}.`);
    if (currentSeed() !== seed) {
      log.warn(`This run keeps its seed, ${currentSeed()}. To train with seed ${seed}, choose a new output_folder.`);
    }
  }

  /** Loads the best checkpoint, if there is one, and with `avg_checkpoints` the mean weights of the best. */
  loadBest(ranking: Ranking): void {
    const { folder, recoverables } = this.checkpointer;
    const count = this.options.avg_checkpoints;
    const checkpoint = this.checkpointer.loadBest(ranking);
    const [sources] = gather(
      checkpoint && count > 1 && isMainProcess() ? checkpointsToAverage(folder, count, ranking) : [],
    );
    if (sources.length > 1) {
      loadAverage(sources, recoverables);
      log.info(
        `Evaluating the mean of the checkpoints of epochs ${sources.map(({ record }) => record.epoch).join(', ')}.`,
      );
    } else if (checkpoint) log.info(`Evaluating ${basename(checkpoint.path)}, from epoch ${checkpoint.record.epoch}.`);
    else log.warn(`${folder} has no checkpoint, so the weights are evaluated as they are.`);
  }

  /** Has `prepare` called before each save, the recipe's own too, and keeps the checkpoints that are to be averaged. */
  watchSaves(prepare: ((standing: Standing) => void) | undefined): void {
    this.checkpointer.beforeSave = (standing) => {
      prepare?.(standing);
      const candidate = this.position.at.next === 'done' || standing.min_keys.length + standing.max_keys.length > 0;
      return { ...standing, num_to_keep: Math.max(standing.num_to_keep, candidate ? this.options.avg_checkpoints : 1) };
    };
  }

  /** Makes the folder serve the weights that `loadBest` gives. */
  async publish(): Promise<void> {
    const { folder, recoverables } = this.checkpointer;
    await runOnMain(() => storeAverage(folder, this.options.avg_checkpoints, recoverables));
  }

  /** Whether an interval has run out. Ask after each batch at which a save is possible. */
  isDue(): boolean {
    const { ckpt_interval_steps: steps, ckpt_interval_minutes: minutes } = this.options;
    const [before, now] = [this.lastSettledStep, this.position.at.step];
    this.lastSettledStep = now;
    // Counted from the run's start, so that a resumed run saves at the same steps.
    if (steps > 0 && Math.floor(now / steps) > Math.floor(before / steps)) return true;
    return minutes > 0 && performance.now() - this.lastTime > minutes * 60_000;
  }

  /** Saves, unless there is a checkpoint of this very place already that is not `outdated`. */
  async save(outdated = false): Promise<void> {
    const { epoch, step, next } = this.position.at;
    const { current } = this.checkpointer;
    this.lastTime = performance.now();
    const here = current?.step === step && (next !== 'done' || (current.end_of_epoch && current.epoch === epoch));
    if (here && !outdated) return;
    await timed('checkpoints', () => this.checkpointer.saveAndKeepOnly());
  }
}

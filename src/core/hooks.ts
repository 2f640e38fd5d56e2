// What the loop and a Brain know of each other.
import type { Optimizer } from '../nnet/optimizers.ts';
import type { Data } from './passes.ts';
import type { RunOptions } from './run-options.ts';
import type { Stage } from './stage.ts';

export type Awaitable<T> = T | Promise<T>;

/** One pass of an epoch's training, over data of its own. */
export interface SubStage<Batch = unknown> {
  name: string;
  /** Asked for when the pass begins, and again if a run resumes inside it. With nothing, the pass is left out. */
  dataset(): Awaitable<Data<Batch> | undefined>;
}

/** What the loop calls and reads of a Brain. */
export interface Hooks<Batch> {
  readonly hparams: object;
  readonly runOptions: RunOptions;
  readonly optimizers: Record<string, Optimizer>;
  readonly trainLoss: number;
  fitBatch(batch: Batch): Promise<number | undefined>;
  evaluateBatch(batch: Batch, stage: Stage): Promise<number | undefined>;
  onFitStart(): Awaitable<void>;
  onStageStart(stage: Stage, epoch: number): Awaitable<void>;
  onStageEnd(stage: Stage, loss: number, epoch: number): Awaitable<void>;
  onOptimizerStep(optimizer: Optimizer): Awaitable<void>;
}

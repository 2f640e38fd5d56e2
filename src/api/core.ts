import * as world from '../core/distributed/world.ts';
import * as recipe from '../core/runs/recipe.ts';
import * as schema from '../core/runs/schema.ts';
import * as heatmap from '../report/heatmap.ts';
import { checked } from '../support/checked.ts';

export { Brain, type BrainOptions, type LoaderOptions } from '../core/brain.ts';
export { Checkpointer } from '../core/checkpoints/checkpointer.ts';
export type { Recoverable } from '../core/checkpoints/recoverable.ts';
export { EpochCounter } from '../core/epoch-counter.ts';
export type { SubStage } from '../core/hooks.ts';
export type { Factory } from '../core/hparams/components.ts';
export type { Data } from '../core/passes.ts';
export { Pretrainer } from '../core/pretrainer.ts';
export { ProgressSampleLogger } from '../core/progress-samples.ts';
export type { RunOptions } from '../core/run-options.ts';
export type { Recipe, Stages } from '../core/runs/recipe.ts';
export type { PretrainedModel, TuningPlan } from '../core/runs/tuning.ts';
export { Stage } from '../core/stage.ts';
export { TensorboardLogger } from '../core/tensorboard.ts';
export { FileTrainLogger, type Stats } from '../core/train-logger.ts';
export type { Matrix } from '../report/heatmap.ts';
export { report } from '../report/media.ts';

export const { gather, isMainProcess, runOnMain, withWorld } = checked(world);
export const { defineRecipe } = checked(recipe);
export const { built } = checked(schema);
export const { writeHeatmap } = checked(heatmap);
export type { Task } from '../support/component.ts';

export { Brain, type BrainOptions, type LoaderOptions, type SubStage } from '../core/brain.ts';
export { Checkpointer } from '../core/checkpoints/checkpointer.ts';
export type { Recoverable } from '../core/checkpoints/recoverable.ts';
export { gather, isMainProcess, runOnMain, withWorld } from '../core/distributed/world.ts';
export { EpochCounter } from '../core/epoch-counter.ts';
export type { Data } from '../core/passes.ts';
export { Pretrainer } from '../core/pretrainer.ts';
export { type Matrix, writeHeatmap } from '../core/report/heatmap.ts';
export { report } from '../core/report/media.ts';
export type { RunOptions } from '../core/run-options.ts';
export { Stage } from '../core/stage.ts';
export { TensorboardLogger } from '../core/tensorboard.ts';
export { FileTrainLogger, type Stats } from '../core/train-logger.ts';
export { type HostTensor, readSafetensors, writeSafetensors } from '../dataio/safetensors.ts';
export { MetricStats } from '../metrics/stats.ts';
export { Adam, AdamW, Optimizer, type OptimizerFactory, parametersOf, SGD } from '../nnet/optimizers.ts';
export {
  CyclicLRScheduler,
  LinearScheduler,
  NewBobScheduler,
  NoamScheduler,
  ReduceLROnPlateau,
  StepScheduler,
  updateLearningRate,
} from '../nnet/schedulers.ts';
export { makeFolder, writeFileAtomic } from '../support/files.ts';
export { type Progress, progress } from '../support/progress.ts';
export type { Mergeable, Stateful } from '../support/state.ts';

export type { Factory } from '../core/hparams/components.ts';
export { defineRecipe, type Recipe, type Stages, type Task } from '../core/runs/recipe.ts';
export { readTorchCheckpoint, type TorchCheckpoint } from '../dataio/torch/checkpoint.ts';
export { exportWeights } from '../inference/export-weights.ts';
export { loadHyperparams } from '../inference/hyperparams.ts';
export { type LoadedModel, type LoadOptions, loadModel } from '../inference/loader.ts';

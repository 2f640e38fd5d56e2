export { z } from 'zod';
export {
  ELU,
  GELU,
  Identity,
  LeakyReLU,
  LogSoftmax,
  PReLU,
  ReLU,
  Sigmoid,
  Softmax,
  Softplus,
  Swish,
  Tanh,
} from '../nnet/activations.ts';
export { ModuleDict, ModuleList, Sequential } from '../nnet/containers.ts';
export { Conv1d, TorchConv1d, TorchConv2d, TorchConvTranspose1d } from '../nnet/conv.ts';
export { Dropout } from '../nnet/dropout.ts';
export { Embedding, TorchEmbedding } from '../nnet/embedding.ts';
export { Linear, TorchLinear } from '../nnet/linear.ts';
export { type Initializer, init, type Layer, Module } from '../nnet/module.ts';
export { BatchNorm1d, LayerNorm, TorchBatchNorm1d, TorchLayerNorm } from '../nnet/normalization.ts';
export { InputError, RunError } from '../support/errors.ts';
export { log } from '../support/log.ts';
export { type Options, type OptionsIn, parseOptions } from '../support/options.ts';

import {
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
  TorchSoftmax,
} from '../nnet/activations.ts';
import { ModuleDict, ModuleList, Sequential } from '../nnet/containers.ts';
import { Conv1d, TorchConv1d, TorchConv2d, TorchConvTranspose1d } from '../nnet/conv.ts';
import { Dropout } from '../nnet/dropout.ts';
import { Embedding, TorchEmbedding } from '../nnet/embedding.ts';
import { Linear, TorchLinear } from '../nnet/linear.ts';
import { BatchNorm1d, LayerNorm, TorchBatchNorm1d, TorchLayerNorm } from '../nnet/normalization.ts';
import type { ComponentTable } from '../support/component.ts';

/** Classes that have one name here and in `torch.nn`. */
const shared = {
  Dropout,
  ELU,
  GELU,
  Identity,
  LeakyReLU,
  LogSoftmax,
  ModuleDict,
  ModuleList,
  PReLU,
  ReLU,
  Sequential,
  Sigmoid,
  Softplus,
  Tanh,
};

export const layers: ComponentTable = {
  ...Object.fromEntries(
    Object.entries(shared).flatMap(([name, layer]) => [
      [`torch.nn.${name}`, layer],
      [`sbts.${name}`, layer],
    ]),
  ),
  'speechbrain.nnet.activations.Softmax': Softmax,
  'speechbrain.nnet.activations.Swish': Swish,
  'speechbrain.nnet.CNN.Conv1d': Conv1d,
  'speechbrain.nnet.embedding.Embedding': Embedding,
  'speechbrain.nnet.linear.Linear': Linear,
  'speechbrain.nnet.normalization.BatchNorm1d': BatchNorm1d,
  'speechbrain.nnet.normalization.LayerNorm': LayerNorm,
  'torch.nn.BatchNorm1d': TorchBatchNorm1d,
  'torch.nn.Conv1d': TorchConv1d,
  'torch.nn.Conv2d': TorchConv2d,
  'torch.nn.ConvTranspose1d': TorchConvTranspose1d,
  'torch.nn.Embedding': TorchEmbedding,
  'torch.nn.LayerNorm': TorchLayerNorm,
  'torch.nn.Linear': TorchLinear,
  'torch.nn.SiLU': Swish,
  'torch.nn.Softmax': TorchSoftmax,
};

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
import { MultiheadAttention, PositionalwiseFeedForward } from '../nnet/attention.ts';
import { ModuleDict, ModuleList, Sequential } from '../nnet/containers.ts';
import { Conv1d, TorchConv1d, TorchConv2d, TorchConvTranspose1d } from '../nnet/conv.ts';
import { Conv2d } from '../nnet/conv2d.ts';
import { DenoisingDiffusion, GaussianNoise } from '../nnet/diffusion.ts';
import { Dropout } from '../nnet/dropout.ts';
import { DynChunkTrainConfig, DynChunkTrainConfigRandomSampler } from '../nnet/dynamic-chunks.ts';
import { Embedding, TorchEmbedding } from '../nnet/embedding.ts';
import { BatchNorm2d, GroupNorm, InstanceNorm1d, InstanceNorm2d } from '../nnet/group-normalization.ts';
import { HyperMixing, HyperNetwork, ParallelMLPs } from '../nnet/hypermixing.ts';
import { CumulativeLayerNorm, GlobalLayerNorm } from '../nnet/layer-norms.ts';
import { Linear, TorchLinear } from '../nnet/linear.ts';
import { BatchNorm1d, LayerNorm, TorchBatchNorm1d, TorchLayerNorm } from '../nnet/normalization.ts';
import { ExponentialMovingAverage, PCEN } from '../nnet/pcen.ts';
import { AdaptivePool, AttentionPooling, GaussianLowpassPooling, Pooling1d, Pooling2d } from '../nnet/pooling.ts';
import { PositionalEncoding } from '../nnet/positional-encoding.ts';
import { QConv1d, QConv2d } from '../nnet/quaternion/conv.ts';
import { GRU, LSTM, TorchGRU, TorchLSTM } from '../nnet/recurrent.ts';
import { StatisticsPooling } from '../nnet/statistics-pooling.ts';
import { StepwiseMonotonicMultiheadAttention } from '../nnet/stepwise-attention.ts';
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
  'speechbrain.lobes.models.dual_path.CumulativeLayerNorm': CumulativeLayerNorm,
  'speechbrain.lobes.models.dual_path.GlobalLayerNorm': GlobalLayerNorm,
  'speechbrain.lobes.models.transformer.Transformer.PositionalEncoding': PositionalEncoding,
  'speechbrain.nnet.CNN.Conv1d': Conv1d,
  'speechbrain.nnet.CNN.Conv2d': Conv2d,
  'speechbrain.nnet.RNN.GRU': GRU,
  'speechbrain.nnet.RNN.LSTM': LSTM,
  'speechbrain.nnet.activations.Softmax': Softmax,
  'speechbrain.nnet.activations.Swish': Swish,
  'speechbrain.nnet.attention.MultiheadAttention': MultiheadAttention,
  'speechbrain.nnet.attention.PositionalwiseFeedForward': PositionalwiseFeedForward,
  'speechbrain.nnet.diffusion.DenoisingDiffusion': DenoisingDiffusion,
  'speechbrain.nnet.diffusion.GaussianNoise': GaussianNoise,
  'speechbrain.nnet.embedding.Embedding': Embedding,
  'speechbrain.nnet.hypermixing.HyperMixing': HyperMixing,
  'speechbrain.nnet.hypermixing.HyperNetwork': HyperNetwork,
  'speechbrain.nnet.hypermixing.ParallelMLPs': ParallelMLPs,
  'speechbrain.nnet.linear.Linear': Linear,
  'speechbrain.nnet.normalization.BatchNorm1d': BatchNorm1d,
  'speechbrain.nnet.normalization.BatchNorm2d': BatchNorm2d,
  'speechbrain.nnet.normalization.ExponentialMovingAverage': ExponentialMovingAverage,
  'speechbrain.nnet.normalization.GroupNorm': GroupNorm,
  'speechbrain.nnet.normalization.InstanceNorm1d': InstanceNorm1d,
  'speechbrain.nnet.normalization.InstanceNorm2d': InstanceNorm2d,
  'speechbrain.nnet.normalization.LayerNorm': LayerNorm,
  'speechbrain.nnet.normalization.PCEN': PCEN,
  'speechbrain.nnet.pooling.AdaptivePool': AdaptivePool,
  'speechbrain.nnet.pooling.AttentionPooling': AttentionPooling,
  'speechbrain.nnet.pooling.GaussianLowpassPooling': GaussianLowpassPooling,
  'speechbrain.nnet.pooling.Pooling1d': Pooling1d,
  'speechbrain.nnet.pooling.Pooling2d': Pooling2d,
  'speechbrain.nnet.pooling.StatisticsPooling': StatisticsPooling,
  'speechbrain.nnet.quaternion_networks.q_CNN.QConv1d': QConv1d,
  'speechbrain.nnet.quaternion_networks.q_CNN.QConv2d': QConv2d,
  'speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfig': DynChunkTrainConfig,
  'speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfigRandomSampler': DynChunkTrainConfigRandomSampler,
  'torch.nn.BatchNorm1d': TorchBatchNorm1d,
  'torch.nn.Conv1d': TorchConv1d,
  'torch.nn.Conv2d': TorchConv2d,
  'torch.nn.ConvTranspose1d': TorchConvTranspose1d,
  'torch.nn.Embedding': TorchEmbedding,
  'torch.nn.GRU': TorchGRU,
  'torch.nn.LSTM': TorchLSTM,
  'torch.nn.LayerNorm': TorchLayerNorm,
  'torch.nn.Linear': TorchLinear,
  'torch.nn.SiLU': Swish,
  'torch.nn.Softmax': TorchSoftmax,
  'sbts.StepwiseMonotonicMultiheadAttention': StepwiseMonotonicMultiheadAttention,
};

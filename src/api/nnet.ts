import * as griffinLimModule from '../lobes/features/griffin-lim.ts';
import * as melSpectrogramModule from '../lobes/features/mel-spectrogram.ts';
import * as stft from '../lobes/features/stft.ts';
import * as attentionModule from '../nnet/attention.ts';
import * as ctcDecoding from '../nnet/ctc-decoding.ts';
import * as ctc from '../nnet/losses/ctc.ts';
import * as klDivergence from '../nnet/losses/kl-divergence.ts';
import * as masked from '../nnet/losses/masked.ts';
import * as separation from '../nnet/losses/separation.ts';
import * as siSnrModule from '../nnet/losses/si-snr.ts';
import * as optimizers from '../nnet/optimizers.ts';
import * as scheduler from '../nnet/scheduler.ts';
import { checked } from '../support/checked.ts';

export { ContextWindow, DCT, Deltas } from '../lobes/features/cepstral.ts';
export { Filterbank } from '../lobes/features/filterbank.ts';
export { InputNormalization } from '../lobes/features/input-normalization.ts';
export { ISTFT } from '../lobes/features/istft.ts';
export type { MelOptions } from '../lobes/features/mel-spectrogram.ts';
export { STFT } from '../lobes/features/stft.ts';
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
export { Adadelta, RMSprop } from '../nnet/adaptive-optimizers.ts';
export { type MixingMasks, MultiheadAttention, PositionalwiseFeedForward } from '../nnet/attention.ts';
export { ModuleDict, ModuleList, Sequential } from '../nnet/containers.ts';
export { Conv1d, TorchConv1d, TorchConv2d, TorchConvTranspose1d } from '../nnet/conv.ts';
export { Conv2d } from '../nnet/conv2d.ts';
export { CTCBeamSearcher, type CtcHypothesis } from '../nnet/ctc-decoding.ts';
export { DenoisingDiffusion, GaussianNoise } from '../nnet/diffusion.ts';
export { Dropout, Dropout2d } from '../nnet/dropout.ts';
export { DynChunkTrainConfig, DynChunkTrainConfigRandomSampler } from '../nnet/dynamic-chunks.ts';
export { Embedding, TorchEmbedding } from '../nnet/embedding.ts';
export { BatchNorm2d, GroupNorm, InstanceNorm1d, InstanceNorm2d } from '../nnet/group-normalization.ts';
export { HyperMixing, HyperNetwork, ParallelMLPs } from '../nnet/hypermixing.ts';
export { CumulativeLayerNorm, GlobalLayerNorm } from '../nnet/layer-norms.ts';
export { LiGRU } from '../nnet/light-gru.ts';
export { Linear, TorchLinear } from '../nnet/linear.ts';
export { BinaryAlignmentLoss, ForwardSumLoss } from '../nnet/losses/alignment.ts';
export { GuidedAttentionLoss } from '../nnet/losses/guided-attention.ts';
export { AdditiveAngularMargin, AngularMargin, LogSoftmaxWrapper } from '../nnet/losses/margin.ts';
export type { LossOptions, Reduction } from '../nnet/losses/masked.ts';
export { ScheduledLoss } from '../nnet/losses/scheduled.ts';
export { type PairLoss, PitWrapper } from '../nnet/losses/separation.ts';
export { SSIMLoss } from '../nnet/losses/ssim.ts';
export { type Initializer, init, type Layer, Module } from '../nnet/module.ts';
export { Muon } from '../nnet/muon.ts';
export { BatchNorm1d, LayerNorm, TorchBatchNorm1d, TorchLayerNorm } from '../nnet/normalization.ts';
export { Adam, AdamW, Optimizer, type OptimizerFactory, SGD } from '../nnet/optimizers.ts';
export { ExponentialMovingAverage, PCEN } from '../nnet/pcen.ts';
export { AdaptivePool, AttentionPooling, GaussianLowpassPooling, Pooling1d, Pooling2d } from '../nnet/pooling.ts';
export { PositionalEncoding } from '../nnet/positional-encoding.ts';
export { QConv1d, QConv2d } from '../nnet/quaternion/conv.ts';
export { GRU, LSTM, type RecurrentInput, type RecurrentOutput, TorchGRU, TorchLSTM } from '../nnet/recurrent.ts';
export { Scheduler } from '../nnet/scheduler.ts';
export {
  CyclicLRScheduler,
  ExponentialLR,
  LinearScheduler,
  NewBobScheduler,
  NoamScheduler,
  ReduceLROnPlateau,
  StepScheduler,
} from '../nnet/schedulers.ts';
export { type LayerSource, ShapedSequential } from '../nnet/shaped-sequential.ts';
export { SpectralNorm } from '../nnet/spectral-norm.ts';
export { StatisticsPooling } from '../nnet/statistics-pooling.ts';
export { StepwiseMonotonicMultiheadAttention } from '../nnet/stepwise-attention.ts';
export * from '../nnet/warmup-schedulers.ts';

export const { griffinLim } = checked(griffinLimModule);
export const { melSpectrogram } = checked(melSpectrogramModule);
export const { spectralMagnitude } = checked(stft);
export const { lookaheadBias } = checked(attentionModule);
export const { ctcGreedyDecode, filterCtcOutput } = checked(ctcDecoding);
export const { kldivLoss } = checked(klDivergence);
export const { ctcLoss } = checked(ctc);
export const { bceLoss, classificationError, computeMaskedLoss, l1Loss, maskedLoss, mseLoss, nllLoss } =
  checked(masked);
export const { calSiSnr, calSnr, getSiSnrWithPitwrapper, getSnrWithPitwrapper } = checked(separation);
export const { siSnrLoss } = checked(siSnrModule);
export const { parametersOf } = checked(optimizers);
export const { updateLearningRate } = checked(scheduler);

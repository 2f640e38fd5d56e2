import { GaborConv1d, Leaf } from '../lobes/leaf.ts';
import { BatchNorm2d, GroupNorm, InstanceNorm1d, InstanceNorm2d } from '../nnet/group-normalization.ts';
import { ExponentialMovingAverage, PCEN } from '../nnet/pcen.ts';
import { AdaptivePool, AttentionPooling, GaussianLowpassPooling, Pooling1d, Pooling2d } from '../nnet/pooling.ts';
import { QConv1d, QConv2d } from '../nnet/quaternion/conv.ts';
import type { ComponentTable } from '../support/component.ts';

export const moreLayers: ComponentTable = {
  'speechbrain.nnet.CNN.GaborConv1d': GaborConv1d,
  'speechbrain.lobes.features.Leaf': Leaf,
  'speechbrain.nnet.normalization.BatchNorm2d': BatchNorm2d,
  'speechbrain.nnet.normalization.GroupNorm': GroupNorm,
  'speechbrain.nnet.normalization.InstanceNorm1d': InstanceNorm1d,
  'speechbrain.nnet.normalization.InstanceNorm2d': InstanceNorm2d,
  'speechbrain.nnet.normalization.ExponentialMovingAverage': ExponentialMovingAverage,
  'speechbrain.nnet.normalization.PCEN': PCEN,
  'speechbrain.nnet.pooling.AdaptivePool': AdaptivePool,
  'speechbrain.nnet.pooling.AttentionPooling': AttentionPooling,
  'speechbrain.nnet.pooling.GaussianLowpassPooling': GaussianLowpassPooling,
  'speechbrain.nnet.pooling.Pooling1d': Pooling1d,
  'speechbrain.nnet.pooling.Pooling2d': Pooling2d,
  'speechbrain.nnet.quaternion_networks.q_CNN.QConv1d': QConv1d,
  'speechbrain.nnet.quaternion_networks.q_CNN.QConv2d': QConv2d,
};

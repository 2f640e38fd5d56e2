export { GaborConv1d, Leaf } from '../lobes/leaf.ts';
export { BatchNorm2d, GroupNorm, InstanceNorm1d, InstanceNorm2d } from '../nnet/group-normalization.ts';
export { ExponentialMovingAverage, PCEN } from '../nnet/pcen.ts';
export { AdaptivePool, AttentionPooling, GaussianLowpassPooling, Pooling1d, Pooling2d } from '../nnet/pooling.ts';
export { QConv1d, QConv2d } from '../nnet/quaternion/conv.ts';

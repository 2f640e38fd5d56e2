export { backward, detach, differentiable, gradients, needsGrad, noGrad, withGrad } from './autograd.ts';
export { borrowed, transfers } from './backend.ts';
export { type DataType, isTensor, type Tensor, type TensorData } from './core.ts';
export { type DeviceOptions, useDevice } from './devices.ts';
export { END, type Graph, type Value } from './graph.ts';
export { kernel, onNative } from './kernel.ts';
export { computeAs, fullPrecision, type Precision } from './mode.ts';
export { deviceCounts } from './native/tensorflow.ts';
export { exportOnnx } from './onnx/export.ts';
export { OnnxModel, type OnnxPort, type OnnxValue } from './onnx/model.ts';
export { gelu, silu } from './ops/activations.ts';
export { adadeltaUpdate, rmspropUpdate } from './ops/adaptive-updates.ts';
export { type AttentionOptions, attention } from './ops/attention.ts';
export { type Conv1dOptions, type ConvTranspose1dOptions, conv1d, convTranspose1d } from './ops/conv1d.ts';
export { type Conv2dOptions, conv2d } from './ops/conv2d.ts';
export { type Complex, fourier } from './ops/fourier.ts';
export { frame, overlapAdd, type PaddingMode, padTime, spaced } from './ops/frames.ts';
export { linear } from './ops/linear.ts';
export { lengthMask, maskBefore } from './ops/mask.ts';
export { dropout, randomNormal, randomUniform } from './ops/noise.ts';
export { type BatchNormOptions, batchNorm, globalNorm, layerNorm } from './ops/normalization.ts';
export { adamUpdate, gradientNorm, sgdUpdate } from './ops/optimizer.ts';
export { Parameter } from './parameter.ts';
export { type KernelTime, startProfile } from './profile.ts';
export {
  currentSeed,
  Random,
  type RandomState,
  randomState,
  randomStream,
  restoreRandomState,
  seedEverything,
} from './random.ts';
export { keep, release, retain, scope, tensorsIn } from './scope.ts';
export { tf } from './tf.ts';

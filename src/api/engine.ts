import * as engine from '../engine/index.ts';
import '../engine/declarations.ts';
import { checked } from '../support/checked.ts';

export { type DeviceOptions, Parameter, Random, type Tensor, tf } from '../engine/index.ts';

export const {
  attention,
  backward,
  conv1d,
  conv2d,
  convTranspose1d,
  currentSeed,
  detach,
  differentiable,
  dropout,
  frame,
  gelu,
  gradients,
  keep,
  layerNorm,
  lengthMask,
  linear,
  noGrad,
  overlapAdd,
  padTime,
  randomNormal,
  randomStream,
  randomUniform,
  release,
  scope,
  seedEverything,
  useDevice,
  withGrad,
} = checked(engine);

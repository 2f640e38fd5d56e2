// The arguments of the engine's public names. They stand apart, since the kinds of argument are built on the engine.
import { declare } from '../support/component.ts';
import { is } from './arguments.ts';
import {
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
  Parameter,
  padTime,
  Random,
  randomNormal,
  randomStream,
  randomUniform,
  release,
  scope,
  seedEverything,
  useDevice,
  withGrad,
} from './index.ts';

declare(Parameter, { args: { initial: is.tensor, trainable: is.flag.default(true) } });
declare(Random, { args: { state: is.list } });
declare(attention, {
  args: { query: is.tensor, key: is.tensor, value: is.tensor },
  options: { heads: is.integer, bias: is.optional.tensor, dropout: is.optional.real, scale: is.optional.real },
});
declare(backward, { args: { loss: is.tensor, scale: is.real.default(1) } });
declare(conv1d, {
  args: { x: is.tensor, weight: is.tensor, bias: is.optional.tensor },
  options: {
    stride: is.optional.integer,
    dilation: is.optional.integer,
    groups: is.optional.integer,
    padding: is.optional.any,
    padding_mode: is.optional.text,
  },
});
declare(conv2d, {
  args: { x: is.tensor, weight: is.tensor, bias: is.optional.tensor },
  options: {
    stride: is.optional.any,
    dilation: is.optional.any,
    groups: is.optional.integer,
    padding: is.optional.any,
  },
});
declare(convTranspose1d, {
  args: { x: is.tensor, weight: is.tensor, bias: is.optional.tensor },
  options: {
    stride: is.optional.integer,
    dilation: is.optional.integer,
    groups: is.optional.integer,
    padding: is.optional.integer,
    output_padding: is.optional.integer,
  },
});
declare(currentSeed);
declare(detach, { args: { x: is.tensor } });
declare(differentiable, { args: { inputs: is.list, forward: is.callable } });
declare(dropout, { args: { x: is.tensor, p: is.real, stream: is.optional.any } });
declare(frame, { args: { x: is.tensor, size: is.integer, hop: is.integer, dilation: is.integer.default(1) } });
declare(gelu, { args: { x: is.tensor } });
declare(gradients, { args: { f: is.callable, inputs: is.list } });
declare(keep, { args: { value: is.optional.any } });
declare(layerNorm, {
  args: { x: is.tensor, weight: is.optional.tensor, bias: is.optional.tensor, eps: is.real.default(1e-5) },
});
declare(lengthMask, { args: { lengths: is.tensor, frames: is.integer } });
declare(linear, { args: { x: is.tensor, weight: is.tensor, bias: is.optional.tensor } });
declare(noGrad, { args: { work: is.callable } });
declare(overlapAdd, { args: { frames: is.tensor, hop: is.integer } });
declare(padTime, { args: { x: is.tensor, sides: is.list, mode: is.text.default('constant') } });
declare(randomNormal, { args: { shape: is.list, stream: is.optional.any } });
declare(randomStream, { args: { name: is.text } });
declare(randomUniform, { args: { shape: is.list, stream: is.optional.any } });
declare(release, { args: { value: is.optional.any } });
declare(scope, { args: { work: is.callable } });
declare(seedEverything, { args: { seed: is.integer, rank: is.integer.default(0) } });
declare(useDevice, {
  options: { device: is.optional.text, threads: is.optional.integer, localRank: is.optional.integer },
});
declare(withGrad, { args: { work: is.callable } });

// TensorFlow's own convolutions, which on a card are cuDNN's. See native/convolution.ts for the layouts.
import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import { kernel } from '../kernel.ts';
import { asProduct, narrowed } from '../narrow.ts';
import { frame } from './frames.ts';
import { linear } from './linear.ts';
import { provenOnCard } from './proof.ts';

/** One number for each axis that the filter slides along; `pads` has those before, then those after. */
type Geometry = Record<'strides' | 'dilations' | 'pads', readonly number[]> & { depthwise?: number };

const [forward, inputGradient, weightGradient] = [
  ['convolution', 'NativeConv'],
  ['convolution input gradient', 'NativeConvInputGradient'],
  ['convolution weight gradient', 'NativeConvWeightGradient'],
].map(([name, type]) => kernel<Geometry>(name, (g, inputs, geometry) => g.op(type, inputs, geometry)));

const total = kernel('convolution bias gradient', (g, [dy, axes]) => g.sum(dy, axes));

/** `x` is [batch, time, in] or [batch, in, height, width]. */
export function nativeConvolution(x: Tensor, weight: Tensor, bias: Tensor | undefined, geometry: Geometry): Tensor {
  return asProduct([weight], () =>
    differentiable([x, weight, bias], (save, needs) => {
      const input = narrowed(x);
      const [heldX, heldWeight] = [save(needs[1] ? input : undefined), save(needs[0] ? weight : undefined)];
      return {
        value: forward([input, weight, bias], geometry),
        backward: (dy) => [
          needs[0] ? inputGradient([dy, heldWeight, x.shape], geometry) : undefined,
          needs[1] ? weightGradient([dy, heldX, weight.shape], geometry) : undefined,
          needs[2] ? total([dy, x.rank === 3 ? [0, 1] : [0, 2, 3]]) : undefined,
        ],
      };
    }),
  );
}

/** The transpose of a convolution with no padding: `x` is [batch, time, in] and `weight` [in, out, size]. */
export function nativeTransposed(x: Tensor, weight: Tensor, stride: number, dilation: number): Tensor {
  const geometry = { strides: [stride], dilations: [dilation], pads: [0, 0] };
  if (x.rank !== 3 || x.shape[2] !== weight.shape[0])
    throw new Error(`A layer that takes [batch, time, ${weight.shape[0]}] got shape [${x.shape.join(', ')}].`);
  const shape = [x.shape[0], (x.shape[1] - 1) * stride + (weight.shape[2] - 1) * dilation + 1, weight.shape[1]];
  return asProduct([weight], () =>
    differentiable([x, weight], (save, needs) => {
      const input = narrowed(x);
      const [heldX, heldWeight] = [save(needs[1] ? input : undefined), save(needs[0] ? weight : undefined)];
      return {
        value: inputGradient([input, weight, shape], geometry),
        backward: (dy) => [
          needs[0] ? forward([dy, heldWeight], geometry) : undefined,
          needs[1] ? weightGradient([heldX, dy, weight.shape], geometry) : undefined,
        ],
      };
    }),
  );
}

export const hasNativeConvolution = provenOnCard(
  {
    name: 'convolution',
    shapes: [
      [2, 12, 4],
      [8, 4, 3],
    ],
    fused: (x, weight) => [nativeConvolution(x, weight, undefined, { strides: [1], dilations: [2], pads: [0, 0] })],
    plain: (x, weight) => [
      linear(frame(x, 3, 1, 2).reshape([2, -1, 12]), weight.transpose([0, 2, 1]).reshape([8, 12])),
    ],
  },
  true,
);

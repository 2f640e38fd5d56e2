// Convolution of images with few channels. The vectors run along the width, so no layout changes.
import { differentiable } from '../autograd.ts';
import { sameShape, type Tensor, tf } from '../core.ts';
import { vectorKernels } from './call.ts';
import { product } from './product.ts';

/** With more channels, or narrower images, ONNX Runtime's blocked convolution is faster. */
const [MOST_CHANNELS, NARROWEST] = [24, 32];

type Pair = readonly [number, number];

/** With `backwards`, the filter is reversed and its two kinds of channel change places. */
function slide(x: Tensor, weight: Tensor, bias: Tensor | undefined, [down, across]: Pair, backwards: boolean): Tensor {
  const [[batch, inputs, height, width], [, , rows, columns]] = [x.shape, weight.shape];
  const [taps, outputs] = [rows * columns, weight.shape[backwards ? 1 : 0]];
  const [tall, wide] = [height - (rows - 1) * down, width - (columns - 1) * across];
  const [byOutput, byInput, way] = backwards ? [taps, outputs * taps, -1] : [inputs * taps, taps, 1];
  return product(backwards ? 'conv2d input gradient' : 'conv2d', [weight, x, bias], [batch, outputs, tall, wide], {
    start: { a: backwards ? taps - 1 : 0 },
    groups: [
      { size: batch, b: inputs * height * width, c: outputs * tall * wide },
      { size: tall, b: width, c: wide },
    ],
    rows: [{ size: outputs, a: byOutput, c: tall * wide, bias: 1 }],
    columns: [{ size: wide, b: 1, c: 1 }],
    sums: [
      { size: inputs, a: byInput, b: height * width },
      { size: rows, a: way * columns, b: down * width },
      { size: columns, a: way, b: across },
    ],
  });
}

function weightGradient(dy: Tensor, x: Tensor, shape: number[], [down, across]: Pair): Tensor {
  const [[batch, outputs, tall, wide], [, inputs, height, width], [, , rows, columns]] = [dy.shape, x.shape, shape];
  return product('conv2d weight gradient', [dy, x], shape, {
    rows: [{ size: outputs, a: tall * wide, c: inputs * rows * columns }],
    columns: [
      { size: inputs, b: height * width, c: rows * columns },
      { size: rows, b: down * width, c: columns },
      { size: columns, b: across, c: 1 },
    ],
    sums: [
      { size: batch, a: outputs * tall * wide, b: inputs * height * width },
      { size: tall, a: wide, b: width },
      { size: wide, a: 1, b: 1 },
    ],
  });
}

/** An unpadded conv2d with strides of 1, on an image that is larger than the filter. Undefined where it does not apply. */
export function vectorConv2d(x: Tensor, weight: Tensor, bias: Tensor | undefined, dilations: Pair): Tensor | undefined {
  const [outputs, inputs] = weight.shape;
  const reach = dilations.map((dilation, axis) => (weight.shape[2 + axis] - 1) * dilation);
  const suits = Math.max(outputs, inputs) <= MOST_CHANNELS && x.shape[3] - reach[1] >= NARROWEST;
  if (!suits || !vectorKernels(x, weight, bias) || (bias && !sameShape(bias.shape, [outputs]))) return undefined;
  const bordered = (dy: Tensor): Tensor =>
    tf.pad(
      dy,
      [0, 0, ...reach].map((side) => [side, side]),
    );
  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [needs[1] ? save(x) : x, needs[0] ? save(weight) : weight];
    return {
      value: slide(x, weight, bias, dilations, false),
      backward: (dy) => [
        needs[0] ? slide(bordered(dy), heldWeight, undefined, dilations, true) : undefined,
        needs[1] ? weightGradient(dy, heldX, weight.shape, dilations) : undefined,
        needs[2] ? dy.sum([2, 3]).sum(0) : undefined,
      ],
    };
  });
}

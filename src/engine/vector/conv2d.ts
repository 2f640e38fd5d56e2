// Convolution of images with few channels. The vectors run along the width, so no layout changes.
import { differentiable } from '../autograd.ts';
import { sameShape, type Tensor, tf } from '../core.ts';
import { blank, call, vectorKernels } from './call.ts';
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

/** A convolution's result and gradients. */
interface Method {
  forward(x: Tensor, weight: Tensor, bias?: Tensor): Tensor;
  inputGradient(dy: Tensor, weight: Tensor): Tensor;
  weightGradient(dy: Tensor, x: Tensor): Tensor;
}

function direct(filter: number[], dilations: Pair): Method {
  const reach = dilations.map((dilation, axis) => (filter[2 + axis] - 1) * dilation);
  const border = [0, 0, ...reach].map((side): [number, number] => [side, side]);
  return {
    forward: (x, weight, bias) => slide(x, weight, bias, dilations, false),
    inputGradient: (dy, weight) => slide(tf.pad(dy, border), weight, undefined, dilations, true),
    weightGradient: (dy, x) => weightGradient(dy, x, filter, dilations),
  };
}

/** By kernels/winograd.cpp, for a filter of five neighbouring rows. */
function winograd(image: number[], filter: number[], across: number): Method {
  const [[batch, inputs, height, width], [outputs, , rows, columns]] = [image, filter];
  const sizes = Int32Array.of(batch, inputs, outputs, height, width, columns, across);
  return {
    forward(x, weight, bias) {
      const y = blank([batch, outputs, height - rows + 1, width - (columns - 1) * across]);
      call('conv2d', 'winograd', sizes, x, weight, bias, y, 0);
      return y;
    },
    inputGradient(dy, weight) {
      const dx = blank(image);
      call('conv2d input gradient', 'winograd', sizes, dy, weight, undefined, dx, 1);
      return dx;
    },
    weightGradient(dy, x) {
      const dWeight = blank(filter);
      call('conv2d weight gradient', 'winograd_weight_gradient', sizes, x, dy, dWeight);
      return dWeight;
    },
  };
}

/** An unpadded conv2d with strides of 1, on an image that is larger than the filter. Undefined where it does not apply. */
export function vectorConv2d(x: Tensor, weight: Tensor, bias: Tensor | undefined, dilations: Pair): Tensor | undefined {
  const [outputs, inputs, rows, columns] = weight.shape;
  const suits = Math.max(outputs, inputs) <= MOST_CHANNELS && x.shape[3] - (columns - 1) * dilations[1] >= NARROWEST;
  if (!suits || !vectorKernels(x, weight, bias) || (bias && !sameShape(bias.shape, [outputs]))) return undefined;
  const method =
    rows === 5 && dilations[0] === 1 ? winograd(x.shape, weight.shape, dilations[1]) : direct(weight.shape, dilations);
  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [needs[1] ? save(x) : x, needs[0] ? save(weight) : weight];
    return {
      value: method.forward(x, weight, bias),
      backward: (dy) => [
        needs[0] ? method.inputGradient(dy, heldWeight) : undefined,
        needs[1] ? method.weightGradient(dy, heldX) : undefined,
        needs[2] ? dy.sum([2, 3]).sum(0) : undefined,
      ],
    };
  });
}

// Convolution over time as products that read each window where it lies. Signals are [batch, time, channels], and the
// weight is [out, in / groups, taps].
import { differentiable, type Gradient } from '../autograd.ts';
import { sameShape, type Tensor, tf } from '../core.ts';
import { asRows, dense } from '../ops/linear.ts';
import { blank, vectorKernels } from './call.ts';
import { product } from './product.ts';

interface Geometry {
  stride: number;
  dilation: number;
  groups: number;
  /** Zeros before and after the input. */
  left: number;
  right: number;
}

/** Whether the functions below take a convolution with `outputs` channels. */
export function suitsVectorConv1d(
  x: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  outputs: number,
  geometry: Geometry,
): boolean {
  const { stride, dilation, groups } = geometry;
  if (!vectorKernels(x, weight, bias) || x.rank !== 3 || weight.rank !== 3 || weight.shape[0] % groups !== 0)
    return false;
  if (![stride, dilation, groups].every((value) => Number.isInteger(value) && value > 0)) return false;
  return (!bias || sameShape(bias.shape, [outputs])) && (stride === 1 || (dilation === 1 && stride <= weight.shape[2]));
}

const padded = (x: Tensor, left: number, right: number): Tensor =>
  left > 0 || right > 0
    ? tf.pad(x, [
        [0, 0],
        [Math.max(left, 0), Math.max(right, 0)],
        [0, 0],
      ])
    : x;

function slide(name: string, input: Tensor, weight: Tensor, bias: Tensor | undefined, geometry: Geometry): Tensor {
  const { stride, dilation, groups, left, right } = geometry;
  const x = padded(input, left, right);
  const [[batch, time, channels], [outputs, inputs, taps]] = [x.shape, weight.shape];
  const [steps, share] = [Math.floor((time - 1 - (taps - 1) * dilation) / stride) + 1, outputs / groups];
  return product(name, [x, weight, bias], [batch, steps, outputs], {
    groups: [{ size: groups, a: inputs, b: share * inputs * taps, c: share, bias: share }],
    rows: [
      { size: batch, a: time * channels, c: steps * outputs },
      { size: steps, a: stride * channels, c: outputs },
    ],
    columns: [{ size: share, b: inputs * taps, c: 1, bias: 1 }],
    sums: [
      { size: taps, a: dilation * channels, b: 1 },
      { size: inputs, a: 1, b: taps },
    ],
  });
}

/** The transpose of `slide`, onto `time` steps. Steps that are a stride apart meet the same taps, and make one product. */
function spread(
  name: string,
  input: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  time: number,
  geometry: Geometry,
): Tensor {
  const { stride, dilation, groups, left } = geometry;
  const [outputs, inputs, taps] = weight.shape;
  const before = Math.max(0, (Math.ceil(taps / stride) - 1) * dilation - Math.floor(left / stride));
  const y = padded(input, before, Math.floor((time - 1 + left) / stride) + 1 - input.shape[1]);
  const [[batch, steps], channels, share] = [y.shape, inputs * groups, outputs / groups];
  const x = blank([batch, time, channels]);
  for (let first = 0; first < Math.min(stride, time); first++) {
    const tap = (first + left) % stride;
    product(name, [y, weight, bias], x, {
      start: { a: (before + Math.floor((first + left) / stride)) * outputs, b: tap, c: first * channels },
      groups: [{ size: groups, a: share, b: share * inputs * taps, c: inputs, bias: inputs }],
      rows: [
        { size: batch, a: steps * outputs, c: time * channels },
        { size: Math.ceil((time - first) / stride), a: outputs, c: stride * channels },
      ],
      columns: [{ size: inputs, b: taps, c: 1, bias: 1 }],
      sums: [
        { size: Math.ceil((taps - tap) / stride), a: -dilation * outputs, b: stride },
        { size: share, a: 1, b: inputs * taps },
      ],
    });
  }
  return x;
}

function weightGradient(dy: Tensor, input: Tensor, [outputs, inputs, taps]: number[], geometry: Geometry): Tensor {
  const { stride, dilation, groups, left, right } = geometry;
  const x = padded(input, left, right);
  const [[batch, time, channels], steps, share] = [x.shape, dy.shape[1], outputs / groups];
  const byTap = product('conv1d weight gradient', [dy, x], [outputs, taps, inputs], {
    groups: [{ size: groups, a: share, b: inputs, c: share * taps * inputs }],
    rows: [{ size: share, a: 1, c: taps * inputs }],
    columns: [
      { size: taps, b: dilation * channels, c: inputs },
      { size: inputs, b: 1, c: 1 },
    ],
    sums: [
      { size: batch, a: steps * outputs, b: time * channels },
      { size: steps, a: outputs, b: stride * channels },
    ],
  });
  return byTap.transpose([0, 2, 1]);
}

const biasGradient = (dy: Tensor): Gradient => dense.biasGradient(asRows(dy));

export function vectorConv1d(x: Tensor, weight: Tensor, bias: Tensor | undefined, geometry: Geometry): Tensor {
  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [needs[1] ? save(x) : x, needs[0] ? save(weight) : weight];
    return {
      value: slide('conv1d', x, weight, bias, geometry),
      backward: (dy) => [
        needs[0] ? spread('conv1d input gradient', dy, heldWeight, undefined, x.shape[1], geometry) : undefined,
        needs[1] ? weightGradient(dy, heldX, weight.shape, geometry) : undefined,
        needs[2] ? biasGradient(dy) : undefined,
      ],
    };
  });
}

/** `weight` is [in, out / groups, taps], and the result has `time` steps. */
export function vectorConvTranspose1d(
  x: Tensor,
  weight: Tensor,
  bias: Tensor | undefined,
  time: number,
  geometry: Geometry,
): Tensor {
  return differentiable([x, weight, bias], (save, needs) => {
    const [heldX, heldWeight] = [needs[1] ? save(x) : x, needs[0] ? save(weight) : weight];
    return {
      value: spread('convTranspose1d', x, weight, bias, time, geometry),
      backward: (dy) => [
        needs[0] ? slide('conv1d input gradient', dy, heldWeight, undefined, geometry) : undefined,
        needs[1] ? weightGradient(heldX, dy, weight.shape, geometry) : undefined,
        needs[2] ? biasGradient(dy) : undefined,
      ],
    };
  });
}

// Normalisations of a matrix [rows, width]. Each gives undefined where the vector kernels do not apply.
import { type Tensor, tf } from '../core.ts';
import { blank, call, vectorKernels } from './call.ts';

type Optional = Tensor | undefined;

/** A normalised tensor, what its backward pass reads after the gradient, and that pass. */
export interface Normalized {
  y: Tensor;
  kept: Optional[];
  /** Of the input, the weight and the bias. */
  gradients(inputs: Optional[]): Tensor[];
}

export interface BatchNormalized extends Normalized {
  mean: Tensor;
  variance: Tensor;
}

/** Narrower rows fill no vector. */
const NARROWEST = 8;

const suits = (x: Tensor, ...affine: Optional[]): boolean =>
  x.rank === 2 &&
  x.shape[1] >= NARROWEST &&
  affine.every((each) => !each || each.size === x.shape[1]) &&
  vectorKernels(x, ...affine) !== undefined;

export function vectorLayerNorm(x: Tensor, weight: Optional, bias: Optional, eps: number): Normalized | undefined {
  if (!suits(x, weight, bias)) return undefined;
  const [rows, width] = x.shape;
  const [y, statistics] = [blank(x.shape), blank([rows, 2])];
  call('layerNorm', 'layer_norm', x, weight, bias, y, statistics, rows, width, eps);
  const gradients = (inputs: Optional[]): Tensor[] => {
    const [dx, dAffine] = [blank(x.shape), blank([2, width])];
    call('layerNorm gradient', 'layer_norm_gradient', ...inputs, dx, dAffine, rows, width);
    return [dx, ...tf.unstack(dAffine)];
  };
  return { y, kept: [x, weight, statistics], gradients };
}

export function vectorBatchNorm(
  x: Tensor,
  weight: Optional,
  bias: Optional,
  eps: number,
  relu: boolean,
): BatchNormalized | undefined {
  if (!suits(x, weight, bias)) return undefined;
  const [[rows, width], floor] = [x.shape, relu ? 0 : -Infinity];
  const [y, mean, variance, inverse] = [x.shape, [width], [width], [width]].map(blank);
  call('batchNorm', 'batch_norm', x, weight, bias, y, mean, variance, inverse, rows, width, eps, floor);
  const gradients = (inputs: Optional[]): Tensor[] => {
    const [dx, dAffine] = [blank(x.shape), blank([2, width])];
    call('batchNorm gradient', 'batch_norm_gradient', ...inputs, dx, dAffine, rows, width, floor);
    return [dx, ...tf.unstack(dAffine)];
  };
  return { y, mean, variance, kept: [x, weight, mean, inverse], gradients };
}

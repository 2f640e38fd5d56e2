// Runs of layers that cost less together than apart. Each gives the result of the plain composition in its comment.
import { linear, type Tensor, tf } from '../engine/index.ts';
import { ReLU } from './activations.ts';
import type { TorchConv1d } from './conv.ts';
import type { Layer } from './module.ts';
import type { TorchBatchNorm1d } from './normalization.ts';

/** `norm(activation(x))`. A ReLU takes no pass over memory of its own. */
export function activateAndNormalize(activation: Layer, norm: TorchBatchNorm1d, x: Tensor): Tensor {
  const relu = activation instanceof ReLU;
  return norm.forward(relu ? x : activation.forward(x), { relu });
}

/**
 * A pointwise `conv` of each frame of `x` [batch, time, channels] with `row` [batch, 1, more] joined to it.
 * The row's term is the same for every frame, so it is computed once.
 */
export function convolveBeside(conv: TorchConv1d, x: Tensor, row: Tensor): Tensor {
  const [ofFrame, ofRow] = tf.split(conv.weight.squeeze([2]), [x.shape[2], row.shape[2]], 1);
  return linear(x, ofFrame).add(linear(row, ofRow, conv.bias));
}

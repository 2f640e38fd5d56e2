import { maskBefore, scope, type Tensor, tf } from '../engine/index.ts';

/** [batch, steps]: 1 within each item's length and 0 after it. The lengths count steps. */
export function sequenceMask(lengths: number[], steps: number = Math.max(...lengths)): Tensor {
  return scope(() => maskBefore(tf.tensor(lengths, [lengths.length]), steps));
}

/** Lowers `scores` [batch, queries, keys] so far where `mask` [batch, keys] is 0 that a softmax gives them nothing. */
export function hidePadding(scores: Tensor, mask: Tensor): Tensor {
  return scores.add(mask.sub(1).mul(1e9).expandDims(1));
}

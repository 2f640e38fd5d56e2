import { release, scope, type Tensor } from '../engine/index.ts';

/**
 * `items.reduce` over a list of tensors, which frees each state once the next is made, so that a long loop holds only
 * one. `step` must return new tensors. The backward pass keeps what it needs by itself.
 */
export function fold<Item>(
  items: Iterable<Item>,
  initial: Tensor[],
  step: (state: Tensor[], item: Item) => Tensor[],
): Tensor[] {
  let state = initial;
  for (const item of items) {
    const previous = state;
    state = scope(() => step(previous, item));
    if (previous !== initial) release(previous);
  }
  return state;
}

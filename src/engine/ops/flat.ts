// Many tensors as one buffer that a library outside the engine may write to.
import { alias, storageOf } from '../backend.ts';
import { type Tensor, tf } from '../core.ts';
import { currentDevice } from '../devices.ts';
import { kernel } from '../kernel.ts';

const join = kernel('flatten', (g, parts) => g.concat(parts, 0));
const cut = kernel<number>('unflatten', (g, [x, sizes], count) => g.ops('Split', [x, sizes], count, { axis: 0 }));

/** The float `parts` end to end, and then a 1. That keeps a device from answering with a lone part's own memory. */
export function flatten(parts: Tensor[]): Tensor {
  return join([...parts.map((part) => alias(part, [part.size])), tf.tensor1d([1])]);
}

/** On the CPU device: `x` itself if no other tensor shares its memory, or else a copy. Either may be overwritten. */
export function unshared(x: Tensor): Tensor {
  const { references, host } = storageOf(x);
  return references === 1 && !host ? x : alias(join([alias(x, [x.size])]), x.shape);
}

/** What `flatten` joined, in the shapes of `like`. */
export function unflatten(flat: Tensor, like: Tensor[]): Tensor[] {
  const parts = cut.all([flat, [...like.map(({ size }) => size), 1]], like.length + 1);
  return like.map(({ shape }, index) => alias(parts[index], shape));
}

/** The place in the device's memory of what `flatten` gave, once it is computed. Undefined if the device cannot tell. */
export function addressOf(flat: Tensor): bigint | undefined {
  const device = currentDevice();
  return device.addressOf?.(storageOf(flat).on(device));
}

import { z } from 'zod';
import type { Tensor } from '../engine/index.ts';
import { InputError } from '../support/errors.ts';

/** Throws unless `x` has these axes. A name stands for any size. */
export function checkShape(layer: string, x: Tensor, axes: (string | number)[]): void {
  if (x.rank === axes.length && axes.every((axis, at) => typeof axis === 'string' || axis === x.shape[at])) return;
  throw new InputError(`${layer} takes [${axes.join(', ')}], and got [${x.shape.join(', ')}].`);
}

/** Runs `layer` on [batch, time, channels]. With `skip_transpose`, `x` and the result are [batch, channels, time]. */
export function channelsLast(
  x: Tensor,
  { skip_transpose }: { skip_transpose: boolean },
  layer: (x: Tensor) => Tensor,
): Tensor {
  if (!skip_transpose) return layer(x);
  return layer(x.rank === 3 ? x.transpose([0, 2, 1]) : x).transpose([0, 2, 1]);
}

/** An option with one value for two axes, or one for each. */
export const oneOrTwo = (item: z.ZodInt): z.ZodUnion<[z.ZodInt, z.ZodTuple<[z.ZodInt, z.ZodInt], null>]> =>
  z.union([item, z.tuple([item, item])]);

export const bothAxes = (value: number | [number, number]): [number, number] =>
  typeof value === 'number' ? [value, value] : value;

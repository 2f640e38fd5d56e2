import { z } from 'zod';
import { OptionError } from '../support/options.ts';

/** A count or a width. */
export const size = z.int().positive();

/** SpeechBrain's `input_shape`: `null` stands for a length that is not known yet. */
export const inputShape = z.array(z.int().nullable()).nullish();

/** The width of a layer's input, given outright under `key` or as `axis` of `input_shape`. */
export function inputWidth(
  layer: string,
  key: string,
  given: number | null | undefined,
  shape: z.output<typeof inputShape>,
  axis = -1,
): number {
  const width = given ?? shape?.at(axis);
  if (width) return width;
  throw new OptionError(`${layer}: give \`${key}\`, or an \`input_shape\` that holds it.`, [key]);
}

import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { parseOptions } from '../support/options.ts';

/** Numbers in row-major order with their shape, such as a spectrogram `[frames, bins]`. */
export interface ShapedArray {
  data: Float32Array | Int32Array;
  shape: readonly number[];
}

const padding = {
  name: 'batchPadRight',
  schema: z.strictObject({
    mode: z.enum(['constant', 'replicate', 'reflect', 'circular']).default('constant'),
    value: z.number().default(0),
  }),
};

export type PaddingOptions = z.input<typeof padding.schema>;

/** Arrays of several sizes in one, `[batch, ...largest shape]`, and the share of the first axis that each fills. */
export interface PaddedArrays extends ShapedArray {
  lengths: Float32Array;
}

/** For a place `at` beyond an axis of `size`, the place that it repeats. */
const repeats: Record<string, (at: number, size: number) => number> = {
  replicate: (_, size) => size - 1,
  circular: (at, size) => at % size,
  reflect: (at, size) => (size === 1 ? 0 : size - 1 - Math.abs((at % (2 * size - 2)) - (size - 1))),
};

const product = (sizes: readonly number[]): number => sizes.reduce((all, size) => all * size, 1);

/** Pads every axis at its end to the largest size, and stacks. The result is integer if all the arrays are. */
export function batchPadRight(arrays: readonly ShapedArray[], options: PaddingOptions = {}): PaddedArrays {
  const { mode, value } = parseOptions(padding, options);
  if (arrays.length === 0) throw new InputError('A batch needs at least one item.');
  const rank = arrays[0].shape.length;
  for (const { data, shape } of arrays) {
    if (shape.length !== rank) throw new InputError(`Cannot pad shapes [${arrays[0].shape}] and [${shape}] together.`);
    if (data.length !== product(shape)) throw new InputError(`${data.length} values do not fill the shape [${shape}].`);
  }
  const largest = arrays[0].shape.map((_, axis) => arrays.reduce((most, { shape }) => Math.max(most, shape[axis]), 0));
  const Type = arrays.every(({ data }) => data instanceof Int32Array) ? Int32Array : Float32Array;
  const padded = new Type(arrays.length * product(largest));
  if (value !== 0) padded.fill(value);

  const copy = (array: ShapedArray, axis: number, from: number, to: number): void => {
    const { data, shape } = array;
    const [inner, outer] = [product(shape.slice(axis + 1)), product(largest.slice(axis + 1))];
    const size = shape[axis] ?? 1;
    if (inner === outer) padded.set(data.subarray(from, from + size * inner), to);
    else for (let i = 0; i < size; i++) copy(array, axis + 1, from + i * inner, to + i * outer);
    for (let i = size; mode !== 'constant' && size > 0 && i < largest[axis]; i++) {
      const source = to + repeats[mode](i, size) * outer;
      padded.copyWithin(to + i * outer, source, source + outer);
    }
  };
  for (const [index, array] of arrays.entries()) copy(array, 0, 0, index * product(largest));
  const lengths = Float32Array.from(arrays, ({ shape }) => (largest[0] ? shape[0] / largest[0] : 1));
  return { data: padded, shape: [arrays.length, ...largest], lengths };
}
declare(batchPadRight, { args: { arrays: is.list }, options: padding.schema.shape });

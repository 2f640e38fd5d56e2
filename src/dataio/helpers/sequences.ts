// Small conversions between labels, lengths and tensors.

import { is } from '../../engine/arguments.ts';
import { maskBefore, scope, type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';

/** A number, or arrays of numbers nested to any depth. */
export type Numbers = number | ArrayLike<number> | readonly Numbers[];

/** The values in double precision, with their shape. Tensors have no such type, so these stay a typed array. */
export function toDoubleArray(values: Numbers): { data: Float64Array; shape: number[] } {
  const shape: number[] = [];
  for (let level = values; typeof level === 'object'; level = level[0]) shape.push(level.length);
  const flat: number[] = [];
  const visit = (level: Numbers, axis: number): void => {
    if (typeof level === 'number' && axis === shape.length) flat.push(level);
    else if (typeof level === 'object' && level.length === shape[axis]) {
      for (let i = 0; i < level.length; i++) visit(level[i], axis + 1);
    } else throw new InputError(`Expected numbers in the shape [${shape.join(', ')}]. Pad rows of unequal length.`);
  };
  visit(values, 0);
  return { data: Float64Array.from(flat), shape };
}
declare(toDoubleArray, { aliases: ['speechbrain.dataio.dataio.to_doubleTensor'], args: { x: is.given } });

export function toFloatTensor(values: Numbers): Tensor {
  const { data, shape } = toDoubleArray(values);
  return tf.tensor(Float32Array.from(data), shape);
}
declare(toFloatTensor, { aliases: ['speechbrain.dataio.dataio.to_floatTensor'], args: { x: is.given } });

/** An integer tensor. Its type is int32, the widest there is; a larger value is an error. */
export function toLongTensor(values: Numbers): Tensor {
  const { data, shape } = toDoubleArray(values);
  const tooLarge = data.find((value) => (value | 0) !== Math.trunc(value));
  if (tooLarge !== undefined) throw new InputError(`${tooLarge} does not fit a tensor of 32-bit integers.`);
  return tf.tensor(Int32Array.from(data), shape, 'int32');
}
declare(toLongTensor, { aliases: ['speechbrain.dataio.dataio.to_longTensor'], args: { x: is.given } });

/** `[batch, max_len]`, 1 before each absolute length and 0 from there on. By default it has the type of `length`. */
export function lengthToMask(
  length: Tensor,
  { max_len, dtype = length.dtype }: { max_len?: number | null; dtype?: Tensor['dtype'] } = {},
): Tensor {
  return scope(() => {
    const steps = max_len ?? Math.trunc(length.max().dataSync()[0]);
    return maskBefore(length.cast('float32'), steps).cast(dtype);
  });
}
declare(lengthToMask, {
  args: { length: is.tensor },
  options: { max_len: is.optional.integer, dtype: is.optional.text },
});

/** The seconds that each item lasts. `rate` is the steps a second of `batch`: samples, or frames. */
export function relativeTimeToAbsolute(batch: Tensor, relativeLengths: Tensor, rate: number): Tensor {
  return scope(() => relativeLengths.mul(batch.shape[1]).round().div(rate));
}
declare(relativeTimeToAbsolute, {
  aliases: ['speechbrain.dataio.dataio.relative_time_to_absolute'],
  args: { batch: is.tensor, relative_lens: is.tensor, rate: is.real },
});

/** `[batch, tokens]` with `bos_index` before each row. */
export function prependBosToken(label: Tensor, { bos_index }: { bos_index: number }): Tensor {
  return scope(() => tf.concat([tf.fill([label.shape[0], 1], bos_index, 'int32'), label.cast('int32')], 1));
}
declare(prependBosToken, {
  aliases: ['speechbrain.dataio.dataio.prepend_bos_token'],
  args: { label: is.tensor },
  options: { bos_index: is.integer },
});

/** `[batch, tokens]` one step longer, with `eos_index` at each row's absolute length. */
export function appendEosToken(label: Tensor, length: Tensor, { eos_index }: { eos_index: number }): Tensor {
  return scope(() => {
    const longer = tf.concat([label.cast('int32'), tf.zeros([label.shape[0], 1], 'int32')], 1);
    const isEnd = tf.range(0, longer.shape[1], 1, 'int32').equal(length.cast('int32').expandDims(1));
    return tf.where(isEnd, tf.fill(longer.shape, eos_index, 'int32'), longer);
  });
}
declare(appendEosToken, {
  aliases: ['speechbrain.dataio.dataio.append_eos_token'],
  args: { label: is.tensor, length: is.tensor },
  options: { eos_index: is.integer },
});

/** The labels of each sequence of indices. */
export function convertIndexToLab<Label>(
  batch: readonly Iterable<number>[],
  labels: ReadonlyMap<number, Label> | Readonly<Record<number, Label>>,
): Label[][] {
  const labelOf = (index: number): Label => {
    const label = labels instanceof Map ? labels.get(index) : (labels as Record<number, Label>)[index];
    if (label === undefined) throw new InputError(`No label has the index ${index}.`);
    return label;
  };
  return batch.map((sequence) => Array.from(sequence, labelOf));
}
declare(convertIndexToLab, {
  aliases: ['speechbrain.dataio.dataio.convert_index_to_lab'],
  args: { batch: is.list, ind2lab: is.object },
});

/** The words of each sequence of characters, in which `space` stands between words. */
export function mergeChar(sequences: readonly (readonly string[])[], { space = '_' } = {}): string[][] {
  return sequences.map((characters) => characters.join('').split(space));
}
declare(mergeChar, {
  aliases: ['speechbrain.dataio.dataio.merge_char'],
  args: { sequences: is.list },
  options: { space: is.text.default('_') },
});

/** The characters of each sequence of words, with `space` between words. */
export function splitWord(sequences: readonly (readonly string[])[], { space = '_' } = {}): string[][] {
  return sequences.map((words) => [...words.join(space)]);
}
declare(splitWord, {
  aliases: ['speechbrain.dataio.dataio.split_word'],
  args: { sequences: is.list },
  options: { space: is.text.default('_') },
});

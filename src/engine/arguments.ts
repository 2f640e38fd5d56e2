// The kinds of argument that functions declare. They are shared, since making a schema costs time at start-up.
import { z } from 'zod';
import type { Tensor } from './core.ts';
import { isTensor, tf } from './index.ts';

const isList = (value: unknown): boolean => Array.isArray(value) || ArrayBuffer.isView(value);
const isNumbers = (value: unknown): boolean =>
  typeof value === 'number' || ArrayBuffer.isView(value) || (Array.isArray(value) && value.every(isNumbers));
const isAudio = (value: unknown): value is { samples: Float32Array } =>
  (value as { samples?: unknown } | null | undefined)?.samples instanceof Float32Array;
const isTensorLike = (value: unknown): boolean => isTensor(value) || isNumbers(value) || isAudio(value);

/** YAML has no tensors, so a list of numbers stands for one. */
const toTensor = (value: unknown): Tensor =>
  isTensor(value) ? value : tf.tensor(isAudio(value) ? value.samples : (value as number[]));

const tensorLike = z.custom(isTensorLike, 'expected a tensor or a list of numbers');
const optionalTensorLike = tensorLike.nullish();
const [text, real, integer, flag] = [z.string(), z.number(), z.int(), z.boolean()];

export const is = {
  text,
  real,
  integer,
  flag,
  /** Any value but none. */
  given: z.custom((value) => value !== undefined),
  list: z.custom(isList, 'expected a list'),
  object: z.custom((value) => typeof value === 'object' && value !== null, 'expected an object'),
  callable: z.custom((value) => typeof value === 'function', 'expected a function'),
  audio: z.custom(isAudio, 'expected audio: samples and their rate'),
  tensor: tensorLike.transform(toTensor),
  /** Plain samples stay plain. */
  signal: tensorLike.transform((value) =>
    isAudio(value) ? value.samples : value instanceof Float32Array ? value : toTensor(value),
  ),
  samples: tensorLike.transform((value) => (Array.isArray(value) ? Float32Array.from(value) : value)),
  /** A number stays a number. */
  levels: tensorLike.transform((value) => (isList(value) ? toTensor(value) : value)),
  optional: {
    text: text.nullish(),
    real: real.nullish(),
    integer: integer.nullish(),
    flag: flag.nullish(),
    any: z.unknown().optional(),
    list: z.custom(isList, 'expected a list').nullish(),
    tensor: optionalTensorLike.transform((value) => (value == null ? value : toTensor(value))),
    levels: optionalTensorLike.transform((value) => (isList(value) ? toTensor(value) : value)),
  },
};

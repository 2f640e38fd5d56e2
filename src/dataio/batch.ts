import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { isTensor, type Tensor, tf } from '../engine/index.ts';
import { type Placement, placer } from '../engine/placement.ts';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { Audio } from './audio/types.ts';
import { batchPadRight, type PaddedArrays, type PaddingOptions, type ShapedArray } from './padding.ts';

/** Sequences of several lengths in one tensor. */
export interface PaddedData {
  /** `[batch, time, ...]` */
  data: Tensor;
  /** The share of `time` that each item fills, from 0 to 1. */
  lengths: Tensor;
  /** The same lengths in steps, as plain numbers. */
  sizes: number[];
}

type PaddingFunction = (arrays: ShapedArray[], options: PaddingOptions) => PaddedArrays;

/** `value` as numbers with a shape, if it is a typed array, audio, a shaped array or a tensor. */
function asShaped(value: unknown, convert: boolean): ShapedArray | undefined {
  if (isTensor(value)) return asShaped({ data: value.dataSync(), shape: value.shape }, true);
  if (!convert || typeof value !== 'object' || value === null) return undefined;
  if (value instanceof Float32Array || value instanceof Int32Array) return { data: value, shape: [value.length] };
  if (value instanceof Float64Array) return asShaped(Float32Array.from(value), true);
  if (ArrayBuffer.isView(value) && 'length' in value)
    return asShaped(Int32Array.from(value as Int32Array, Number), true);
  const { samples, data, shape } = value as Partial<Audio & ShapedArray>;
  const inner = ArrayBuffer.isView(samples ?? data) ? asShaped(samples ?? data, true) : undefined;
  return inner && { data: inner.data, shape: shape ?? inner.shape };
}

function toTensor({ data, shape }: ShapedArray): Tensor {
  return tf.tensor(data, [...shape], data instanceof Int32Array ? 'int32' : 'float32');
}

function collate(key: string, values: unknown[], options: Options<typeof PaddedBatch>): unknown {
  const { padded_keys, padding_func, padding_kwargs, apply_default_convert, nonpadded_stack } = options;
  const listed = padded_keys?.includes(key);
  const arrays = values.flatMap((value) => {
    if (listed && Array.isArray(value)) return { data: Float32Array.from(value), shape: [value.length] };
    return asShaped(value, apply_default_convert || listed === true) ?? [];
  });
  if (arrays.length === 0 && !listed) return values;
  if (arrays.length < values.length) throw new InputError(`\`${key}\` must be an array of numbers in every item.`);

  const rates = new Set(values.map((value) => (value as Partial<Audio>).sampleRate));
  if (rates.size > 1) {
    throw new InputError(`\`${key}\` mixes audio at ${[...rates].join(' and ')} Hz. Give readAudio a sampleRate.`);
  }
  if (listed === false) {
    const alike = arrays.every(({ shape }) => `${shape}` === `${arrays[0].shape}`);
    return nonpadded_stack && alike ? toTensor(batchPadRight(arrays)) : arrays.map(toTensor);
  }
  const padded = (padding_func ?? batchPadRight)(arrays, padding_kwargs);
  const sizes = arrays.map(({ shape }) => shape[0] ?? 1);
  return { data: toTensor(padded), lengths: tf.tensor1d(padded.lengths), sizes } satisfies PaddedData;
}

/**
 * Items gathered by key. Typed arrays, audio and shaped arrays are padded into a `PaddedData`; every other value,
 * numbers too, is listed as it is. Iterating gives the values in the order of their keys.
 *
 *     const batch = new PaddedBatch([{ id: 'a', sig: Float32Array.of(1) }, { id: 'b', sig: Float32Array.of(2, 1) }]);
 *     batch.id;  // ['a', 'b']
 *     batch.sig; // { data: [[1, 0], [2, 1]], lengths: [0.5, 1], sizes: [1, 2] }
 */
export class PaddedBatch {
  static readonly schema = z.strictObject({
    padded_keys: z.array(z.string()).nullish(),
    /** The keys that `to` acts on. By default, all that hold tensors. */
    device_prep_keys: z.array(z.string()).nullish(),
    padding_func: z.custom<PaddingFunction>((value) => typeof value === 'function').optional(),
    padding_kwargs: z.record(z.string(), z.unknown()).default({}),
    apply_default_convert: z.boolean().default(true),
    nonpadded_stack: z.boolean().default(true),
  });

  [key: string]: unknown;
  readonly #size: number;
  readonly #movedKeys?: string[] | null;

  constructor(examples: readonly object[], options: OptionsIn<typeof PaddedBatch> = {}) {
    const parsed = parseOptions(PaddedBatch, options);
    if (examples.length === 0) throw new InputError('A batch needs at least one item.');
    this.#size = examples.length;
    this.#movedKeys = parsed.device_prep_keys;
    const keys = Object.keys(examples[0]);
    const unknown = parsed.padded_keys?.find((key) => !keys.includes(key));
    if (unknown)
      throw new InputError(`padded_keys lists \`${unknown}\`, which items lack.${didYouMean(unknown, keys)}`);
    for (const key of keys) {
      const values = examples.map((example) => (example as Record<string, unknown>)[key]);
      // Not an assignment, which would fail for a column named `length`.
      Object.defineProperty(this, key, { value: collate(key, values, parsed), enumerable: true, writable: true });
    }
  }

  /** The number of items. */
  get length(): number {
    return this.#size;
  }

  /**
   * Moves the tensors to a device, or casts them, in place: `batch.to(brain.device)`, `batch.to({ dtype: 'float32' })`.
   * A recipe need not call it, since a tensor moves to the run's device when it is used. Lengths are never cast.
   */
  to(target: string | Placement): this {
    const { move, cast } = placer(target);
    const convert = (value: unknown): unknown => {
      if (isTensor(value)) return move(cast(value));
      if (Array.isArray(value) && value.every(isTensor)) return value.map(convert);
      const { data, lengths } = (value ?? {}) as Partial<PaddedData>;
      if (!isTensor(data) || !isTensor(lengths)) return value;
      return Object.assign(value as PaddedData, { data: convert(data), lengths: move(lengths) });
    };
    for (const key of Object.keys(this)) if (this.#movedKeys?.includes(key) ?? true) this[key] = convert(this[key]);
    return this;
  }

  /** The value of the key at this position. */
  atPosition(position: number): unknown {
    return Object.values(this).at(position);
  }

  [Symbol.iterator](): Iterator<unknown> {
    return Object.values(this).values();
  }
}
declare(PaddedBatch, { args: { examples: is.list } });

/** `new PaddedBatch`, as a loader's `collate_fn`. It is what `!name:` gives for PaddedBatch in YAML. */
export function paddedBatch(examples: readonly object[], options?: OptionsIn<typeof PaddedBatch>): PaddedBatch {
  return new PaddedBatch(examples, options);
}
declare(paddedBatch, {
  aliases: ['speechbrain.dataio.batch.PaddedBatch'],
  args: { examples: is.list },
  options: PaddedBatch.schema.shape,
});

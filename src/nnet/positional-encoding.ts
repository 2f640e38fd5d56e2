import { z } from 'zod';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { Module } from './module.ts';

function sinusoids(positions: number, channels: number): Float32Array {
  const table = new Float32Array(positions * channels);
  for (let channel = 0; channel < channels; channel += 2) {
    const frequency = 10000 ** (-channel / channels);
    for (let position = 0; position < positions; position++) {
      table[position * channels + channel] = Math.sin(position * frequency);
      table[position * channels + channel + 1] = Math.cos(position * frequency);
    }
  }
  return table;
}

/** Absolute sinusoidal positions (Vaswani et al., 2017). */
export class PositionalEncoding extends Module {
  static readonly schema = z.strictObject({
    input_size: z.int().positive().multipleOf(2),
    max_len: z.int().positive().default(2500),
  });
  readonly options: Options<typeof PositionalEncoding>;
  private readonly table: Tensor;

  constructor(options: OptionsIn<typeof PositionalEncoding>) {
    super();
    this.options = parseOptions(PositionalEncoding, options);
    const { input_size, max_len } = this.options;
    this.table = this.buffer('pe', [1, max_len, input_size], () => sinusoids(max_len, input_size));
  }

  /** The encodings `[1, time, channels]` to add to `x`, whose first frame is at position `offset`. */
  forward(x: Tensor, offset = 0): Tensor {
    const [, time] = x.shape;
    if (offset + time > this.options.max_len) {
      throw new InputError(
        `The input has ${offset + time} frames, but the model encodes only ${this.options.max_len} positions. Use shorter input, or a model with a larger maximum length.`,
      );
    }
    return this.table.slice([0, offset, 0], [1, time, this.options.input_size]);
  }
}
declare(PositionalEncoding, { aliases: ['speechbrain.lobes.models.transformer.Transformer.PositionalEncoding'] });

import { z } from 'zod';
import { conv1d, frame, keep, linear, padTime, type Tensor, tf } from '../../engine/index.ts';
import { perChannel } from '../../nnet/channels.ts';
import { Module } from '../../nnet/module.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

/** The first `n_out` coefficients of the type II discrete cosine transform. */
export class DCT extends Module {
  static readonly schema = z
    .strictObject({
      input_size: z.int().positive(),
      n_out: z.int().positive().default(20),
      ortho_norm: z.boolean().default(true),
    })
    .refine(({ input_size, n_out }) => n_out <= input_size, { path: ['n_out'], error: 'cannot exceed input_size' });
  readonly options: Options<typeof DCT>;
  private readonly basis: Tensor;

  constructor(options: OptionsIn<typeof DCT>) {
    super();
    this.options = parseOptions(DCT, options);
    const { input_size: size, n_out, ortho_norm } = this.options;
    const row = (k: number): number[] => {
      const gain = ortho_norm ? Math.sqrt((k === 0 ? 1 : 2) / size) : 2;
      return Array.from({ length: size }, (_, n) => gain * Math.cos((Math.PI * (n + 0.5) * k) / size));
    };
    this.basis = keep(tf.tensor(Array.from({ length: n_out }, (_, k) => row(k))));
  }

  /** [batch, frames, input_size] to [batch, frames, n_out]. */
  forward(x: Tensor): Tensor {
    return perChannel(x, 3, (single) => linear(single, this.basis));
  }
}
declare(DCT, { aliases: ['speechbrain.processing.features.DCT'] });

/** Time derivatives: the least-squares slope over `window_length` frames. */
export class Deltas extends Module {
  static readonly schema = z.strictObject({
    input_size: z.int().positive(),
    window_length: z.int().min(3).default(5),
  });
  readonly options: Options<typeof Deltas>;
  private readonly reach: number;
  private readonly kernel: Tensor;

  constructor(options: OptionsIn<typeof Deltas>) {
    super();
    this.options = parseOptions(Deltas, options);
    const { input_size, window_length } = this.options;
    this.reach = Math.floor((window_length - 1) / 2);
    const taps = 2 * this.reach + 1;
    const ramps = Float32Array.from({ length: input_size * taps }, (_, i) => (i % taps) - this.reach);
    this.kernel = this.buffer('kernel', [input_size, 1, taps], ramps);
  }

  /** [batch, frames, input_size], and the same out. */
  forward(x: Tensor): Tensor {
    const n = this.reach;
    const sumOfSquares = (n * (n + 1) * (2 * n + 1)) / 3;
    return perChannel(x, 3, (single) => {
      const padded = padTime(single, [n, n], 'replicate');
      return conv1d(padded, this.kernel, undefined, { groups: this.options.input_size }).div(sumOfSquares);
    });
  }
}
declare(Deltas, { aliases: ['speechbrain.processing.features.Deltas'] });

/** Gives each frame its neighbours' features too, with zeros beyond the ends. */
export class ContextWindow extends Module {
  static readonly schema = z.strictObject({
    left_frames: z.int().nonnegative().default(0),
    right_frames: z.int().nonnegative().default(0),
  });
  readonly options: Options<typeof ContextWindow>;

  constructor(options: OptionsIn<typeof ContextWindow> = {}) {
    super();
    this.options = parseOptions(ContextWindow, options);
  }

  /** [batch, frames, features] to [batch, frames, features * context]; the values of one feature stay together. */
  forward(x: Tensor): Tensor {
    const { left_frames, right_frames } = this.options;
    return perChannel(x, 3, (single) => {
      const padded = padTime(single, [left_frames, right_frames], 'constant');
      const windows = frame(padded, left_frames + 1 + right_frames, 1); // [batch, frames, context, features]
      return windows.transpose([0, 1, 3, 2]).reshape([...single.shape.slice(0, 2), -1]);
    });
  }
}
declare(ContextWindow, { aliases: ['speechbrain.processing.features.ContextWindow'] });

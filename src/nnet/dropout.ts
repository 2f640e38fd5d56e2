import { z } from 'zod';
import { dropout, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { Module } from './module.ts';

/** In training, zeroes each element with probability `p` and scales up the rest. */
export class Dropout extends Module {
  static readonly schema = z.strictObject({
    p: z.number().min(0).max(1).default(0.5),
    inplace: z.boolean().default(false),
  });
  readonly options: Options<typeof Dropout>;

  constructor(options?: OptionsIn<typeof Dropout>) {
    super();
    this.options = parseOptions(Dropout, options);
  }

  forward(x: Tensor): Tensor {
    return this.training ? dropout(x, this.options.p) : x;
  }
}
declare(Dropout, { aliases: ['torch.nn.Dropout'] });

/** SpeechBrain's Dropout2d: in training, zeroes whole features of [batch, time, features, ...], for all their time. */
export class Dropout2d extends Module {
  static readonly schema = z.strictObject({ drop_rate: z.number().min(0).max(1), inplace: z.boolean().default(false) });
  readonly options: Options<typeof Dropout2d>;

  constructor(options: OptionsIn<typeof Dropout2d>) {
    super();
    this.options = parseOptions(Dropout2d, options);
  }

  forward(x: Tensor): Tensor {
    if (!this.training || this.options.drop_rate === 0) return x;
    const shape = x.shape.map((length, axis) => (axis === 0 || axis === 2 ? length : 1));
    return x.mul(dropout(tf.ones(shape), this.options.drop_rate));
  }
}
declare(Dropout2d, { aliases: ['speechbrain.nnet.dropout.Dropout2d'] });

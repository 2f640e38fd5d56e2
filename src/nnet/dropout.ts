import { z } from 'zod';
import { dropout, type Tensor } from '../engine/index.ts';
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

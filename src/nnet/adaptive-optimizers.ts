// Optimizers that divide each gradient by a running root mean square.
import { z } from 'zod';
import { adadeltaUpdate, type Parameter, rmspropUpdate, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { Optimizer, params } from './optimizers.ts';

const amount = z.number().nonnegative();

/** Adadelta (Zeiler, 2012), as `torch.optim.Adadelta`. */
export class Adadelta extends Optimizer {
  static readonly schema = z.strictObject({
    params,
    lr: amount.default(1),
    rho: amount.max(1).default(0.9),
    eps: amount.default(1e-6),
    weight_decay: amount.default(0),
  });
  readonly options: Options<typeof Adadelta>;

  constructor(options: OptionsIn<typeof Adadelta>) {
    const parsed = parseOptions(Adadelta, options);
    super(parsed, ['square_avg', 'acc_delta']);
    this.options = parsed;
  }

  protected override update(
    parameter: Parameter,
    gradient: Tensor,
    slots: Record<string, Parameter>,
    { scale }: { scale: number },
  ): void {
    adadeltaUpdate(parameter, gradient, slots, { ...this.options, scale, lr: this.lr });
  }
}
declare(Adadelta, { aliases: ['torch.optim.Adadelta'] });

/** RMSprop, as `torch.optim.RMSprop`: `eps` is added after the root. */
export class RMSprop extends Optimizer {
  static readonly schema = z.strictObject({
    params,
    lr: amount.default(0.01),
    alpha: amount.max(1).default(0.99),
    eps: amount.default(1e-8),
    weight_decay: amount.default(0),
    momentum: amount.default(0),
    /** Divides by the gradient's deviation, in place of its root mean square (Graves, 2013). */
    centered: z.boolean().default(false),
  });
  readonly options: Options<typeof RMSprop>;

  constructor(options: OptionsIn<typeof RMSprop>) {
    const parsed = parseOptions(RMSprop, options);
    const { centered, momentum } = parsed;
    super(parsed, ['square_avg', ...(centered ? ['grad_avg'] : []), ...(momentum > 0 ? ['momentum_buffer'] : [])]);
    this.options = parsed;
  }

  protected override update(
    parameter: Parameter,
    gradient: Tensor,
    slots: Record<string, Parameter>,
    { scale }: { scale: number },
  ): void {
    rmspropUpdate(parameter, gradient, slots, { ...this.options, scale, lr: this.lr });
  }
}
declare(RMSprop, { aliases: ['torch.optim.RMSprop'] });

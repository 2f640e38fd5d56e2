import { z } from 'zod';
import { type Parameter, padTime, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { channelsLast, checkShape } from './shapes.ts';
import { size } from './sizes.ts';

/** m[t] = w x[t] + (1 - w) m[t - 1] along time, from m[0] = x[0], with a learned w. */
export class ExponentialMovingAverage extends Module {
  static readonly schema = z.strictObject({
    input_size: size,
    coeff_init: z.number().default(0.04),
    per_channel: z.boolean().default(false),
    trainable: z.boolean().default(true),
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof ExponentialMovingAverage>;
  readonly weights: Parameter;

  constructor(options: OptionsIn<typeof ExponentialMovingAverage>) {
    super();
    this.options = parseOptions(ExponentialMovingAverage, options);
    const { input_size, coeff_init, per_channel, trainable } = this.options;
    this.weights = this.param('_weights', [per_channel ? input_size : 1], init.constant(coeff_init));
    this.freeze(!trainable);
  }

  forward(input: Tensor): Tensor {
    return channelsLast(input, this.options, (x) => {
      checkShape('ExponentialMovingAverage', x, ['batch', 'time', this.options.input_size]);
      const time = x.shape[1];
      const head = (y: Tensor, steps: number): Tensor => y.slice([0, 0, 0], [-1, steps, -1]);
      const w = this.weights.clipByValue(0, 1);
      let decay = tf.sub(1, w);
      let average = x.mul(w).add(padTime(head(x, 1).mul(decay), [0, time - 1]));
      // A parallel scan (Hillis and Steele, 1986): each pass doubles the past that a step has summed.
      for (let reach = 1; reach < time; reach *= 2) {
        average = average.add(padTime(head(average, time - reach), [reach, 0]).mul(decay));
        decay = decay.square();
      }
      return average;
    });
  }
}
declare(ExponentialMovingAverage, { aliases: ['speechbrain.nnet.normalization.ExponentialMovingAverage'] });

/** Per-channel energy normalisation (Wang et al., 2017) of non-negative [batch, time, channels], with LEAF's defaults. */
export class PCEN extends Module {
  static readonly schema = z.strictObject({
    input_size: size,
    alpha: z.number().default(0.96),
    smooth_coef: z.number().default(0.04),
    delta: z.number().default(2),
    root: z.number().default(2),
    floor: z.number().nonnegative().default(1e-12),
    trainable: z.boolean().default(true),
    per_channel_smooth_coef: z.boolean().default(true),
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof PCEN>;
  readonly alpha: Parameter;
  readonly delta: Parameter;
  readonly root: Parameter;
  readonly smoother: ExponentialMovingAverage;

  constructor(options: OptionsIn<typeof PCEN>) {
    super();
    this.options = parseOptions(PCEN, options);
    const { input_size, smooth_coef: coeff_init, per_channel_smooth_coef: per_channel, trainable } = this.options;
    [this.alpha, this.delta, this.root] = (['alpha', 'delta', 'root'] as const).map((name) =>
      this.param(name, [input_size], init.constant(this.options[name])),
    );
    this.smoother = this.child('ema', new ExponentialMovingAverage({ input_size, coeff_init, per_channel }));
    this.freeze(!trainable);
  }

  /** (x / (floor + smooth(x))^alpha + delta)^(1 / root) - delta^(1 / root) */
  forward(input: Tensor): Tensor {
    return channelsLast(input, this.options, (x) => {
      const gain = this.smoother.forward(x).add(this.options.floor).log().mul(this.alpha.minimum(1).neg()).exp();
      const compress = (y: Tensor): Tensor => y.pow(this.root.maximum(1).reciprocal());
      return compress(x.mul(gain).add(this.delta)).sub(compress(this.delta));
    });
  }
}
declare(PCEN, { aliases: ['speechbrain.nnet.normalization.PCEN'] });

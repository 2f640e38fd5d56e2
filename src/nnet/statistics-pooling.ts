import { z } from 'zod';
import { detach, maskBefore, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { Module } from './module.ts';

/** Keeps the gradient of a standard deviation finite on a constant signal. */
export const VARIANCE_FLOOR = 1e-12;

/** Frame weights [batch, time] scaled to sum to 1. Weights that are all zero stay zero. */
export function shares(weights: Tensor): Tensor {
  return weights.div(weights.sum(1, true).maximum(1e-30));
}

/** The mean over time of `x` [batch, time, channels] under frame weights [batch, time], as [batch, 1, channels]. */
export function weightedMean(x: Tensor, weights?: Tensor): Tensor {
  return weights ? tf.matMul(shares(weights).expandDims(1), x) : x.mean(1, true);
}

/** The mean and the biased variance over time. One item of `x` may meet several rows of weights. */
export function weightedMoments(x: Tensor, weights?: Tensor): { mean: Tensor; variance: Tensor } {
  const mean = weightedMean(x, weights);
  return { mean, variance: weightedMean(x.sub(mean).square(), weights) };
}

/** The mean and the biased variance over time under the softmax of `scores`, which has the shape of `x`, times `weights`. */
export function attentiveMoments(x: Tensor, scores: Tensor, weights?: Tensor): { mean: Tensor; variance: Tensor } {
  const excluded = (given: Tensor): Tensor => tf.lessEqual(given, 0).cast('float32').mul(1e4);
  const logits = weights ? scores.add(weights.maximum(1e-30).log().sub(excluded(weights)).expandDims(2)) : scores;
  // The softmax's division waits until after the sums, where it is one row an item.
  const attention = logits.sub(detach(logits).max(1, true)).exp();
  const total = attention.sum(1, true);
  const mean = attention.mul(x).sum(1, true).div(total);
  return { mean, variance: attention.mul(x.sub(mean).square()).sum(1, true).div(total) };
}

/** The mean and the standard deviation over time, side by side. */
export class StatisticsPooling extends Module {
  static readonly schema = z
    .strictObject({ return_mean: z.boolean().default(true), return_std: z.boolean().default(true) })
    .refine((options) => options.return_mean || options.return_std, 'set return_mean, return_std or both');
  readonly options: Options<typeof StatisticsPooling>;

  constructor(options: OptionsIn<typeof StatisticsPooling> = {}) {
    super();
    this.options = parseOptions(StatisticsPooling, options);
  }

  /** [batch, time, channels] to [batch, 1, 2 * channels], within the relative `lengths`. */
  forward(x: Tensor, lengths?: Tensor): Tensor {
    if (!lengths) return this.pool(x);
    const time = x.shape[1] as number;
    return this.pool(x, maskBefore(lengths.mul(time).round(), time));
  }

  /** The same under frame weights [batch, time], which may be any numbers from 0 up. */
  pool(x: Tensor, weights?: Tensor): Tensor {
    const { mean, variance } = weightedMoments(x, weights);
    // Bessel's correction for weights: with n equal ones this is (n - 1) / n.
    const equal = (): Tensor => tf.onesLike(x.slice([0, 0, 0], [-1, -1, 1])).squeeze([2]);
    const freedom = tf
      .sub(
        1,
        shares(weights ?? equal())
          .square()
          .sum(1, true),
      )
      .expandDims(2);
    const deviation = variance.div(freedom.maximum(1e-6)).maximum(VARIANCE_FLOOR).sqrt();
    // SpeechBrain adds 1e-5 to the deviation and noise of 1e-5 to 9e-5 to the mean. This is that noise's average.
    const { return_mean, return_std } = this.options;
    return tf.concat([...(return_mean ? [mean.add(5e-5)] : []), ...(return_std ? [deviation.add(1e-5)] : [])], 2);
  }
}
declare(StatisticsPooling, { aliases: ['speechbrain.nnet.pooling.StatisticsPooling'] });

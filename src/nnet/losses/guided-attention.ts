import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

/** Penalises attention far from the diagonal (Tachibana, Uenoyama and Aihara, 2018). */
export class GuidedAttentionLoss {
  static readonly schema = z.strictObject({
    /** The width of the diagonal, as a share of the utterance. */
    sigma: z.number().positive().default(0.2),
  });
  readonly options: Options<typeof GuidedAttentionLoss>;

  constructor(options: OptionsIn<typeof GuidedAttentionLoss> = {}) {
    this.options = parseOptions(GuidedAttentionLoss, options);
  }

  /** The mean penalty over all of `attention` [batch, steps, tokens]. Padding counts as none. */
  forward(attention: Tensor, tokenCounts: number[], stepCounts: number[]): Tensor {
    const [, steps, tokens] = attention.shape;
    const along = (size: number, counts: number[]): Tensor[] => {
      const [places, ends] = [tf.range(0, size), tf.tensor(counts, [counts.length, 1])];
      return [places.div(ends), places.less(ends).toFloat()];
    };
    const [time, isStep] = along(steps, stepCounts).map((x) => x.expandDims(2));
    const [text, isToken] = along(tokens, tokenCounts).map((x) => x.expandDims(1));
    const closeness = text
      .sub(time)
      .square()
      .div(-2 * this.options.sigma ** 2)
      .exp();
    return attention.mul(tf.sub(1, closeness).mul(isStep).mul(isToken)).mean();
  }
}
declare(GuidedAttentionLoss, { aliases: ['speechbrain.nnet.loss.guidedattn_loss.GuidedAttentionLoss'] });

import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { Module } from '../module.ts';
import { oneHot } from './masked.ts';

/** Turns cosines [batch, classes] into logits, given the one-hot targets. */
interface Margin {
  forward(cosines: Tensor, targets: Tensor): Tensor;
}

/** The additive margin of AM-softmax (Wang et al., 2018): the target's cosine is lowered by `margin`. */
export class AngularMargin extends Module {
  static readonly schema = z.strictObject({ margin: z.number().default(0), scale: z.number().default(1) });
  readonly options: Options<typeof AngularMargin>;

  constructor(options: OptionsIn<typeof AngularMargin> = {}) {
    super();
    this.options = parseOptions(AngularMargin, options);
  }

  forward(cosines: Tensor, targets: Tensor): Tensor {
    return cosines.sub(targets.mul(this.options.margin)).mul(this.options.scale);
  }
}
declare(AngularMargin, { aliases: ['speechbrain.nnet.losses.AngularMargin'] });

/** The margin of ArcFace (Deng et al., 2019): the target's angle is widened by `margin` radians. */
export class AdditiveAngularMargin extends Module {
  static readonly schema = AngularMargin.schema.extend({ easy_margin: z.boolean().default(false) });
  readonly options: Options<typeof AdditiveAngularMargin>;

  constructor(options: OptionsIn<typeof AdditiveAngularMargin> = {}) {
    super();
    this.options = parseOptions(AdditiveAngularMargin, options);
  }

  forward(cosines: Tensor, targets: Tensor): Tensor {
    const { margin, scale, easy_margin } = this.options;
    // The sine's slope is infinite at a cosine of 1.
    const cosine = cosines.clipByValue(-1 + 1e-7, 1 - 1e-7);
    const sine = tf.sub(1, cosine.square()).sqrt();
    const widened = cosine.mul(Math.cos(margin)).sub(sine.mul(Math.sin(margin)));
    // Past an angle of pi the cosine would rise again, so a fixed penalty takes over there.
    const penalised = easy_margin
      ? tf.where(cosine.greater(0), widened, cosine)
      : tf.where(cosine.greater(-Math.cos(margin)), widened, cosine.sub(margin * Math.sin(margin)));
    return cosine.add(targets.mul(penalised.sub(cosine))).mul(scale);
  }
}
declare(AdditiveAngularMargin, { aliases: ['speechbrain.nnet.losses.AdditiveAngularMargin'] });

/** Cross-entropy over the logits that `loss_fn`, a margin, makes of cosines. */
export class LogSoftmaxWrapper extends Module {
  static readonly schema = z.strictObject({
    loss_fn: z.custom<Margin>((value) => value instanceof Module, 'expected a module, such as AdditiveAngularMargin'),
  });
  readonly options: Options<typeof LogSoftmaxWrapper>;

  constructor(options: OptionsIn<typeof LogSoftmaxWrapper>) {
    super();
    this.options = parseOptions(LogSoftmaxWrapper, options);
  }

  /** Cosines [batch, 1, classes] and labels [batch, 1] to the mean loss. */
  forward(cosines: Tensor, labels: Tensor): Tensor {
    const classes = cosines.shape[cosines.rank - 1];
    const targets = oneHot(labels.reshape([-1]), classes);
    const logits = this.options.loss_fn.forward(cosines.reshape([-1, classes]), targets);
    return tf.logSoftmax(logits).mul(targets).sum(1).mean().neg();
  }
}
declare(LogSoftmaxWrapper, { aliases: ['speechbrain.nnet.losses.LogSoftmaxWrapper'] });

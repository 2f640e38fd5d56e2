import { z } from 'zod';
import { adamUpdate, linear, noGrad, type Parameter, scope, type Tensor, tf } from '../engine/index.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { Optimizer, params } from './optimizers.ts';

/** Jordan's polynomial. Each use multiplies a small singular value by 3.4, and leaves a large one near 1. */
const [CONSTANT, LINEAR, QUADRATIC] = [3.4445, -4.775, 2.0315];
const STEPS = 5;
/** The usual root mean square of AdamW's update at a rate of 1 (Liu et al., 2025). */
const ADAM_RMS = 0.2;
const SMALLEST_NORM = 1e-7;

/**
 * `matrix` with its singular values brought near 1 by Newton-Schulz steps. They work on the Gram matrix of its shorter
 * side, so the longer one is in only the first product and the last.
 */
function orthogonalized(matrix: Tensor): Tensor {
  const tall = matrix.shape[0] > matrix.shape[1];
  const x = matrix.div(matrix.square().sum().sqrt().maximum(SMALLEST_NORM));
  const wide = tall ? x.transpose() : x;
  const identity = tf.eye(wide.shape[0]).mul(CONSTANT);
  // All of these are symmetric and commute, so a layer's product, which transposes its weight, multiplies them.
  let gram = linear(wide, wide);
  let total: Tensor | undefined;
  for (let step = 1; step <= STEPS; step++) {
    const factor = identity.add(gram.mul(LINEAR)).add(linear(gram, gram).mul(QUADRATIC));
    total = total ? linear(total, factor) : factor;
    if (step < STEPS) gram = linear(linear(factor, gram), factor);
  }
  return tall ? linear(x, total as Tensor) : linear(total as Tensor, x.transpose());
}

const amount = z.number().nonnegative();

/**
 * Muon (Jordan et al., 2024), which moves a weight matrix equally far along every direction of its momentum. A filter
 * counts as a matrix with a row for each output. Vectors follow AdamW, and one `lr` serves both.
 */
export class Muon extends Optimizer {
  static readonly schema = z.strictObject({
    params,
    lr: amount.default(1e-3),
    weight_decay: amount.default(0.1),
    momentum: amount.lt(1).default(0.95),
    /** `betas` and `eps` are AdamW's, for the vectors. */
    betas: z.tuple([amount.lt(1), amount.lt(1)]).default([0.9, 0.999]),
    eps: amount.default(1e-8),
  });
  readonly options: Options<typeof Muon>;

  constructor(options: OptionsIn<typeof Muon>) {
    const parsed = parseOptions(Muon, options);
    super(parsed, ['exp_avg', 'exp_avg_sq']);
    this.options = parsed;
  }

  protected override update(
    parameter: Parameter,
    gradient: Tensor,
    { exp_avg, exp_avg_sq }: Record<string, Parameter>,
    at: { step: number; scale: number },
  ): void {
    const { lr, options } = this;
    const [rows = 1] = parameter.shape;
    const columns = parameter.size / rows;
    if (Math.min(rows, columns) <= 1) {
      adamUpdate(parameter, gradient, { exp_avg, exp_avg_sq }, { ...options, ...at, lr, decoupled: true });
      return;
    }
    const { momentum, weight_decay } = options;
    scope(() =>
      noGrad(() => {
        const fresh = gradient.mul(at.scale * (1 - momentum));
        exp_avg.assign(exp_avg.mul(momentum).add(fresh));
        const ahead = exp_avg.mul(momentum).add(fresh).reshape([rows, columns]);
        const move = orthogonalized(ahead).mul(lr * ADAM_RMS * Math.sqrt(Math.max(rows, columns)));
        parameter.assign(parameter.mul(1 - lr * weight_decay).sub(move.reshape(parameter.shape)));
      }),
    );
  }
}

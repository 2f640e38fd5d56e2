import { is } from '../engine/arguments.ts';
import type { Parameter, Tensor } from '../engine/index.ts';
import { powerIteration } from '../engine/ops/power-iteration.ts';
import { declare } from '../support/component.ts';
import { type Initializer, init, Module } from './module.ts';

const unitNormal: Initializer = (shape, random) => {
  const values = init.normal()(shape, random);
  const length = Math.sqrt(Float32Array.from(values).reduce((sum, value) => sum + value ** 2, 0));
  return Float32Array.from(values, (value) => value / length);
};

export interface SpectralNormOptions {
  /** The weight's shape, outputs first. */
  shape: number[];
  values?: Initializer;
  n_power_iterations?: number;
  eps?: number;
}

/**
 * A weight divided by its largest singular value (Miyato et al., 2018), under the names that PyTorch's `spectral_norm`
 * gives. Each use in training refines the estimate by power iteration.
 *
 *     this.weight = this.child('', new SpectralNorm({ shape: [outputs, inputs] }));
 *     linear(x, this.weight.forward());
 */
export class SpectralNorm extends Module {
  private readonly original: Parameter;
  /** The estimates of the first left and right singular vectors. */
  private readonly u: Parameter;
  private readonly v: Parameter;
  private readonly iterations: number;
  private readonly eps: number;

  constructor({ shape, values = init.xavierUniform(), n_power_iterations = 1, eps = 1e-12 }: SpectralNormOptions) {
    super();
    this.original = this.param('weight_orig', shape, values);
    this.u = this.buffer('weight_u', [shape[0]], unitNormal);
    this.v = this.buffer('weight_v', [this.original.size / shape[0]], unitNormal);
    this.iterations = n_power_iterations;
    this.eps = eps;
  }

  forward(): Tensor {
    const { original, u, v } = this;
    const matrix = original.reshape([u.size, v.size]);
    for (let iteration = 0; this.training && iteration < this.iterations; iteration++) {
      const [left, right] = powerIteration(matrix, u, this.eps);
      u.assign(left);
      v.assign(right);
    }
    return original.div(matrix.mul(v).sum(1).mul(u).sum());
  }
}
declare(SpectralNorm, {
  options: {
    shape: is.list,
    values: is.optional.any,
    n_power_iterations: is.integer.default(1),
    eps: is.real.default(1e-12),
  },
});

// Quaternion weights (Parcollet et al., "Quaternion Recurrent Neural Networks", 2019) as the real kernels they act as.
import { noGrad, type Parameter, type Random, randomStream, type Tensor, tf } from '../../engine/index.ts';
import { init, Module } from '../module.ts';

export interface QuaternionOptions {
  init_criterion: 'glorot' | 'he';
  weight_init: 'quaternion' | 'unitary';
  spinor: boolean;
  vector_scale: boolean;
  max_norm?: number | null;
}

function direction(size: number, random: Random): number[] {
  const vector = Array.from({ length: size }, () => random.uniform(-1, 1));
  const norm = Math.hypot(...vector);
  return vector.map((part) => part / norm);
}

/** One weight in polar form: a chi-distributed modulus, a uniform phase and a random axis. */
function polar(deviation: number, random: Random): number[] {
  const modulus = Math.hypot(...[0, 1, 2, 3].map(() => random.normal(0, deviation)));
  const phase = random.uniform(-Math.PI, Math.PI);
  return [modulus * Math.cos(phase), ...direction(3, random).map((part) => modulus * Math.sin(phase) * part)];
}

/** A matrix of blocks [out, in, ...taps] as one such tensor. */
const blocks = (rows: Tensor[][]): Tensor => tf.concat(rows.map((row) => tf.concat(row, 1)));

/** The four parts of a layer's weights, each [out, in, ...taps], counted in quaternions. */
export class QuaternionWeights extends Module {
  private readonly options: QuaternionOptions;
  private readonly parts: Parameter[];
  private readonly scale: Parameter | undefined;

  constructor(shape: number[], options: QuaternionOptions) {
    super();
    this.options = options;
    const count = shape.reduce((product, length) => product * length);
    const fans = count / shape[0] + (options.init_criterion === 'glorot' ? count / shape[1] : 0);
    const random = randomStream('init');
    const values = [0, 1, 2, 3].map(() => new Float32Array(count));
    for (let index = 0; index < count; index++) {
      const weight = options.weight_init === 'unitary' ? direction(4, random) : polar((2 * fans) ** -0.5, random);
      for (const [part, value] of weight.entries()) values[part][index] = value;
    }
    this.parts = [...'rijk'].map((name, part) => this.param(`${name}_weight`, shape, values[part]));
    if (!options.spinor) return;
    // SpeechBrain's files hold this block of zeros.
    this.buffer('zero_kernel', shape, init.zeros);
    if (options.vector_scale) this.scale = this.param('scale_param', shape, init.xavierUniform());
  }

  /** [4 out, 4 in, ...taps], for channels laid out as all real parts, then all i, all j and all k. */
  forward(): Tensor {
    const { max_norm, spinor } = this.options;
    if (max_norm != null) noGrad(() => this.limitNorms(max_norm));
    return spinor ? this.rotation() : this.hamiltonProduct();
  }

  /** w ⊗ x */
  private hamiltonProduct(): Tensor {
    const [r, i, j, k] = this.parts;
    return blocks([
      [r, i.neg(), j.neg(), k.neg()],
      [i, r, k.neg(), j],
      [j, k, r, i.neg()],
      [k, j.neg(), i, r],
    ]);
  }

  /** w ⊗ x ⊗ w⁻¹ for w scaled to unit length: it turns the vector part of x, and the real part is zero. */
  private rotation(): Tensor {
    // Scaled by √2, since every term of the rotation matrix is twice a product of two parts.
    const scale = this.squaredModulus().add(1e-4).div(2).rsqrt();
    const [r, i, j, k] = this.parts.map((part) => part.mul(scale));
    const diagonal = (a: Tensor, b: Tensor): Tensor => tf.sub(1, a.square().add(b.square()));
    const matrix = [
      [diagonal(j, k), i.mul(j).sub(r.mul(k)), i.mul(k).add(r.mul(j))],
      [i.mul(j).add(r.mul(k)), diagonal(i, k), j.mul(k).sub(r.mul(i))],
      [i.mul(k).sub(r.mul(j)), j.mul(k).add(r.mul(i)), diagonal(i, j)],
    ];
    const zero = tf.zeros(r.shape);
    const gated = matrix.map((row) => [zero, ...row.map((term) => (this.scale ? term.mul(this.scale) : term))]);
    return blocks([[zero, zero, zero, zero], ...gated]);
  }

  private squaredModulus(): Tensor {
    return tf.addN(this.parts.map((part) => part.square()));
  }

  /** Shrinks each output's weights, in place, to a norm of at most `limit`. */
  private limitNorms(limit: number): void {
    const squares = this.squaredModulus();
    const norms = squares.sum(squares.shape.map((_, axis) => axis).slice(1), true).sqrt();
    const factor = tf.div(limit, norms.maximum(limit));
    for (const part of this.parts) part.assign(part.mul(factor));
  }
}

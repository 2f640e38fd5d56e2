// Probabilistic linear discriminant analysis: an embedding is mean + F y + noise, where y is its speaker's.
import { CholeskyDecomposition, EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { z } from 'zod';
import type { Vector } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { progress } from '../support/progress.ts';

/** Of the mean variance: what is added to every direction's where the data leaves some with none. */
const RIDGE = 1e-3;
/** Embeddings whose products are summed at once. They stay in the cache. */
const BLOCK = 64;

const symmetric = (square: Matrix): Matrix => Matrix.add(square, square.transpose()).mul(0.5);
const cholesky = (square: Matrix): CholeskyDecomposition => new CholeskyDecomposition(symmetric(square));

/** Eigenvalues from the least up, and their vectors as columns. */
function eigen(square: Matrix): { values: number[]; vectors: Matrix } {
  const found = new EigenvalueDecomposition(symmetric(square), { assumeSymmetric: true });
  return { values: found.realEigenvalues, vectors: found.eigenvectorMatrix };
}

/** In double precision, since the noise is a small difference of covariances. */
function covarianceOf(embeddings: readonly Vector[], mean: Float64Array): Matrix {
  const size = mean.length;
  const [sums, block] = [new Float64Array(size * size), new Float64Array(size * BLOCK)];
  const bar = progress({ label: 'Fitting PLDA', total: embeddings.length, unit: 'embeddings' });
  for (let first = 0; first < embeddings.length; first += BLOCK) {
    const count = Math.min(BLOCK, embeddings.length - first);
    for (let n = 0; n < count; n++) {
      for (let i = 0; i < size; i++) block[i * BLOCK + n] = embeddings[first + n][i] - mean[i];
    }
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let sum = 0;
        for (let n = 0; n < count; n++) sum += block[i * BLOCK + n] * block[j * BLOCK + n];
        sums[i * size + j] += sum;
      }
    }
    bar.tick(count);
  }
  bar.stop();
  const at = (n: number): number => sums[Math.max(n, (n % size) * size + Math.floor(n / size))] / embeddings.length;
  return Matrix.from1DArray(
    size,
    size,
    sums.map((_, n) => at(n)),
  );
}

/** Each speaker's number of embeddings, and their sum about `mean`. */
function bySpeaker(embeddings: readonly Vector[], speakers: readonly string[], mean: Float64Array): [number[], Matrix] {
  const rows = new Map([...new Set(speakers)].map((speaker, row) => [speaker, row]));
  const counts = Array<number>(rows.size).fill(0);
  const sums = counts.map(() => new Float64Array(mean.length));
  for (const [n, embedding] of embeddings.entries()) {
    const row = rows.get(speakers[n]) as number;
    counts[row]++;
    for (let i = 0; i < mean.length; i++) sums[row][i] += embedding[i] - mean[i];
  }
  return [counts, new Matrix(sums)];
}

/** The basis of speaker factors in which one embedding informs each apart: how to get there, and by how much. */
function diagonalise(F: Matrix, Sigma: Matrix): { projection: Matrix; gains: number[]; basis: Matrix } {
  const whitened = cholesky(Sigma).solve(F);
  const { values, vectors } = eigen(F.transpose().mmul(whitened));
  return { projection: whitened.mmul(vectors), gains: values, basis: vectors };
}

/**
 * Scores a pair of embeddings by how much likelier it is that they have one speaker than two.
 *
 *     const plda = new PLDA({ rank_f: 100 }).fit(embeddings, speakers);
 *     const scores = scoreTrials(trials, trialEmbeddings, { plda });
 */
export class PLDA {
  static readonly schema = z.strictObject({
    /** The number of speaker factors, at most the embedding's size. */
    rank_f: z.int().positive().default(100),
    nb_iter: z.int().nonnegative().default(10),
    /** How much each embedding counts in training: less than 1 where a speaker's are not independent. */
    scaling_factor: z.number().positive().default(1),
    /** A model that is trained already: [size], [size, rank_f] and [size, size]. */
    mean: z.array(z.number()).nullish(),
    F: z.array(z.array(z.number())).nullish(),
    Sigma: z.array(z.array(z.number())).nullish(),
  });
  readonly options: Options<typeof PLDA>;
  private model: { mean: Vector; F: Matrix; Sigma: Matrix; axes: number[][]; gains: number[] } | undefined;

  constructor(options: OptionsIn<typeof PLDA> = {}) {
    this.options = parseOptions(PLDA, options);
    const { mean, F, Sigma } = this.options;
    if (!mean && !F && !Sigma) return;
    if (!mean || F?.length !== mean.length || Sigma?.length !== mean.length) {
      throw new InputError('PLDA: give mean, F and Sigma together, with a row of each matrix for each value of mean.');
    }
    this.adopt(mean, new Matrix(F), new Matrix(Sigma));
  }

  /** Trains by expectation and maximisation. `speakers` has an entry for each embedding. */
  fit(embeddings: readonly Vector[], speakers: readonly string[]): this {
    const { rank_f, nb_iter, scaling_factor } = this.options;
    const size = embeddings[0]?.length ?? 0;
    if (speakers.length !== embeddings.length || embeddings.some(({ length }) => length !== size)) {
      throw new InputError('PLDA needs embeddings of one size, and a speaker for each.');
    }
    const mean = new Float64Array(size);
    for (const embedding of embeddings) for (let i = 0; i < size; i++) mean[i] += embedding[i] / embeddings.length;
    if (!mean.every(Number.isFinite)) throw new InputError('PLDA got an embedding that is NaN or infinite.');
    const different = new Set(speakers).size;
    if (different < 2 || different === embeddings.length) {
      const found = `${embeddings.length} embedding(s) of ${different} speaker(s)`;
      throw new InputError(`PLDA needs two speakers, one of them with two embeddings, and has ${found}.`);
    }
    const [sessions, sums] = bySpeaker(embeddings, speakers, mean);
    const counts = sessions.map((count) => count * scaling_factor);
    sums.mul(scaling_factor);

    const total = covarianceOf(embeddings, mean);
    const { values, vectors } = eigen(total);
    if (values[0] <= 1e-12 * values[size - 1]) {
      log.warn(
        `PLDA: ${embeddings.length} embeddings do not vary in all ${size} directions, so it assumes some noise.`,
      );
      total.add(Matrix.eye(size, size, (RIDGE * total.trace()) / size || RIDGE));
    }
    const rank = Math.min(rank_f, size);
    let F = vectors.subMatrixColumn(Array.from({ length: rank }, (_, k) => size - 1 - k));
    let Sigma = total;
    for (let iteration = 0; iteration < nb_iter; iteration++) {
      const { projection, gains, basis } = diagonalise(F, Sigma);
      // Each speaker's posterior has these variances along the basis, and the mean `factors`.
      const variances = new Matrix(counts.map((count) => gains.map((gain) => 1 / (count * gain + 1))));
      const factors = sums.mmul(projection).mul(variances).mmul(basis.transpose()); // [speakers, rank]
      const moment = (weights: number[]): Matrix => {
        const spread = basis.clone().mulRowVector(Matrix.rowVector(weights).mmul(variances));
        return spread.mmul(basis.transpose()).add(factors.transpose().mulRowVector(weights).mmul(factors));
      };
      const cross = factors.transpose().mmul(sums); // [rank, size]
      F = cholesky(moment(counts)).solve(cross).transpose();
      Sigma = Matrix.sub(total, F.mmul(cross).div(embeddings.length * scaling_factor));
      // Minimum divergence, with the upper factor as SpeechBrain has it.
      F = F.mmul(cholesky(moment(counts.map(() => 1 / different))).lowerTriangularMatrix.transpose());
    }
    this.adopt(mean, F, Sigma);
    return this;
  }

  /** What an embedding says of its speaker's factors. A pair of these is quick to `compare`. */
  project(embedding: Vector): Float64Array {
    const { mean, axes } = this.trained();
    if (embedding.length !== mean.length) {
      throw new InputError(`This PLDA takes embeddings of ${mean.length} values, and got ${embedding.length}.`);
    }
    return Float64Array.from(axes, (axis) => axis.reduce((sum, value, i) => sum + value * (embedding[i] - mean[i]), 0));
  }

  /** The log-likelihood ratio of two projected embeddings. */
  compare(a: Vector, b: Vector): number {
    const evidence = (sum: number, precision: number): number => (sum ** 2 / precision - Math.log(precision)) / 2;
    return this.trained().gains.reduce(
      (score, gain, k) =>
        score + evidence(a[k] + b[k], 2 * gain + 1) - evidence(a[k], gain + 1) - evidence(b[k], gain + 1),
      0,
    );
  }

  /** The trained model, as the options that make it again. */
  toJSON(): { mean: number[]; F: number[][]; Sigma: number[][] } {
    const { mean, F, Sigma } = this.trained();
    return { mean: Array.from(mean), F: F.to2DArray(), Sigma: Sigma.to2DArray() };
  }

  private adopt(mean: Vector, F: Matrix, Sigma: Matrix): void {
    if (!Sigma.isSquare() || !cholesky(Sigma).isPositiveDefinite()) {
      throw new InputError('PLDA: Sigma must be a covariance, square and positive definite.');
    }
    const { projection, gains } = diagonalise(F, Sigma);
    this.model = { mean, F, Sigma, axes: projection.transpose().to2DArray(), gains };
  }

  private trained(): NonNullable<PLDA['model']> {
    if (!this.model) throw new InputError('This PLDA is not trained. Call fit(embeddings, speakers) first.');
    return this.model;
  }
}
declare(PLDA, { aliases: ['speechbrain.processing.PLDA_LDA.PLDA'] });

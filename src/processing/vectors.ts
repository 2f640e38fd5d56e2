import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';

/** An embedding, or any other list of numbers. */
export type Vector = ArrayLike<number>;

export function dot(a: Vector, b: Vector, count: number = a.length): number {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/** `vector` at length 1. The zero vector stays zero. */
export function unitVector(vector: Vector): Float32Array {
  const length = Math.sqrt(dot(vector, vector)) || 1;
  return Float32Array.from(vector, (value) => value / length);
}

/** The cosine of the angle between two vectors; 0 if either is zero. */
export function cosineSimilarity(a: Vector, b: Vector): number {
  return dot(a, b) / (Math.sqrt(dot(a, a) * dot(b, b)) || 1);
}
declare(cosineSimilarity, { args: { a: is.list, b: is.list } });

/** The mean of one or more vectors, weighted if `weights` are given. */
export function meanVector(vectors: readonly Vector[], weights?: readonly number[]): Float32Array {
  const total = weights?.reduce((sum, weight) => sum + weight, 0) ?? vectors.length;
  const mean = new Float64Array(vectors[0].length);
  for (const [n, vector] of vectors.entries()) {
    const share = (weights?.[n] ?? 1) / total;
    for (let i = 0; i < mean.length; i++) mean[i] += share * vector[i];
  }
  return Float32Array.from(mean);
}

/** The index of the first largest value. */
export function argMax(values: Vector): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

import { dot } from '../processing/vectors.ts';
import type { Initializer } from './init.ts';

/** A random matrix whose shorter side is orthonormal (Saxe et al., 2014): Gram-Schmidt on normal vectors. */
export const orthogonal: Initializer = ([rows, columns], random) => {
  const basis: Float64Array[] = [];
  while (basis.length < Math.min(rows, columns)) {
    const vector = new Float64Array(Math.max(rows, columns)).map(() => random.normal());
    for (const earlier of basis) {
      const overlap = dot(vector, earlier);
      for (let i = 0; i < vector.length; i++) vector[i] -= overlap * earlier[i];
    }
    const length = Math.sqrt(dot(vector, vector));
    basis.push(vector.map((value) => value / length));
  }
  return new Float32Array(rows * columns).map((_, i) => {
    const [row, column] = [Math.floor(i / columns), i % columns];
    return rows >= columns ? basis[column][row] : basis[row][column];
  });
};

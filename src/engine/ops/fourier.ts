import { lastDim, type Tensor, tf } from '../core.ts';
import { keep } from '../scope.ts';
import { linear } from './linear.ts';

/** Real and imaginary parts. */
export type Complex = [Tensor, Tensor];

/** Up to this length a transform is one product with its matrix. */
const DIRECT = 256;
const MAX_TABLES = 32;

const tables = new Map<string, Complex>();

/** exp(-2 pi i r c / period) for each row r and column c. */
function roots(rows: number, columns: number, period: number): Complex {
  const key = `${rows} ${columns} ${period}`;
  let table = tables.get(key);
  if (!table) {
    const angle = (index: number): number =>
      (-2 * Math.PI * ((Math.floor(index / columns) * (index % columns)) % period)) / period;
    const values = (f: (x: number) => number): Tensor =>
      tf.tensor(
        new Float32Array(rows * columns).map((_, index) => f(angle(index))),
        [rows, columns],
      );
    table = [values(Math.cos), values(Math.sin)];
    if (tables.size < MAX_TABLES) tables.set(key, keep(table));
  }
  return table;
}

function times([a, b]: Complex, [c, d]: Complex, multiply: (x: Tensor, y: Tensor) => Tensor): Complex {
  return [multiply(a, c).sub(multiply(b, d)), multiply(a, d).add(multiply(b, c))];
}

const each = (z: Complex, change: (x: Tensor) => Tensor): Complex => [change(z[0]), change(z[1])];

/** Cooley and Tukey's split of [count, n] into transforms of two factors of n, each a matrix product. */
function transform(z: Complex): Complex {
  const n = lastDim(z[0]);
  let short = Math.min(Math.floor(Math.sqrt(n)), DIRECT);
  while (n % short !== 0) short--;
  if (n <= DIRECT || short === 1) return times(z, roots(n, n, n), linear);
  const long = n / short;
  const swapped = (x: Tensor, rows: number, columns: number): Tensor =>
    x.reshape([-1, rows, columns]).transpose([0, 2, 1]);
  const first = times(
    each(z, (x) => swapped(x, short, long)),
    roots(short, short, short),
    linear,
  ); // [count, long, short]
  const turned = times(first, roots(long, short, n), tf.mul);
  const second = transform(each(turned, (x) => swapped(x, long, short).reshape([-1, long])));
  return each(second, (x) => swapped(x, short, long).reshape([-1, n]));
}

/** The discrete Fourier transform along the last axis, with a gradient. Lengths with small factors are the fast ones. */
export function fourier(z: Complex, { inverse = false } = {}): Complex {
  const { shape } = z[0];
  const n = lastDim(z[0]);
  const [a, b] = each(z, (x) => x.reshape([-1, n]));
  // Swapping the parts before and after turns the transform into its inverse.
  const result = inverse ? each(transform([b, a]).reverse() as Complex, (x) => x.div(n)) : transform([a, b]);
  return each(result, (x) => x.reshape(shape));
}

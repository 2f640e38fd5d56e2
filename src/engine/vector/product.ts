// c(group, row, column) = bias + the sum of a(group, row, sum) * b(group, sum, column), by kernels/product.cpp.
import type { Tensor } from '../core.ts';
import { blank, call } from './call.ts';

/** A loop's size, and the step that it takes in each operand. */
export interface Loop {
  size: number;
  a?: number;
  b?: number;
  c?: number;
  bias?: number;
}

/** Each index is up to three nested loops, the innermost last. c is contiguous along the columns. */
export interface Indices {
  groups?: Loop[];
  rows: Loop[];
  columns: Loop[];
  sums: Loop[];
  /** Where each operand's first value lies. */
  start?: Omit<Loop, 'size' | 'bias'>;
}

const LOOP = 5;
const words = new Int32Array(12 * LOOP + 3);

/** Loops of one turn are dropped, so that the innermost one tells how the memory is read. */
function write(index: number, loops: Loop[]): void {
  let at = (3 * index + 2) * LOOP;
  for (let n = loops.length - 1; n >= 0; n--) {
    const { size, a = 0, b = 0, c = 0, bias = 0 } = loops[n];
    if (size === 1 && (n > 0 || at < (3 * index + 2) * LOOP)) continue;
    words[at] = size;
    words[at + 1] = a;
    words[at + 2] = b;
    words[at + 3] = c;
    words[at + 4] = bias;
    at -= LOOP;
  }
  for (; at >= 3 * index * LOOP; at -= LOOP) words.fill(0, at, at + LOOP)[at] = 1;
}

function checkBounds(name: string, operand: number, size: number): void {
  let low = operand < 3 ? words[12 * LOOP + operand] : 0;
  let high = low;
  for (let at = 0; at < 12 * LOOP; at += LOOP) {
    const reach = (words[at] - 1) * words[at + 1 + operand];
    if (reach < 0) low += reach;
    else high += reach;
  }
  if (low < 0 || high >= size) throw new Error(`${name} would reach values ${low} to ${high} of a tensor of ${size}.`);
}

/** Writes the product into `c`, or into a new tensor of that shape. */
export function product(
  name: string,
  [a, b, bias]: [Tensor, Tensor, Tensor?],
  c: Tensor | number[],
  { groups = [], rows, columns, sums, start }: Indices,
): Tensor {
  const result = Array.isArray(c) ? blank(c) : c;
  write(0, groups);
  write(1, rows);
  write(2, columns);
  write(3, sums);
  words[12 * LOOP] = start?.a ?? 0;
  words[12 * LOOP + 1] = start?.b ?? 0;
  words[12 * LOOP + 2] = start?.c ?? 0;
  checkBounds(name, 0, a.size);
  checkBounds(name, 1, b.size);
  checkBounds(name, 2, result.size);
  if (bias) checkBounds(name, 3, bias.size);
  call(name, 'product', words, a, b, bias, result);
  return result;
}

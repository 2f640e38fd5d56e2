// Products of plain matrices. Each gives undefined where the vector kernels do not apply.
import { sameShape, sizeOf, type Tensor } from '../core.ts';
import { vectorKernels } from './call.ts';
import { product } from './product.ts';

/** Many tiny matrices are quicker in one call to ONNX Runtime. */
const SMALLEST_OF_MANY = 4096;

function multiply(
  name: string,
  a: Tensor,
  b: Tensor,
  transA: boolean,
  transB: boolean,
  bias?: Tensor,
): Tensor | undefined {
  if (!vectorKernels(a, b, bias)) return undefined;
  const batch = a.shape.slice(0, -2);
  const last = a.rank - 1;
  const [rows, depth] = [a.shape[transA ? last : last - 1], a.shape[transA ? last - 1 : last]];
  const columns = b.shape[transB ? last - 1 : last];
  const items = sizeOf(batch);
  if (b.rank !== a.rank || b.size !== items * depth * columns || !sameShape(batch, b.shape.slice(0, -2)))
    return undefined;
  if ((bias && !sameShape(bias.shape, [columns])) || (items > 1 && rows * depth * columns < SMALLEST_OF_MANY))
    return undefined;
  return product(name, [a, b, bias], [...batch, rows, columns], {
    groups: [{ size: items, a: rows * depth, b: depth * columns, c: rows * columns }],
    rows: [{ size: rows, a: transA ? 1 : depth, c: columns }],
    columns: [{ size: columns, b: transB ? depth : 1, c: 1, bias: 1 }],
    sums: [{ size: depth, a: transA ? rows : 1, b: transB ? 1 : columns }],
  });
}

/** A product over the last two axes. */
export const vectorMatMul = (a: Tensor, b: Tensor, transA: boolean, transB: boolean): Tensor | undefined =>
  multiply('MatMul', a, b, transA, transB);

/** The products of a linear layer, whose weight is [outputs, inputs]. */
export const vectorDense = {
  forward: (x: Tensor, weight: Tensor, bias?: Tensor): Tensor | undefined =>
    multiply('linear', x, weight, false, true, bias),
  inputGradient: (dy: Tensor, weight: Tensor): Tensor | undefined =>
    multiply('linear input gradient', dy, weight, false, false),
  weightGradient: (dy: Tensor, x: Tensor): Tensor | undefined => multiply('linear weight gradient', dy, x, true, false),
};

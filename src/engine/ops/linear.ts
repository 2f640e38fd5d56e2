import { type Deferred, differentiable, type Gradient } from '../autograd.ts';
import { alias } from '../backend.ts';
import { lastDim, type Tensor } from '../core.ts';
import { cpuShortcuts, kernel } from '../kernel.ts';
import { joined } from '../kernels/shape.ts';
import { asProduct, narrowed } from '../narrow.ts';
import { vectorDense } from '../vector/dense.ts';
import { vectorSum } from '../vector/sums.ts';
import { blocked } from './blocked-linear.ts';

/** Up to this many rows, a weight's gradient waits for the other uses of that weight, as in a decoder's loop. */
const FEW_ROWS = 64;

const forward = kernel('linear', (g, [x, weight, bias]) => g.op('Gemm', [x, weight, bias], { transB: 1 }));
/** ONNX Runtime repacks the second operand at every call, which is most of the work when the first has few rows. */
const forwardOfFew = kernel('linear', (g, [x, weight, bias]) => {
  const y = g.transpose(g.op('Gemm', [weight, x], { transB: 1 }), [1, 0]);
  return bias ? g.add(y, bias) : y;
});
const inputGradient = kernel('linear input gradient', (g, [dy, weight]) => g.op('Gemm', [dy, weight]));
const weightGradient = kernel('linear weight gradient', (g, [dy, x]) => g.op('Gemm', [dy, x], { transA: 1 }));
const outerProduct = (dy: Tensor, x: Tensor): Tensor =>
  vectorDense.weightGradient(dy, x) ?? blocked.weightGradient(dy, x) ?? weightGradient([dy, x]);
const biasGradient = kernel('linear bias gradient', (g, [dy]) => g.sumOfRows(dy));
const columnSums = (dy: Tensor): Tensor => vectorSum(dy, [0], [dy.shape[1]]) ?? biasGradient([dy]);

const allRows = (shares: Tensor[][], part: number): Tensor =>
  joined(
    shares.map((parts) => parts[part]),
    0,
  );
const sumOfOuterProducts: Deferred['combine'] = (shares) => outerProduct(allRows(shares, 0), allRows(shares, 1));
const sumOfRows: Deferred['combine'] = (shares) => columnSums(allRows(shares, 0));

/** `x` as a matrix whose columns are its last axis. */
export function asRows(x: Tensor): Tensor {
  return alias(x, [x.size / lastDim(x), lastDim(x)]);
}

/** The parts of `linear` on matrices, for operations that are built on it. */
export const dense = {
  forward: (x: Tensor, weight: Tensor, bias?: Tensor): Tensor =>
    vectorDense.forward(x, weight, bias) ??
    blocked.forward(x, weight, bias) ??
    (x.shape[0] > 1 && x.shape[0] <= 32 && weight.size >= 2 ** 16 && cpuShortcuts() ? forwardOfFew : forward)([
      x,
      weight,
      bias,
    ]),
  inputGradient: (dy: Tensor, weight: Tensor): Tensor =>
    vectorDense.inputGradient(dy, weight) ?? blocked.inputGradient(dy, weight) ?? inputGradient([dy, weight]),
  weightGradient: (dy: Tensor, x: Tensor, shape: number[]): Gradient =>
    dy.shape[0] <= FEW_ROWS ? { parts: [dy, x], combine: sumOfOuterProducts } : alias(outerProduct(dy, x), shape),
  biasGradient: (dy: Tensor): Gradient =>
    dy.shape[0] <= FEW_ROWS ? { parts: [dy], combine: sumOfRows } : columnSums(dy),
};

/** `x` [..., in] times the transpose of `weight` [out, in] (or [out, in, 1]), plus `bias` [out]. */
export function linear(x: Tensor, weight: Tensor, bias?: Tensor): Tensor {
  const inputs = weight.shape[1];
  if (lastDim(x) !== inputs) {
    throw new Error(
      `A layer that takes ${inputs} features got shape [${x.shape.join(', ')}], whose last axis differs.`,
    );
  }
  return asProduct([weight], () => affine(x, weight, bias));
}

function affine(x: Tensor, weight: Tensor, bias?: Tensor): Tensor {
  const [outputs, inputs] = weight.shape;
  return differentiable([x, weight, bias], (save, needs) => {
    const [rows, matrix] = [narrowed(asRows(x)), alias(weight, [outputs, inputs])];
    const [heldRows, heldMatrix] = [needs[1] ? save(rows) : rows, needs[0] ? save(matrix) : matrix];
    return {
      value: alias(dense.forward(rows, matrix, bias), [...x.shape.slice(0, -1), outputs]),
      backward: (gradient) => {
        const dy = asRows(gradient);
        return [
          needs[0] ? alias(dense.inputGradient(dy, heldMatrix), x.shape) : undefined,
          needs[1] ? dense.weightGradient(dy, heldRows, weight.shape) : undefined,
          needs[2] ? dense.biasGradient(dy) : undefined,
        ];
      },
    };
  });
}

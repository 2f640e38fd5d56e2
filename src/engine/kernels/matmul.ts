import { differentiable } from '../autograd.ts';
import { sizeOf, type Tensor, tf } from '../core.ts';
import { kernel } from '../kernel.ts';
import { asProduct, narrowed } from '../narrow.ts';
import { linear } from '../ops/linear.ts';
import { vectorMatMul } from '../vector/dense.ts';
import { sumTo } from './binary.ts';
import { listOf, register } from './register.ts';
import { cast } from './unary.ts';

const general = kernel<[boolean, boolean]>('MatMul', (g, [a, b], [transA, transB]) =>
  g.matMul(a, b, { transA, transB }),
);

const product = ([a, b]: Tensor[], transposes: [boolean, boolean]): Tensor =>
  vectorMatMul(a, b, ...transposes) ?? general([a, b], transposes);

function matMul(a: Tensor, b: Tensor, transA: boolean, transB: boolean): Tensor {
  return differentiable([a, b], (save, needs) => {
    const [left, right] = [narrowed(a), narrowed(b)];
    const [heldA, heldB] = [needs[1] ? save(left) : left, needs[0] ? save(right) : right];
    const gradientA = (dy: Tensor): Tensor =>
      transA ? product([heldB, dy], [transB, true]) : product([dy, heldB], [false, !transB]);
    const gradientB = (dy: Tensor): Tensor =>
      transB ? product([dy, heldA], [true, transA]) : product([heldA, dy], [!transA, false]);
    return {
      value: product([left, right], [transA, transB]),
      backward: (dy) => [
        needs[0] ? sumTo(gradientA(dy), a.shape) : undefined,
        needs[1] ? sumTo(gradientB(dy), b.shape) : undefined,
      ],
    };
  });
}

type Transposes = Record<'transposeA' | 'transposeB', boolean>;

register<Transposes>('BatchMatMul', ({ a, b }, attributes) =>
  asProduct('trainable' in b ? [b] : [a, b], () => batched(cast(a, 'float32'), cast(b, 'float32'), attributes)),
);

function batched(a: Tensor, b: Tensor, { transposeA, transposeB }: Transposes): Tensor {
  if (b.rank === 2 && !transposeA) {
    // One tall product, not one for each item.
    if (transposeB) return linear(a, b);
    return matMul(a.reshape([-1, a.shape[a.rank - 1]]), b, false, false).reshape([...a.shape.slice(0, -1), b.shape[1]]);
  }
  const rank = Math.max(a.rank, b.rank);
  const widened = (x: Tensor): Tensor => x.reshape([...new Array(rank - x.rank).fill(1), ...x.shape]);
  return matMul(widened(a), widened(b), transposeA, transposeB);
}

/** A tensor with a letter for each axis. */
interface Term {
  x: Tensor;
  letters: string[];
}

function arranged({ x, letters }: Term, order: string[]): Tensor {
  return order.length > 1 ? x.transpose(order.map((letter) => letters.indexOf(letter))) : x;
}

function summed({ x, letters }: Term, needed: string[]): Term {
  const axes = letters.flatMap((letter, axis) => (needed.includes(letter) ? [] : [axis]));
  return { x: axes.length > 0 ? x.sum(axes) : x, letters: letters.filter((letter) => needed.includes(letter)) };
}

/** Two terms as one batched product. `needed` are the letters that later terms or the result use. */
function contracted(left: Term, right: Term, needed: string[]): Term {
  const [a, b] = [summed(left, [...needed, ...right.letters]), summed(right, [...needed, ...left.letters])];
  const shared = a.letters.filter((letter) => b.letters.includes(letter));
  const batch = shared.filter((letter) => needed.includes(letter));
  const inner = shared.filter((letter) => !needed.includes(letter));
  const [rows, columns] = [a, b].map(({ letters }) => letters.filter((letter) => !shared.includes(letter)));
  const lengths = ({ x, letters }: Term, some: string[]): number[] =>
    some.map((letter) => x.shape[letters.indexOf(letter)]);
  const matrices = (term: Term, groups: string[][]): Tensor =>
    arranged(term, groups.flat()).reshape(groups.map((group) => sizeOf(lengths(term, group))));
  const x = tf.matMul(matrices(a, [batch, rows, inner]), matrices(b, [batch, inner, columns]));
  return {
    x: x.reshape([...lengths(a, batch), ...lengths(a, rows), ...lengths(b, columns)]),
    letters: [...batch, ...rows, ...columns],
  };
}

register<{ equation: string }>('Einsum', (inputs, { equation }) => {
  const tensors = listOf(inputs);
  // Refuses what TensorFlow.js does not support either: an ellipsis, a repeated letter, no arrow.
  const { allDims, idDims } = tf.backend_util.decodeEinsumEquation(equation, tensors.length);
  tf.backend_util.checkEinsumDimSizes(allDims.length, idDims, tensors as never);
  const [sources, target] = equation.replaceAll(' ', '').split('->');
  const terms = sources.split(',').map((letters, index) => ({ x: tensors[index], letters: [...letters] }));
  const result = terms.reduce((left, right, index) =>
    contracted(left, right, [...target, ...terms.slice(index + 1).flatMap(({ letters }) => letters)]),
  );
  return tf.clone(arranged(summed(result, [...target]), [...target]));
});

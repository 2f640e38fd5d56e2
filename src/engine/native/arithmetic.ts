import { sameShape, sizeOf, upTo } from '../core.ts';
import { ELEMENT_TYPES } from '../graph.ts';
import { type Builder, broadcast } from './builder.ts';
import { type Item, index, isFloat, isOnHost, numbersOf, scalarLike } from './items.ts';
import { reshaped, transposed } from './layout.ts';
import { fromFront, type Translation } from './translation.ts';

const SAME_NAME = `Abs Acos Acosh Asin Asinh Atan Atanh BitwiseAnd BitwiseXor Ceil Cos Cosh Equal Erf Exp Floor Greater IsInf Less
  Log Neg Pow Reciprocal Relu Rsqrt Sigmoid SigmoidGrad Sign Sin Sinh Softplus Sqrt Tan Tanh TanhGrad`;

const RENAMED = {
  And: 'LogicalAnd',
  GreaterOrEqual: 'GreaterEqual',
  IsNaN: 'IsNan',
  LessOrEqual: 'LessEqual',
  Mod: 'FloorMod',
  Not: 'LogicalNot',
  Or: 'LogicalOr',
  Round: 'Rint',
  Where: 'SelectV2',
};

const direct =
  (op: string): Translation =>
  (tf, inputs) =>
    tf.call(op, inputs);

/** An operator of two or more inputs. On shapes, which are int64 vectors on the host, it stays there. */
function folded(op: string, onShapes: (a: number, b: number) => number): Translation {
  const pair = (tf: Builder, a: Item, b: Item): Item => {
    if (!isOnHost(a) || !isOnHost(b) || a.type !== 'int64' || a.shape.length > 1 || b.shape.length > 1)
      return tf.call(op, [a, b]);
    const shape = a.shape.length === 0 || (b.shape.length === 1 && a.shape[0] === 1) ? b.shape : a.shape;
    const values = upTo(sizeOf(shape)).map((at) =>
      onShapes(a.values[at % a.values.length], b.values[at % b.values.length]),
    );
    return { values, shape, type: 'int64' };
  };
  return (tf, inputs) => inputs.reduce((a, b) => pair(tf, a, b));
}

const times = folded('Mul', (a, b) => a * b);

/** A product with a gate is one op, which also keeps half precision. */
const multiply: Translation = (tf, [a, b], ...rest) => {
  const gate = isOnHost(b) ? undefined : b.gate;
  return gate && sameShape(a.shape, gate.shape) ? tf.call('ReluGrad', [a, gate]) : times(tf, [a, b], ...rest);
};

function clipped(tf: Builder, x: Item, low: Item | number | undefined, high: Item | number | undefined): Item {
  const above = low === undefined ? x : tf.call('Maximum', [x, low]);
  return high === undefined ? above : tf.call('Minimum', [above, high]);
}

const reduction =
  (op: string): Translation =>
  (tf, [x, given], { keepdims = 1, noop_with_empty_axes }) => {
    const rank = x.shape.length;
    const listed = given ? numbersOf(given).map((axis) => fromFront(axis, rank)) : [];
    const axes = listed.length > 0 || noop_with_empty_axes ? listed : upTo(rank);
    const shape = x.shape.flatMap((length, axis) => (!axes.includes(axis) ? [length] : keepdims ? [1] : []));
    return tf.shaped(op, [x, axes], shape, { keep_dims: keepdims === 1 });
  };

const extremeIndex =
  (op: string): Translation =>
  (tf, [x], { axis = 0, keepdims = 1 }) => {
    const shape = x.shape.toSpliced(axis, 1);
    const [found] = tf.emit(op, [tf.cast(x, 'float32'), index(axis)], [{ shape, type: 'int64' }]);
    return keepdims ? reshaped(tf, found, x.shape.with(axis, 1)) : found;
  };

/** TensorFlow's softmax is along the last axis only. */
const alongAxis =
  (op: string): Translation =>
  (tf, [x], { axis = -1 }) => {
    const last = x.shape.length - 1;
    const along = fromFront(axis, last + 1);
    const swap = upTo(last + 1)
      .with(along, last)
      .with(last, along);
    return transposed(tf, tf.call(op, [transposed(tf, x, swap)]), swap);
  };

const product: Translation = (tf, [left, right, bias], { transA, transB, alpha = 1, beta = 1 }) => {
  const [rows, inner] = transA ? left.shape.slice(-2).reverse() : left.shape.slice(-2);
  const [depth, columns] = transB ? right.shape.slice(-2).reverse() : right.shape.slice(-2);
  if (inner !== depth) throw new Error(`a row of ${inner} values cannot multiply a column of ${depth}.`);
  const shape = [...broadcast([left.shape.slice(0, -2), right.shape.slice(0, -2)]), rows, columns];
  // Scaling comes first, so that a sum in half precision has less chance to overflow.
  const b = alpha === 1 ? right : tf.call('Mul', [right, alpha]);
  const y =
    shape.length === 2
      ? tf.shaped('MatMul', [left, b], shape, { transpose_a: transA === 1, transpose_b: transB === 1 })
      : tf.shaped('BatchMatMulV2', [left, b], shape, { adj_x: transA === 1, adj_y: transB === 1 });
  return bias ? tf.call('AddV2', [y, tf.narrowed(beta === 1 ? bias : tf.call('Mul', [bias, beta]))]) : y;
};

const cast: Translation = (tf, [x], { to }) => {
  const type = to === ELEMENT_TYPES.float32 ? 'float32' : to === ELEMENT_TYPES.bool ? 'bool' : 'int64';
  if (x.type === type || !isOnHost(x)) return tf.cast(x, type);
  const convert = { float32: Math.fround, int64: Math.trunc, bool: (value: number) => Number(value !== 0) }[type];
  return { values: Array.from(x.values, convert), shape: x.shape, type };
};

export const ARITHMETIC: Record<string, Translation> = {
  ...Object.fromEntries(SAME_NAME.split(/\s+/).map((op) => [op, direct(op)])),
  ...Object.fromEntries(Object.entries(RENAMED).map(([name, op]) => [name, direct(op)])),
  Add: folded('AddV2', (a, b) => a + b),
  Sum: folded('AddV2', (a, b) => a + b),
  Sub: folded('Sub', (a, b) => a - b),
  Mul: multiply,
  Div: folded('Div', (a, b) => Math.trunc(a / b)),
  Max: folded('Maximum', Math.max),
  Min: folded('Minimum', Math.min),
  Cast: cast,
  Clip: (tf, [x, low, high]) => clipped(tf, x, low, high),
  Positive: (tf, [x]) => ({
    ...tf.cast(tf.call('Greater', [x, scalarLike(x, 0)]), isFloat(x.type) ? 'float32' : x.type),
    gate: x,
  }),
  LeakyReluGrad: (tf, inputs, { alpha = 0.01 }) => tf.call('LeakyReluGrad', inputs, { alpha: { float: alpha } }),
  LeakyRelu: (tf, [x], { alpha = 0.01 }) => tf.call('LeakyRelu', [x], { alpha: { float: alpha } }),
  ReduceSum: reduction('Sum'),
  ReduceMean: reduction('Mean'),
  ReduceMax: reduction('Max'),
  ReduceMin: reduction('Min'),
  ReduceProd: reduction('Prod'),
  ArgMax: extremeIndex('ArgMax'),
  ArgMin: extremeIndex('ArgMin'),
  CumSum: (tf, [x, axis], { exclusive, reverse }) =>
    tf.shaped('Cumsum', [x, index(numbersOf(axis)[0])], x.shape, {
      exclusive: exclusive === 1,
      reverse: reverse === 1,
    }),
  TopK: (tf, [x, given]) => {
    const [count] = numbersOf(given);
    const shape = x.shape.with(-1, count);
    const source = isFloat(x.type) ? tf.cast(x, 'float32') : x;
    const [values, indices] = tf.emit(
      'TopKV2',
      [source, index(count)],
      [
        { shape, type: source.type },
        { shape, type: 'int32' },
      ],
    );
    return [values, tf.cast(indices, 'int64')];
  },
  HalfSumOfSquares: (tf, [x]) => tf.shaped('L2Loss', [x], []),
  Narrow: (tf, [x]) => tf.narrowed(x),
  Softmax: alongAxis('Softmax'),
  LogSoftmax: alongAxis('LogSoftmax'),
  MatMul: product,
  FusedMatMul: product,
  Gemm: product,
};

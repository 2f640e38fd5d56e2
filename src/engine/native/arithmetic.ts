import { sizeOf, upTo } from '../core.ts';
import { ELEMENT_TYPES } from '../graph.ts';
import { transposed } from './layout.ts';
import { type Item, index, isOnHost, numbersOf, type Runtime, scalarLike } from './runtime.ts';
import { fromFront, type Translation } from './translation.ts';

const SAME_NAME = `Abs Acos Acosh Asin Asinh Atan Atanh BitwiseAnd BitwiseXor Ceil Cos Cosh Equal Erf Exp Floor Greater IsInf Less
  Log Neg Pow Reciprocal Relu Sigmoid Sign Sin Sinh Softplus Sqrt Tan Tanh`;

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
  const pair = (tf: Runtime, a: Item, b: Item): Item => {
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

function clipped(tf: Runtime, x: Item, low: Item | number | undefined, high: Item | number | undefined): Item {
  const above = low === undefined ? x : tf.call('Maximum', [x, low]);
  return high === undefined ? above : tf.call('Minimum', [above, high]);
}

const reduction =
  (op: string): Translation =>
  (tf, [x, given], { keepdims = 1, noop_with_empty_axes }) => {
    const axes = given ? numbersOf(given) : [];
    return tf.call(op, [x, axes.length > 0 || noop_with_empty_axes ? axes : upTo(x.shape.length)], {
      keep_dims: keepdims === 1,
    });
  };

const extremeIndex =
  (op: string): Translation =>
  (tf, [x], { axis = 0, keepdims = 1 }) => {
    const found = tf.call(op, [x, index(axis)], { output_type: { type: 'int64' } });
    return keepdims ? tf.call('Reshape', [found, x.shape.with(axis, 1)]) : found;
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

const product: Translation = (tf, [a, b, bias], { transA, transB, alpha = 1, beta = 1 }) => {
  const plain =
    a.shape.length === 2 && b.shape.length === 2
      ? tf.call('MatMul', [a, b], { transpose_a: transA === 1, transpose_b: transB === 1 })
      : tf.call('BatchMatMulV2', [a, b], { adj_x: transA === 1, adj_y: transB === 1 });
  const scaled = alpha === 1 ? plain : tf.call('Mul', [plain, alpha]);
  return bias ? tf.call('AddV2', [scaled, beta === 1 ? bias : tf.call('Mul', [bias, beta])]) : scaled;
};

/** Channels last is the one layout that TensorFlow has on both its CPU and its GPU kernels. */
const convolution: Translation = (
  tf,
  [x, weight, bias],
  { strides = [1, 1], dilations = [1, 1], pads = [0, 0, 0, 0] },
) => {
  const y = tf.call('Conv2D', [transposed(tf, x, [0, 2, 3, 1]), transposed(tf, weight, [2, 3, 1, 0])], {
    strides: [1, ...strides, 1],
    dilations: [1, ...dilations, 1],
    padding: 'EXPLICIT',
    explicit_paddings: [0, 0, pads[0], pads[2], pads[1], pads[3], 0, 0],
  });
  return transposed(tf, bias ? tf.call('AddV2', [y, bias]) : y, [0, 3, 1, 2]);
};

const cast: Translation = (tf, [x], { to }) => {
  const type = to === ELEMENT_TYPES.float32 ? 'float32' : to === ELEMENT_TYPES.bool ? 'bool' : 'int64';
  if (x.type === type) return x;
  if (!isOnHost(x)) return tf.call('Cast', [x], { DstT: { type } });
  const convert = { float32: Math.fround, int64: Math.trunc, bool: (value: number) => Number(value !== 0) }[type];
  return { values: Array.from(x.values, convert), shape: x.shape, type };
};

export const ARITHMETIC: Record<string, Translation> = {
  ...Object.fromEntries(SAME_NAME.split(/\s+/).map((op) => [op, direct(op)])),
  ...Object.fromEntries(Object.entries(RENAMED).map(([name, op]) => [name, direct(op)])),
  Add: folded('AddV2', (a, b) => a + b),
  Sum: folded('AddV2', (a, b) => a + b),
  Sub: folded('Sub', (a, b) => a - b),
  Mul: folded('Mul', (a, b) => a * b),
  Div: folded('Div', (a, b) => Math.trunc(a / b)),
  Max: folded('Maximum', Math.max),
  Min: folded('Minimum', Math.min),
  Cast: cast,
  Clip: (tf, [x, low, high]) => clipped(tf, x, low, high),
  HardSigmoid: (tf, [x], { alpha = 0.2, beta = 0.5 }) => {
    const scaled = tf.call('Mul', [x, alpha]);
    return clipped(tf, beta === 0 ? scaled : tf.call('AddV2', [scaled, scalarLike(x, beta)]), 0, 1);
  },
  LeakyRelu: (tf, [x], { alpha = 0.01 }) => tf.call('LeakyRelu', [x], { alpha: { float: alpha } }),
  ReduceSum: reduction('Sum'),
  ReduceMean: reduction('Mean'),
  ReduceMax: reduction('Max'),
  ReduceMin: reduction('Min'),
  ReduceProd: reduction('Prod'),
  ArgMax: extremeIndex('ArgMax'),
  ArgMin: extremeIndex('ArgMin'),
  CumSum: (tf, [x, axis], { exclusive, reverse }) =>
    tf.call('Cumsum', [x, index(numbersOf(axis)[0])], { exclusive: exclusive === 1, reverse: reverse === 1 }),
  TopK: (tf, [x, count]) => {
    const [values, indices] = tf.callAll('TopKV2', [x, index(numbersOf(count)[0])], 2);
    return [values, tf.call('Cast', [indices], { DstT: { type: 'int64' } })];
  },
  Softmax: alongAxis('Softmax'),
  LogSoftmax: alongAxis('LogSoftmax'),
  MatMul: product,
  FusedMatMul: product,
  Gemm: product,
  Conv: convolution,
};

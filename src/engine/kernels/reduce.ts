import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { axisOf, sizeOf, type Tensor, tf } from '../core.ts';
import { kernel } from '../kernel.ts';
import { vectorSum } from '../vector/sums.ts';
import { register } from './register.ts';
import { cast } from './unary.ts';

interface Reduction {
  axis?: number | number[] | null;
  keepDims?: boolean;
}

const reduce = kernel<string>('reduce', (g, [x, axes], type) =>
  g.op(type, [x, axes], { keepdims: 1, noop_with_empty_axes: 1 }),
);
const spread = kernel('reduce gradient', (g, [dy, scale, shape]) => g.op('Expand', [g.mul(dy, scale), shape]));

/** Equal extremes share the gradient evenly. */
const extremeGradient = kernel('extreme gradient', (g, [dy, x, y, axes]) => {
  const hits = g.cast(g.op('Equal', [x, y]), 'float32');
  return g.mul(hits, g.div(dy, g.sum(hits, axes, true)));
});

/** The product of the others, found without dividing by a zero. */
const productGradient = kernel('Prod gradient', (g, [dy, x, , axes]) => {
  const zero = g.cast(g.op('Equal', [x, 0]), 'float32');
  const safe = g.add(x, zero);
  const othersNonzero = g.cast(g.op('Equal', [g.sum(zero, axes, true), zero]), 'float32');
  return g.mul(g.div(g.mul(dy, g.op('ReduceProd', [safe, axes], { keepdims: 1 })), safe), othersNonzero);
});

function reduction(type: string, x: Tensor, { axis, keepDims }: Reduction): Tensor {
  const axes = tf.util.parseAxisParam(axis as number[], x.shape).sort((a, b) => a - b);
  return differentiable([x], (save) => {
    const kept = x.shape.map((length, index) => (axes.includes(index) ? 1 : length));
    const count = type === 'ReduceMean' ? x.size / sizeOf(kept) : 1;
    const sums = type === 'ReduceSum' || type === 'ReduceMean';
    const y = (sums && vectorSum(x, axes, kept, count)) || reduce([x, axes], type);
    const value = keepDims
      ? y
      : alias(
          y,
          y.shape.filter((_, index) => !axes.includes(index)),
        );
    if (sums) return { value, backward: (dy) => [spread([alias(dy, y.shape), 1 / count, x.shape])] };
    const held = [save(x), save(y)];
    const gradient = type === 'ReduceProd' ? productGradient : extremeGradient;
    return { value, backward: (dy) => [gradient([alias(dy, y.shape), ...held, axes])] };
  });
}

register<Reduction>('Sum', ({ x }, attributes) => reduction('ReduceSum', x, attributes));
register<Reduction>('Mean', ({ x }, attributes) => reduction('ReduceMean', cast(x, 'float32'), attributes));
register<Reduction>('Prod', ({ x }, attributes) => reduction('ReduceProd', x, attributes));
register<Reduction>('Min', ({ x }, attributes) => reduction('ReduceMin', x, attributes));
register<{ reductionIndices: number[]; keepDims: boolean }>('Max', ({ x }, { reductionIndices, keepDims }) =>
  reduction('ReduceMax', x, { axis: reductionIndices, keepDims }),
);
register<Reduction>('All', ({ x }, attributes) => cast(reduction('ReduceMin', cast(x, 'float32'), attributes), 'bool'));
register<Reduction>('Any', ({ x }, attributes) => cast(reduction('ReduceMax', cast(x, 'float32'), attributes), 'bool'));

for (const type of ['ArgMax', 'ArgMin']) {
  const find = kernel<number>(type, (g, [x], axis) => g.cast(g.op(type, [x], { axis, keepdims: 0 }), 'int32'));
  register<{ axis: number }>(type, ({ x }, { axis }) => find([cast(x, 'float32')], axisOf(x, axis)));
}

interface Cumulative {
  axis: number;
  exclusive: boolean;
  reverse: boolean;
}

const cumulativeSum = kernel<Cumulative>('Cumsum', (g, [x], { axis, exclusive, reverse }) =>
  g.op('CumSum', [x, g.int(axis)], { exclusive: Number(exclusive), reverse: Number(reverse) }),
);
register<Cumulative>('Cumsum', ({ x }, attributes) =>
  differentiable([x], () => ({
    value: cumulativeSum([x], attributes),
    backward: (dy) => [cumulativeSum([dy], { ...attributes, reverse: !attributes.reverse })],
  })),
);

// Doubling: after round k each element holds the product of the 2^k that end at it.
register<Cumulative>('Cumprod', ({ x }, { axis: given, exclusive, reverse }) => {
  const axis = axisOf(x, given);
  const delayed = (y: Tensor, by: number): Tensor =>
    tf.pad(
      y,
      y.shape.map((_, index) => (index !== axis ? [0, 0] : reverse ? [-by, by] : [by, -by])),
      1,
    );
  let product = exclusive ? delayed(x, 1) : tf.clone(x);
  for (let by = 1; by < x.shape[axis]; by *= 2) product = tf.mul(product, delayed(product, by));
  return product;
});

const softmaxForward = kernel<number>('Softmax', (g, [x], axis) => g.op('Softmax', [x], { axis }));
const softmaxBackward = kernel<number>('Softmax gradient', (g, [dy, y], axis) => {
  const weighted = g.mul(dy, y);
  return g.sub(weighted, g.mul(y, g.sum(weighted, [axis], true)));
});

/** ONNX Runtime's Softmax transposes for any axis but the last, which costs more than these passes. */
const innerSoftmaxForward = kernel<number>('Softmax', (g, [x], axis) => {
  const raised = g.op('Exp', [g.sub(x, g.op('ReduceMax', [x, [axis]], { keepdims: 1 }))]);
  return g.mul(raised, g.op('Reciprocal', [g.sum(raised, [axis], true)]));
});

/** Softmax along any axis. */
export function softmax(x: Tensor, axis = -1): Tensor {
  const along = axisOf(x, axis);
  return differentiable([x], (save) => {
    const y = (along === x.rank - 1 ? softmaxForward : innerSoftmaxForward)([x], along);
    const held = save(y);
    return { value: y, backward: (dy) => [softmaxBackward([dy, held], along)] };
  });
}

register<{ dim: number }>('Softmax', ({ logits }, { dim }) => softmax(logits, dim));

const logSoftmaxForward = kernel<number>('LogSoftmax', (g, [x], axis) => g.op('LogSoftmax', [x], { axis }));
const logSoftmaxBackward = kernel<number>('LogSoftmax gradient', (g, [dy, y], axis) =>
  g.sub(dy, g.mul(g.op('Exp', [y]), g.sum(dy, [axis], true))),
);

/** The logarithm of softmax along any axis. */
export function logSoftmax(x: Tensor, axis = -1): Tensor {
  return differentiable([x], (save) => {
    const y = logSoftmaxForward([x], axisOf(x, axis));
    const held = save(y);
    return { value: y, backward: (dy) => [logSoftmaxBackward([dy, held], axisOf(x, axis))] };
  });
}

import { differentiable } from '../autograd.ts';
import { alias, hostScalar } from '../backend.ts';
import { type DataType, sameShape, type Tensor, tf } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { elementwiseKernel, kernel } from '../kernel.ts';
import { vectorSum } from '../vector/sums.ts';
import { listOf, register } from './register.ts';
import { cast } from './unary.ts';

const sumOver = kernel('broadcast gradient', (g, [x, axes]) => g.sum(x, axes));

/** Undoes broadcasting: sums `dy` over the axes along which `shape` was repeated. */
export function sumTo(dy: Tensor, shape: number[]): Tensor {
  if (sameShape(dy.shape, shape)) return dy;
  const axes = tf.backend_util.getReductionAxes(shape, dy.shape).filter((axis) => dy.shape[axis] !== 1);
  if (axes.length === 0) return alias(dy, shape);
  return vectorSum(dy, axes, shape) ?? alias(sumOver([dy, axes]), shape);
}

type Operands = Record<'dy' | 'a' | 'b', Value>;

/** One side's gradient: the operands that it reads besides `dy`, and how. None: it is `dy` itself. */
type Side = { reads: string; build(g: Graph, operands: Operands): Value } | undefined;

function binary(
  name: string,
  value: (g: Graph, a: Value, b: Value) => Value,
  ...sides: [Side, Side]
): (a: Tensor, b: Tensor) => Tensor {
  const forward = elementwiseKernel(name, (g, [a, b]) => value(g, a, b));
  const backward = sides.map(
    (side) => side && elementwiseKernel(`${name} gradient`, (g, [dy, a, b]) => side.build(g, { dy, a, b })),
  );
  return (a, b) =>
    differentiable([a, b], (save, needs) => {
      const held = sides.map((side, index) =>
        needs[index] && side
          ? [side.reads.includes('a') ? save(a) : undefined, side.reads.includes('b') ? save(b) : undefined]
          : [],
      );
      return {
        value: forward([a, b]),
        backward: (dy) =>
          [a, b].map(({ shape }, index) =>
            needs[index] ? sumTo(backward[index]?.([dy, ...held[index]]) ?? dy, shape) : undefined,
          ),
      };
    });
}

const op =
  (type: string) =>
  (g: Graph, a: Value, b: Value): Value =>
    g.op(type, [a, b]);

/** The gradient of the larger operand. A tie goes to the first, so `x.maximum(0)` acts as a clamp does. */
const larger = (sign: 1 | -1): [Side, Side] => {
  const second = (g: Graph, { a, b }: Operands): Value => g.positive(sign > 0 ? g.sub(b, a) : g.sub(a, b));
  return [
    { reads: 'ab', build: (g, v) => g.mul(v.dy, g.sub(1, second(g, v))) },
    { reads: 'ab', build: (g, v) => g.mul(v.dy, second(g, v)) },
  ];
};

function atan2(g: Graph, y: Value, x: Value): Value {
  const angle = g.op('Atan', [g.div(g.op('Abs', [y]), g.op('Max', [g.op('Abs', [x]), 1e-37]))]);
  const upper = g.add(angle, g.mul(g.positive(g.op('Neg', [x])), g.sub(Math.PI, g.add(angle, angle))));
  return g.mul(upper, g.sub(1, g.mul(g.positive(g.op('Neg', [y])), 2)));
}

const squaredRadius = (g: Graph, { a, b }: Operands): Value => g.op('Max', [g.add(g.mul(a, a), g.mul(b, b)), 1e-37]);
const floorDiv = (g: Graph, a: Value, b: Value): Value => g.op('Floor', [g.div(a, b)]);

const ARITHMETIC: Record<string, (a: Tensor, b: Tensor) => Tensor> = {
  Add: binary('Add', op('Add'), undefined, undefined),
  Sub: binary('Sub', op('Sub'), undefined, { reads: '', build: (g, { dy }) => g.op('Neg', [dy]) }),
  Multiply: binary(
    'Multiply',
    op('Mul'),
    { reads: 'b', build: (g, { dy, b }) => g.mul(dy, b) },
    { reads: 'a', build: (g, { dy, a }) => g.mul(dy, a) },
  ),
  RealDiv: binary(
    'RealDiv',
    op('Div'),
    { reads: 'b', build: (g, { dy, b }) => g.div(dy, b) },
    { reads: 'ab', build: (g, { dy, a, b }) => g.mul(g.div(dy, g.op('Neg', [b])), g.div(a, b)) },
  ),
  Maximum: binary('Maximum', op('Max'), ...larger(1)),
  Minimum: binary('Minimum', op('Min'), ...larger(-1)),
  Atan2: binary(
    'Atan2',
    atan2,
    { reads: 'ab', build: (g, v) => g.div(g.mul(v.dy, v.b), squaredRadius(g, v)) },
    { reads: 'ab', build: (g, v) => g.div(g.mul(v.dy, g.op('Neg', [v.a])), squaredRadius(g, v)) },
  ),
  SquaredDifference: (a, b) => tf.square(tf.sub(a, b)),
};

for (const [name, apply] of Object.entries(ARITHMETIC)) {
  register(name, ({ a, b }) => (a.dtype === 'bool' ? apply(cast(a, 'int32'), cast(b, 'int32')) : apply(a, b)));
}

const power = binary(
  'Pow',
  op('Pow'),
  { reads: 'ab', build: (g, { dy, a, b }) => g.mul(g.mul(dy, b), g.op('Pow', [a, g.sub(b, 1)])) },
  {
    reads: 'ab',
    build: (g, { dy, a, b }) => g.mul(g.mul(dy, g.op('Pow', [a, b])), g.op('Log', [g.op('Max', [a, 1e-37])])),
  },
);

/** Pow is not vectorised, so the usual exponents take another way. */
const POWERS: Record<number, (x: Tensor) => Tensor> = { 1: tf.clone, 2: tf.square, 0.5: tf.sqrt, [-0.5]: tf.rsqrt };
register('Pow', ({ a, b }) => {
  const constant = b.rank === 0 && !('trainable' in b) ? hostScalar(b) : undefined;
  return constant !== undefined && constant in POWERS ? POWERS[constant](a) : power(a, b);
});

const floatMod = binary('Mod', (g, a, b) => g.sub(a, g.mul(floorDiv(g, a, b), b)), undefined, {
  reads: 'ab',
  build: (g, { dy, a, b }) => g.op('Neg', [g.mul(dy, floorDiv(g, a, b))]),
});
const intMod = kernel('Mod', (g, [a, b]) => g.op('Mod', [a, b]));
register('Mod', ({ a, b }) => (a.dtype === 'int32' ? intMod([a, b]) : floatMod(a, b)));

const floorQuotient = kernel<boolean>('FloorDiv', (g, [a, b], whole) =>
  whole ? g.div(g.sub(a, g.op('Mod', [a, b])), b) : g.cast(floorDiv(g, a, b), 'int32'),
);
register('FloorDiv', ({ a, b }) => floorQuotient([a, b], a.dtype === 'int32'));

const PREDICATES: Record<string, (g: Graph, a: Value, b: Value) => Value> = {
  Equal: op('Equal'),
  NotEqual: (g, a, b) => g.op('Not', [g.op('Equal', [a, b])]),
  Greater: op('Greater'),
  GreaterEqual: op('GreaterOrEqual'),
  Less: op('Less'),
  LessEqual: op('LessOrEqual'),
  LogicalAnd: op('And'),
  LogicalOr: op('Or'),
};
for (const [name, build] of Object.entries(PREDICATES)) {
  const compare = kernel(name, (g, [a, b]) => build(g, a, b));
  register(name, ({ a, b }) => compare([a, b]));
}

register('AddN', (inputs) => listOf(inputs).reduce((sum, x) => tf.add(sum, x), tf.zerosLike(inputs[0])));

const choose = kernel('Select', (g, [condition, a, b]) => g.op('Where', [condition, a, b]));
register('Select', ({ condition, t, e }) =>
  differentiable([t, e], (save) => {
    const held = save(condition);
    const wide: DataType = t.dtype === 'float32' || e.dtype === 'float32' ? 'float32' : 'int32';
    const chosen = choose([condition, cast(t, wide), cast(e, wide)]);
    return {
      value: t.dtype === 'bool' && e.dtype === 'bool' ? cast(chosen, 'bool') : chosen,
      backward: (dy, needs) => [
        needs[0] ? choose([held, dy, 0]) : undefined,
        needs[1] ? choose([held, 0, dy]) : undefined,
      ],
    };
  }),
);

// ONNX Runtime's own PRelu is not vectorised, and takes ten times as long as these passes.
const preluForward = kernel('Prelu', (g, [x, alpha]) => g.add(g.op('Relu', [x]), g.mul(g.op('Min', [x, 0]), alpha)));
const preluBackward = kernel('Prelu gradient', (g, [dy, x, alpha]) => {
  const below = g.mul(dy, g.sub(1, g.positive(x)));
  return [g.add(dy, g.mul(below, g.sub(alpha, 1))), g.mul(below, x)];
});
register('Prelu', ({ x, alpha }) =>
  differentiable([x, alpha], (save) => {
    const held = [save(x), save(alpha)];
    return {
      value: preluForward([x, alpha]),
      backward: (dy) => {
        const [dx, dAlpha] = preluBackward.all([dy, ...held]);
        return [dx, sumTo(dAlpha, alpha.shape)];
      },
    };
  }),
);

import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import type { DataType, Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { elementwiseKernel, kernel } from '../kernel.ts';
import { register } from './register.ts';

/** A function of each element. `args` are its float settings. */
export interface Pointwise {
  value(g: Graph, x: Value, ...args: Value[]): Value;
  /** The derivative, from the input... */
  slopeAt?(g: Graph, x: Value, ...args: Value[]): Value;
  /** ...or from the output, which the next layer holds anyway. With neither, no gradient flows. */
  slopeFrom?(g: Graph, y: Value, ...args: Value[]): Value;
}

export function pointwise(
  name: string,
  { value, slopeAt, slopeFrom }: Pointwise,
): (x: Tensor, ...args: number[]) => Tensor {
  const forward = elementwiseKernel(name, (g, [x, ...args]) => value(g, x, ...args));
  const slope = slopeAt ?? slopeFrom;
  if (!slope) return (x, ...args) => forward([x, ...args]);
  const backward = elementwiseKernel(`${name} gradient`, (g, [dy, held, ...args]) =>
    g.mul(dy, slope(g, held, ...args)),
  );
  return (x, ...args) =>
    differentiable([x], (save) => {
      const y = forward([x, ...args]);
      const held = save(slopeAt ? x : y);
      return { value: y, backward: (dy) => [backward([dy, held, ...args])] };
    });
}

const op =
  (type: string) =>
  (g: Graph, x: Value): Value =>
    g.op(type, [x]);
const square = (g: Graph, x: Value): Value => g.mul(x, x);
const sign = (g: Graph, x: Value): Value => g.sub(g.positive(x), g.positive(g.op('Neg', [x])));
const softplus = (g: Graph, x: Value): Value =>
  g.add(g.op('Relu', [x]), log1p(g, g.op('Exp', [g.op('Neg', [g.op('Abs', [x])])])));
const elu = (g: Graph, x: Value): Value => g.add(g.op('Relu', [x]), g.sub(g.op('Exp', [g.op('Min', [x, 0])]), 1));
const eluSlope = (g: Graph, x: Value): Value => g.op('Exp', [g.op('Min', [x, 0])]);

/** log(1 + x), with the first-order correction for what the addition rounds away. */
function log1p(g: Graph, x: Value): Value {
  const sum = g.add(x, 1);
  return g.add(g.op('Log', [sum]), g.div(g.sub(x, g.sub(sum, 1)), g.op('Max', [sum, 1])));
}

const SELU_SCALE = 1.0507009873554805;
const SELU_ALPHA = 1.6732632423543772;

const FUNCTIONS: Record<string, Pointwise> = {
  Abs: { value: op('Abs'), slopeAt: sign },
  Acos: { value: op('Acos'), slopeAt: (g, x) => g.mul(g.rsqrt(g.sub(1, square(g, x))), -1) },
  Acosh: { value: op('Acosh'), slopeAt: (g, x) => g.rsqrt(g.sub(square(g, x), 1)) },
  Asin: { value: op('Asin'), slopeAt: (g, x) => g.rsqrt(g.sub(1, square(g, x))) },
  Asinh: { value: op('Asinh'), slopeAt: (g, x) => g.rsqrt(g.add(square(g, x), 1)) },
  Atan: { value: op('Atan'), slopeAt: (g, x) => g.div(1, g.add(square(g, x), 1)) },
  Atanh: { value: op('Atanh'), slopeAt: (g, x) => g.div(1, g.sub(1, square(g, x))) },
  Ceil: { value: op('Ceil') },
  Cos: { value: op('Cos'), slopeAt: (g, x) => g.op('Neg', [g.op('Sin', [x])]) },
  Cosh: { value: op('Cosh'), slopeAt: op('Sinh') },
  Elu: { value: elu, slopeAt: eluSlope },
  Erf: {
    value: op('Erf'),
    slopeAt: (g, x) => g.mul(g.op('Exp', [g.op('Neg', [square(g, x)])]), 2 / Math.sqrt(Math.PI)),
  },
  Exp: { value: op('Exp'), slopeFrom: (_, y) => y },
  // tanh(x / 2) (exp(x) + 1) keeps its precision near 0, where exp(x) - 1 has none.
  Expm1: { value: (g, x) => g.mul(g.op('Tanh', [g.mul(x, 0.5)]), g.add(g.op('Exp', [x]), 1)), slopeAt: op('Exp') },
  Floor: { value: op('Floor') },
  IsFinite: { value: (g, x) => g.op('Not', [g.op('IsNaN', [g.mul(x, 0)])]) },
  IsInf: { value: op('IsInf') },
  IsNan: { value: op('IsNaN') },
  Log: { value: op('Log'), slopeAt: op('Reciprocal') },
  Log1p: { value: log1p, slopeAt: (g, x) => g.div(1, g.add(x, 1)) },
  LogicalNot: { value: op('Not') },
  Neg: { value: op('Neg'), slopeFrom: (g) => g.constant('float32', [], [-1]) },
  Reciprocal: { value: op('Reciprocal'), slopeFrom: (g, y) => g.op('Neg', [square(g, y)]) },
  Relu: { value: op('Relu'), slopeFrom: (g, y) => g.positive(y) },
  Relu6: { value: (g, x) => g.op('Clip', [x, 0, 6]), slopeAt: (g, x) => g.mul(g.positive(x), g.positive(g.sub(6, x))) },
  Round: { value: op('Round') },
  Rsqrt: { value: (g, x) => g.rsqrt(x), slopeFrom: (g, y) => g.mul(g.mul(square(g, y), y), -0.5) },
  Selu: {
    value: (g, x) => g.mul(g.add(g.op('Relu', [x]), g.mul(elu(g, g.op('Min', [x, 0])), SELU_ALPHA)), SELU_SCALE),
    slopeAt: (g, x) =>
      g.mul(g.add(g.mul(eluSlope(g, x), SELU_ALPHA), g.mul(g.positive(x), 1 - SELU_ALPHA)), SELU_SCALE),
  },
  Sigmoid: { value: op('Sigmoid'), slopeFrom: (g, y) => g.mul(y, g.sub(1, y)) },
  Sign: { value: op('Sign') },
  Sin: { value: op('Sin'), slopeAt: op('Cos') },
  Sinh: { value: op('Sinh'), slopeAt: op('Cosh') },
  Softplus: { value: softplus, slopeAt: op('Sigmoid') },
  Sqrt: { value: op('Sqrt'), slopeFrom: (g, y) => g.div(0.5, y) },
  Square: { value: square, slopeAt: (g, x) => g.add(x, x) },
  Tan: { value: op('Tan'), slopeFrom: (g, y) => g.add(square(g, y), 1) },
  Tanh: { value: op('Tanh'), slopeFrom: (g, y) => g.sub(1, square(g, y)) },
};

/** The kernels whose result for integers is an integer. */
const INTEGER = new Set(['Abs', 'Neg', 'Relu', 'Sign', 'Square', 'LogicalNot']);

for (const [name, definition] of Object.entries(FUNCTIONS)) {
  const apply = pointwise(name, definition);
  register(name, ({ x }) => apply(INTEGER.has(name) ? x : cast(x, 'float32')));
}

const clip = pointwise('ClipByValue', {
  value: (g, x, low, high) => g.op('Clip', [x, low, high]),
  // As in PyTorch, the gradient passes at the bounds themselves.
  slopeAt: (g, x, low, high) => g.sub(g.sub(1, g.positive(g.sub(low, x))), g.positive(g.sub(x, high))),
});
register<{ clipValueMin: number; clipValueMax: number }>('ClipByValue', ({ x }, { clipValueMin, clipValueMax }) =>
  cast(clip(cast(x, 'float32'), clipValueMin, clipValueMax), x.dtype as DataType),
);

const step = pointwise('Step', { value: (g, x, alpha) => g.add(g.mul(g.positive(x), g.sub(1, alpha)), alpha) });
register<{ alpha: number }>('Step', ({ x }, { alpha }) => step(cast(x, 'float32'), alpha));

const leakyForward = kernel<number>('LeakyRelu', (g, [x], alpha) => g.op('LeakyRelu', [x], { alpha }));
const leakyBackward = kernel<number>('LeakyRelu gradient', (g, [dy, x], alpha) =>
  g.traits.native
    ? g.op('LeakyReluGrad', [dy, x], { alpha })
    : g.mul(dy, g.add(g.mul(g.positive(x), 1 - alpha), alpha)),
);
register<{ alpha: number }>('LeakyRelu', ({ x }, { alpha }) =>
  differentiable([x], (save) => {
    const y = leakyForward([x], alpha);
    const held = save(alpha >= 0 ? y : x);
    return { value: y, backward: (dy) => [leakyBackward([dy, held], alpha)] };
  }),
);

const convert = kernel<DataType>('Cast', (g, [x], dtype) => g.cast(x, dtype));

export function cast(x: Tensor, dtype: DataType): Tensor {
  return x.dtype === dtype ? x : convert([x], dtype);
}

function identity(x: Tensor): Tensor {
  return differentiable([x], () => ({ value: alias(x), backward: (dy) => [dy] }));
}

register('Identity', ({ x }) => identity(x));
register<{ dtype: DataType }>('Cast', ({ x }, { dtype }) => (x.dtype === dtype ? identity(x) : cast(x, dtype)));

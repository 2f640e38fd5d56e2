import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { cpuShortcuts } from '../kernel.ts';
import { pointwise } from '../kernels/unary.ts';

const normalCdf = (g: Graph, x: Value): Value => g.add(g.mul(g.op('Erf', [g.mul(x, Math.SQRT1_2)]), 0.5), 0.5);
const normalPdf = (g: Graph, x: Value): Value =>
  g.mul(g.op('Exp', [g.mul(g.mul(x, x), -0.5)]), 1 / Math.sqrt(2 * Math.PI));

const slopeAt = (g: Graph, x: Value): Value => g.add(normalCdf(g, x), g.mul(x, normalPdf(g, x)));
const composed = pointwise('gelu', { value: (g, x) => g.mul(x, normalCdf(g, x)), slopeAt });
/** One pass over memory in place of five. */
const fused = pointwise('gelu', { value: (g, x) => g.op('Gelu', [x]), slopeAt });

/** x times the normal distribution function of x, exactly and not by the tanh approximation. */
export function gelu(x: Tensor): Tensor {
  return (cpuShortcuts() ? fused : composed)(x);
}

/** x times sigmoid(x), also known as Swish. */
export const silu: (x: Tensor) => Tensor = pointwise('silu', {
  value: (g, x) => g.mul(x, g.op('Sigmoid', [x])),
  slopeAt: (g, x) => {
    const gate = g.op('Sigmoid', [x]);
    return g.mul(gate, g.add(g.mul(x, g.sub(1, gate)), 1));
  },
});

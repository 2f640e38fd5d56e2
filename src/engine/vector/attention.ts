import { differentiable, needsGrad } from '../autograd.ts';
import { sameShape, type Tensor } from '../core.ts';
import { blank, call, vectorKernels } from './call.ts';

interface Options {
  heads: number;
  scale: number;
  bias?: Tensor;
  /** The dropout's, [batch, heads, queries, keys]. */
  mask?: Tensor;
}

/** The steps of `bias` along the first three axes of `table`. Undefined unless it broadcasts so, with a value for each key. */
function stepsOf(bias: Tensor, table: number[]): number[] | undefined {
  const shape = [1, 1, 1, 1, ...bias.shape].slice(-4);
  const fits = bias.rank <= 4 && shape.every((length, axis) => length === table[axis] || (length === 1 && axis < 3));
  const steps = [shape[1] * shape[2] * shape[3], shape[2] * shape[3], shape[3]];
  return fits ? steps.map((step, axis) => (shape[axis] === 1 ? 0 : step)) : undefined;
}

/** Attention that keeps no table of weights. Undefined where the kernels do not apply, or the bias is trained. */
export function vectorAttention(query: Tensor, key: Tensor, value: Tensor, options: Options): Tensor | undefined {
  const { heads, scale, bias, mask } = options;
  if (!vectorKernels(query, key, value, bias, mask) || needsGrad(bias)) return undefined;
  const [[batch, queries, width], [, keys, valueWidth]] = [query.shape, value.shape];
  const fits =
    query.rank === 3 && value.rank === 3 && value.shape[0] === batch && sameShape(key.shape, [batch, keys, width]);
  const biasSteps = bias ? stepsOf(bias, [batch, heads, queries, keys]) : [0, 0, 0];
  if (!fits || !biasSteps || width % heads !== 0 || valueWidth % heads !== 0) return undefined;
  const sizes = Int32Array.of(batch, heads, queries, keys, width / heads, valueWidth / heads, ...biasSteps);
  return differentiable([query, key, value], (save) => {
    const held = [query, key, value, bias, mask].map(save);
    const y = blank([batch, queries, valueWidth]);
    call('attention', 'attention', sizes, ...held, y, scale);
    return {
      value: y,
      backward: (dy) => {
        const gradients = [query, key, value].map(({ shape }) => blank(shape));
        call('attention gradient', 'attention_gradient', sizes, dy, ...held, ...gradients, scale);
        return gradients;
      },
    };
  });
}

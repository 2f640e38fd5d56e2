import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { lastDim, type Tensor, tf } from '../core.ts';
import { kernel } from '../kernel.ts';
import type { Parameter } from '../parameter.ts';
import { asRows } from './linear.ts';
import { provenOnCard } from './proof.ts';

interface Settings {
  eps: number;
  relu: boolean;
}

const forward = kernel<Settings & { momentum: number }>('batchNorm', (g, [input, ...rest], { eps, relu, momentum }) => {
  const x = relu ? g.op('Relu', [input]) : input;
  return [...g.ops('FusedBatchNorm', [x, ...rest], 6, { epsilon: eps, alpha: momentum }), ...(relu ? [x] : [])];
});

const backward = kernel<Settings>('batchNorm gradient', (g, inputs, { eps, relu }) => {
  const [dx, ...rest] = g.ops('FusedBatchNormGradient', inputs, 3, { epsilon: eps });
  return [relu ? g.mul(dx, g.positive(inputs[1])) : dx, ...rest];
});

interface Options extends Settings {
  weight?: Tensor;
  bias?: Tensor;
  /** The mean and the variance to update, or neither. */
  running: Parameter[];
  momentum: number;
}

/** TensorFlow's batch normalisation by the batch's own statistics. */
export function fusedBatchNorm(x: Tensor, { weight, bias, running, momentum, eps, relu }: Options): Tensor {
  return differentiable([x, weight, bias], (save) => {
    const [rows, scale] = [asRows(x), weight ?? tf.fill([lastDim(x)], 1)];
    const inputs = [rows, scale, bias ?? tf.fill([lastDim(x)], 0), ...running];
    const [y, ...rest] = forward.all(inputs, { eps, relu, momentum: running.length > 0 ? momentum : 1 });
    for (const [at, statistic] of running.entries()) statistic.assign(rest[at]);
    const held = [rest[5] ?? rows, scale, ...rest.slice(2, 5)].map(save);
    return {
      value: alias(y, x.shape),
      backward: (dy) => {
        const [dx, dWeight, dBias] = backward.all([asRows(dy), ...held], { eps, relu });
        return [alias(dx, x.shape), dWeight, dBias];
      },
    };
  });
}

export const hasFusedBatchNorm = provenOnCard(
  {
    name: 'batch normalisation',
    shapes: [[16, 4], [4], [4]],
    fused: (x, weight, bias) => [fusedBatchNorm(x, { weight, bias, running: [], momentum: 0, eps: 1e-5, relu: false })],
    plain: (x, weight, bias) => {
      const centred = x.sub(x.mean(0));
      return [centred.mul(centred.square().mean(0).add(1e-5).rsqrt()).mul(weight).add(bias)];
    },
  },
  true,
);

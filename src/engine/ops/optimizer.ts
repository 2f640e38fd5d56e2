import { alias } from '../backend.ts';
import type { Tensor } from '../core.ts';
import { elementwiseKernel, kernel, onNative } from '../kernel.ts';
import { joined } from '../kernels/shape.ts';
import type { Parameter } from '../parameter.ts';
import { MAX_VALUES } from '../recording/bundles.ts';
import { scope } from '../scope.ts';
import { vectorSumOfSquares } from '../vector/sums.ts';

/** Sums by rows first, so that rounding does not grow with the size of the tensor. */
const sumOfSquares = kernel('gradient norm', (g, [x]) => g.sum(g.sum(g.mul(x, x), [1]), [0], true));

const allSquares = kernel('gradient norm', (g, xs) => g.mul(g.op('HalfSumOfSquares', [g.concat(xs, 0)]), 2), {
  apart: true,
});

/** On a card, one sum over a copy of many gradients costs less than a launch for each. */
function sumsByBundle(gradients: Tensor[]): Tensor[] {
  const bundles: Tensor[][] = [];
  let size = MAX_VALUES;
  for (const x of gradients) {
    if (size >= MAX_VALUES) size = 0;
    if (size === 0) bundles.push([]);
    bundles[bundles.length - 1].push(alias(x, [x.size]));
    size += x.size;
  }
  return bundles.map((bundle) => alias(allSquares(bundle), [1]));
}

/** The Euclidean norm of all `gradients` together. Not finite if any of them is not. */
export function gradientNorm(gradients: Iterable<Tensor>): number {
  return scope(() => {
    const all = [...gradients];
    if (all.length === 0) return 0;
    const squares = vectorSumOfSquares(all);
    if (squares !== undefined) return Math.sqrt(squares);
    const byRows = (x: Tensor): Tensor => alias(x, x.rank > 1 ? [x.shape[0], x.size / x.shape[0]] : [1, x.size]);
    const sums = onNative() ? sumsByBundle(all) : all.map((x) => sumOfSquares([byRows(x)]));
    return Math.sqrt((joined(sums, 0).dataSync() as Float32Array).reduce((total, sum) => total + sum, 0));
  });
}

export interface AdamState {
  exp_avg: Parameter;
  exp_avg_sq: Parameter;
  /** Given for AMSGrad. */
  max_exp_avg_sq?: Parameter;
}

export interface AdamSettings {
  lr: number;
  betas: readonly [number, number];
  eps: number;
  weight_decay: number;
  /** AdamW: the decay shrinks the weight and stays out of the moments. */
  decoupled: boolean;
  /** The number of this update, from 1. */
  step: number;
  /** Multiplies the gradient first: the clipping factor. */
  scale: number;
}

const adam = elementwiseKernel(
  'Adam',
  (g, [weight, gradient, first, second, peak, penalty, shrink, scale, ...rates]) => {
    const [keepFirst, addFirst, keepSecond, addSecond, eps, stepSize] = rates;
    const slope = penalty ? g.add(g.mul(gradient, scale), g.mul(weight, penalty)) : gradient;
    const nextFirst = g.add(g.mul(first, keepFirst), g.mul(slope, addFirst));
    const nextSecond = g.add(g.mul(second, keepSecond), g.mul(g.mul(slope, addSecond), slope));
    const spread = peak ? g.op('Max', [peak, nextSecond]) : nextSecond;
    const move = g.mul(g.div(nextFirst, g.add(g.op('Sqrt', [spread]), eps)), stepSize);
    return [g.sub(shrink ? g.mul(weight, shrink) : weight, move), nextFirst, nextSecond, ...(peak ? [spread] : [])];
  },
  { bundled: true, replaces: [0, 2, 3, 4] },
);

/** One step of PyTorch's Adam or AdamW on `parameter` and its moments. */
export function adamUpdate(parameter: Parameter, gradient: Tensor, state: AdamState, settings: AdamSettings): void {
  const { lr, betas, eps, weight_decay, decoupled, step, scale } = settings;
  const penalty = weight_decay !== 0 && !decoupled ? weight_decay : undefined;
  const shrink = weight_decay !== 0 && decoupled ? 1 - lr * weight_decay : undefined;
  // The clipping factor and both bias corrections fold into scalars, which saves a pass over memory each.
  const factor = penalty === undefined ? scale : 1;
  const correction = Math.sqrt(1 - betas[1] ** step);
  const moments = [betas[0], (1 - betas[0]) * factor, betas[1], (1 - betas[1]) * factor ** 2];
  const rates = [...moments, eps * correction, (lr * correction) / (1 - betas[0] ** step)];
  const held = [state.exp_avg, state.exp_avg_sq, state.max_exp_avg_sq];
  scope(() => {
    const results = adam.all([parameter, gradient, ...held, penalty, shrink, scale, ...rates]);
    for (const [index, result] of results.entries()) [parameter, ...held][index]?.assign(result);
  });
}

export interface SgdSettings {
  lr: number;
  momentum: number;
  dampening: number;
  weight_decay: number;
  nesterov: boolean;
  /** The number of this update, from 1. */
  step: number;
  /** Multiplies the gradient first: the clipping factor. */
  scale: number;
}

const sgd = elementwiseKernel<boolean>(
  'SGD',
  (g, [weight, gradient, velocity, penalty, scale, momentum, added, lr], nesterov) => {
    const scaled = g.mul(gradient, scale);
    const slope = penalty ? g.add(scaled, g.mul(weight, penalty)) : scaled;
    if (!velocity) return g.sub(weight, g.mul(slope, lr));
    const next = g.add(g.mul(velocity, momentum), g.mul(slope, added));
    return [g.sub(weight, g.mul(nesterov ? g.add(slope, g.mul(next, momentum)) : next, lr)), next];
  },
  { bundled: true },
);

/** One step of PyTorch's SGD. `momentum_buffer` starts at zero, and is left out when there is no momentum. */
export function sgdUpdate(
  parameter: Parameter,
  gradient: Tensor,
  state: { momentum_buffer?: Parameter },
  settings: SgdSettings,
): void {
  const { lr, momentum, dampening, weight_decay, nesterov, step, scale } = settings;
  const added = step === 1 ? 1 : 1 - dampening;
  scope(() => {
    const inputs = [parameter, gradient, state.momentum_buffer, weight_decay || undefined, scale, momentum, added, lr];
    const [weight, velocity] = sgd.all(inputs, nesterov);
    parameter.assign(weight);
    state.momentum_buffer?.assign(velocity);
  });
}

import type { Tensor } from '../core.ts';
import { elementwiseKernel } from '../kernel.ts';
import type { Parameter } from '../parameter.ts';
import { scope } from '../scope.ts';

/** `scale` multiplies the gradient first: the clipping factor. */
type Settings<Own extends string> = Record<'lr' | 'eps' | 'weight_decay' | 'scale' | Own, number>;

const adadelta = elementwiseKernel('Adadelta', (g, [weight, gradient, slopes, moves, penalty, scale, ...rates]) => {
  const [keep, add, eps, lr] = rates;
  const scaled = g.mul(gradient, scale);
  const slope = penalty ? g.add(scaled, g.mul(weight, penalty)) : scaled;
  const nextSlopes = g.add(g.mul(slopes, keep), g.mul(g.mul(slope, add), slope));
  const move = g.mul(slope, g.op('Sqrt', [g.div(g.add(moves, eps), g.add(nextSlopes, eps))]));
  return [g.sub(weight, g.mul(move, lr)), nextSlopes, g.add(g.mul(moves, keep), g.mul(g.mul(move, add), move))];
});

/** One step of PyTorch's Adadelta on `parameter` and its mean squares of gradients and of moves. */
export function adadeltaUpdate(
  parameter: Parameter,
  gradient: Tensor,
  { square_avg, acc_delta }: Record<string, Parameter>,
  { lr, rho, eps, weight_decay, scale }: Settings<'rho'>,
): void {
  const rates = [rho, 1 - rho, eps, lr];
  scope(() => {
    const results = adadelta.all([
      parameter,
      gradient,
      square_avg,
      acc_delta,
      weight_decay || undefined,
      scale,
      ...rates,
    ]);
    for (const [index, held] of [parameter, square_avg, acc_delta].entries()) held.assign(results[index]);
  });
}

const rmsprop = elementwiseKernel('RMSprop', (g, [weight, gradient, squares, mean, velocity, penalty, ...rates]) => {
  const [scale, keep, add, eps, momentum, lr] = rates;
  const scaled = g.mul(gradient, scale);
  const slope = penalty ? g.add(scaled, g.mul(weight, penalty)) : scaled;
  const nextSquares = g.add(g.mul(squares, keep), g.mul(g.mul(slope, add), slope));
  const nextMean = mean && g.add(g.mul(mean, keep), g.mul(slope, add));
  // Rounding can take the variance of a steady gradient below zero.
  const spread = nextMean ? g.op('Relu', [g.sub(nextSquares, g.mul(nextMean, nextMean))]) : nextSquares;
  const move = g.div(slope, g.add(g.op('Sqrt', [spread]), eps));
  const nextVelocity = velocity && g.add(g.mul(velocity, momentum), move);
  return [g.sub(weight, g.mul(nextVelocity || move, lr)), nextSquares, nextMean, nextVelocity].filter(Boolean);
});

/** One step of PyTorch's RMSprop. `grad_avg` is given for the centred kind, and `momentum_buffer` for momentum. */
export function rmspropUpdate(
  parameter: Parameter,
  gradient: Tensor,
  { square_avg, grad_avg, momentum_buffer }: Record<string, Parameter | undefined>,
  { lr, alpha, eps, momentum, weight_decay, scale }: Settings<'alpha' | 'momentum'>,
): void {
  const state = [square_avg, grad_avg, momentum_buffer];
  const rates = [scale, alpha, 1 - alpha, eps, momentum, lr];
  scope(() => {
    const results = rmsprop.all([parameter, gradient, ...state, weight_decay || undefined, ...rates]);
    for (const [index, held] of [parameter, ...state].filter(Boolean).entries()) held?.assign(results[index]);
  });
}

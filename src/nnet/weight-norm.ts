import { type Parameter, scope, type Tensor } from '../engine/index.ts';
import { type Initializer, Module } from './module.ts';

const [LENGTHS, DIRECTIONS] = ['parametrizations.weight.original0', 'parametrizations.weight.original1'];

const lengthsOf = (weight: Tensor): Tensor =>
  weight
    .square()
    .reshape([weight.shape[0], -1])
    .sum(1)
    .sqrt()
    .reshape(weight.shape.map((length, axis) => (axis === 0 ? length : 1)));

/** A weight whose rows' lengths and directions are trained apart (Salimans and Kingma, 2016), under PyTorch's names. */
export class WeightNorm extends Module {
  private readonly lengths: Parameter;
  private readonly directions: Parameter;

  constructor(shape: number[], values: Initializer) {
    super();
    this.directions = this.param(DIRECTIONS, shape, values);
    const lengths = scope(() => Float32Array.from(lengthsOf(this.directions).dataSync()));
    this.lengths = this.param(LENGTHS, [shape[0], ...shape.slice(1).fill(1)], lengths);
  }

  forward(): Tensor {
    const rows = (x: Tensor): Tensor => x.reshape([x.shape[0], -1]);
    const scale = this.lengths.div(lengthsOf(this.directions));
    return rows(this.directions).mul(rows(scale)).reshape(this.directions.shape);
  }
}

/**
 * `state` with each weight norm of `module` under today's names. Older files have `weight_g` and `weight_v`, and those
 * saved after `remove_weight_norm()` a plain `weight`.
 */
export function withWeightNormNames(module: Module, state: ReadonlyMap<string, Tensor>): Map<string, Tensor> {
  const own = module.stateDict();
  const renamed = [...state].flatMap(([name, tensor]): [string, Tensor][] => {
    const [, layer, part] = /^(.*)weight(_g|_v|)$/.exec(name) ?? [];
    if (layer === undefined || !own.has(layer + DIRECTIONS)) return [[name, tensor]];
    if (part === '_g') return [[layer + LENGTHS, tensor]];
    const directions: [string, Tensor] = [layer + DIRECTIONS, tensor];
    return part === '_v' ? [directions] : [directions, [layer + LENGTHS, lengthsOf(tensor)]];
  });
  return new Map(renamed);
}

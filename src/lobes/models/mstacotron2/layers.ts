import { conv1d, dropout, linear, type Parameter, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';

/** Xavier's gain for the activation that follows a layer. */
const GAINS = { linear: 1, relu: Math.SQRT2, tanh: 5 / 3 } as const;

export type Activation = keyof typeof GAINS;

/** The bound of Xavier's uniform initialisation for a weight [out, in] or [out, in, taps]. */
export function xavierBound([outputs, inputs, taps = 1]: number[], activation: Activation): number {
  return GAINS[activation] * Math.sqrt(6 / ((inputs + outputs) * taps));
}

/** [batch, size] of 1 in each item's first `counts` places, and 0 after them. */
export function countMask(counts: number[], size: number): Tensor {
  return tf
    .range(0, size)
    .less(tf.tensor(counts, [counts.length, 1]))
    .toFloat();
}

/** A linear layer with Xavier's initialisation. */
export class Projection extends Module {
  readonly weight: Parameter;
  private readonly bias?: Parameter;

  constructor(inputs: number, outputs: number, { bias = true, before = 'linear' as Activation } = {}) {
    super();
    const shape = [outputs, inputs];
    this.weight = this.param('linear_layer.weight', shape, init.uniform(xavierBound(shape, before)));
    if (bias) this.bias = this.param('linear_layer.bias', [outputs], init.uniform(inputs ** -0.5));
  }

  forward(x: Tensor): Tensor {
    return linear(x, this.weight, this.bias);
  }
}

interface ConvBlockOptions {
  inputs: number;
  outputs: number;
  taps: number;
  activation: Activation;
  dropout: number;
}

/** Convolution, batch normalisation, activation and dropout on [batch, time, channels]. */
export class ConvBlock extends Module {
  private readonly options: ConvBlockOptions;
  private readonly weight: Parameter;
  private readonly bias: Parameter;
  private readonly norm: TorchBatchNorm1d;

  constructor(options: ConvBlockOptions) {
    super();
    this.options = options;
    const { inputs, outputs, taps, activation } = options;
    const shape = [outputs, inputs, taps];
    this.weight = this.param('0.conv.weight', shape, init.uniform(xavierBound(shape, activation)));
    this.bias = this.param('0.conv.bias', [outputs], init.uniform((inputs * taps) ** -0.5));
    this.norm = this.child('1', new TorchBatchNorm1d({ num_features: outputs }));
  }

  /** `mask` [batch, time, 1] zeroes the padding of the input. */
  forward(x: Tensor, mask?: Tensor): Tensor {
    const { taps, activation } = this.options;
    const y = this.norm.forward(conv1d(mask ? x.mul(mask) : x, this.weight, this.bias, { padding: (taps - 1) / 2 }));
    return dropout(activation === 'linear' ? y : y[activation](), this.training ? this.options.dropout : 0);
  }
}

/** The weights of an LSTM cell, under PyTorch's names. */
export class CellWeights extends Module {
  readonly size: number;
  readonly input: Parameter;
  readonly recurrent: Parameter;
  private readonly biases: Parameter[];

  constructor(inputs: number, size: number) {
    super();
    this.size = size;
    const uniform = init.uniform(size ** -0.5);
    this.input = this.param('weight_ih', [4 * size, inputs], uniform);
    this.recurrent = this.param('weight_hh', [4 * size, size], uniform);
    this.biases = ['bias_ih', 'bias_hh'].map((name) => this.param(name, [4 * size], uniform));
  }

  /** The share of the gates [..., 4 * size] that comes from `x`, through all of the input weights or some columns. */
  forward(x: Tensor, weight: Tensor = this.input): Tensor {
    return linear(x, weight, this.biases[0].add(this.biases[1]));
  }
}

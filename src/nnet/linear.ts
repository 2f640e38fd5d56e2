import { z } from 'zod';
import { linear, noGrad, type Parameter, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

/** `torch.nn.Linear`: an affine map of the last axis. */
export class TorchLinear extends Module {
  static readonly schema = z.strictObject({ in_features: size, out_features: size, bias: z.boolean().default(true) });

  readonly options: Options<typeof TorchLinear>;
  readonly weight: Parameter;
  readonly bias: Parameter | undefined;

  constructor(options: OptionsIn<typeof TorchLinear>) {
    super();
    this.options = parseOptions(TorchLinear, options);
    const { in_features, out_features, bias } = this.options;
    const values = init.uniform(in_features ** -0.5);
    this.weight = this.param('weight', [out_features, in_features], values);
    this.bias = bias ? this.param('bias', [out_features], values) : undefined;
  }

  forward(x: Tensor): Tensor {
    return linear(x, this.weight, this.bias);
  }
}
declare(TorchLinear, { aliases: ['torch.nn.Linear'] });

/** SpeechBrain's Linear: [..., input_size] -> [..., n_neurons]. */
export class Linear extends Module {
  static readonly schema = z.strictObject({
    n_neurons: size,
    input_shape: inputShape,
    input_size: size.nullish(),
    bias: z.boolean().default(true),
    /** The longest that a neuron's weight vector may be. */
    max_norm: z.number().positive().nullish(),
    /** Joins the last two axes of a four-axis input. */
    combine_dims: z.boolean().default(false),
  });

  readonly options: Options<typeof Linear>;
  readonly w: TorchLinear;

  constructor(options: OptionsIn<typeof Linear>) {
    super();
    this.options = parseOptions(Linear, options);
    const { n_neurons, input_shape, input_size, bias, combine_dims } = this.options;
    const joined = !input_size && combine_dims && input_shape?.length === 4 ? (input_shape[2] ?? 1) : 1;
    const in_features = joined * inputWidth('Linear', 'input_size', input_size, input_shape);
    this.w = this.child('w', new TorchLinear({ in_features, out_features: n_neurons, bias }));
  }

  forward(x: Tensor): Tensor {
    const { max_norm, combine_dims } = this.options;
    const { weight } = this.w;
    if (max_norm) noGrad(() => weight.assign(weight.div(weight.square().sum(1, true).sqrt().div(max_norm).maximum(1))));
    return this.w.forward(combine_dims && x.rank === 4 ? x.reshape([x.shape[0], x.shape[1], -1]) : x);
  }
}
declare(Linear, { aliases: ['speechbrain.nnet.linear.Linear'] });

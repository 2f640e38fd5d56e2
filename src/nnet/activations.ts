import { z } from 'zod';
import { gelu, type Parameter, silu, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, type Layer, Module } from './module.ts';
import { size } from './sizes.ts';

/** PyTorch's option to save memory. It changes no result, so it is accepted and has no effect. */
const inplace = z.boolean().default(false);

/** An activation with nothing to set. */
class Plain extends Module {
  static readonly schema = z.strictObject({ inplace });

  constructor(options?: OptionsIn<typeof Plain>) {
    super();
    parseOptions(new.target, options);
  }
}

export class Identity extends Plain {
  forward(x: Tensor): Tensor {
    return x;
  }
}
declare(Identity, { aliases: ['torch.nn.Identity'] });

export class ReLU extends Plain {
  forward(x: Tensor): Tensor {
    return x.relu();
  }
}
declare(ReLU, { aliases: ['torch.nn.ReLU'] });

export class Sigmoid extends Plain {
  forward(x: Tensor): Tensor {
    return x.sigmoid();
  }
}
declare(Sigmoid, { aliases: ['torch.nn.Sigmoid'] });

export class Tanh extends Plain {
  forward(x: Tensor): Tensor {
    return x.tanh();
  }
}
declare(Tanh, { aliases: ['torch.nn.Tanh'] });

export class GELU extends Plain {
  forward(x: Tensor): Tensor {
    return gelu(x);
  }
}
declare(GELU, { aliases: ['torch.nn.GELU'] });

export class ELU extends Plain {
  forward(x: Tensor): Tensor {
    return x.elu();
  }
}
declare(ELU, { aliases: ['torch.nn.ELU'] });

export class Softplus extends Plain {
  forward(x: Tensor): Tensor {
    return x.softplus();
  }
}
declare(Softplus, { aliases: ['torch.nn.Softplus'] });

/** SiLU of `beta * x`, as in SpeechBrain. */
export class Swish extends Module {
  static readonly schema = z.strictObject({ beta: z.number().default(1), inplace });
  readonly options: Options<typeof Swish>;

  constructor(options?: OptionsIn<typeof Swish>) {
    super();
    this.options = parseOptions(Swish, options);
  }

  forward(x: Tensor): Tensor {
    return silu(this.options.beta === 1 ? x : x.mul(this.options.beta));
  }
}
declare(Swish, { aliases: ['speechbrain.nnet.activations.Swish', 'torch.nn.SiLU'] });

export class LeakyReLU extends Module {
  static readonly schema = z.strictObject({ negative_slope: z.number().default(0.01), inplace });
  readonly options: Options<typeof LeakyReLU>;

  constructor(options?: OptionsIn<typeof LeakyReLU>) {
    super();
    this.options = parseOptions(LeakyReLU, options);
  }

  forward(x: Tensor): Tensor {
    return x.leakyRelu(this.options.negative_slope);
  }
}
declare(LeakyReLU, { aliases: ['torch.nn.LeakyReLU'] });

/** Leaky ReLU with a trained slope: one for all, or one for each channel of the last axis. */
export class PReLU extends Module {
  static readonly schema = z.strictObject({ num_parameters: size.default(1), init: z.number().default(0.25) });
  readonly weight: Parameter;

  constructor(options?: OptionsIn<typeof PReLU>) {
    super();
    const { num_parameters, init: slope } = parseOptions(PReLU, options);
    this.weight = this.param('weight', [num_parameters], init.constant(slope));
  }

  forward(x: Tensor): Tensor {
    return x.prelu(this.weight);
  }
}
declare(PReLU, { aliases: ['torch.nn.PReLU'] });

/** SpeechBrain's Softmax. With `reshape`, `dim` counts as if batch and time were one axis. */
export class Softmax extends Module {
  static readonly schema = z.strictObject({
    apply_log: z.boolean().default(false),
    dim: z.int().default(-1),
    reshape: z.boolean().default(true),
  });
  readonly options: Options<typeof Softmax>;

  constructor(options?: OptionsIn<typeof Softmax>) {
    super();
    this.options = parseOptions(Softmax, options);
  }

  forward(x: Tensor): Tensor {
    const { apply_log, dim, reshape } = this.options;
    const apply = apply_log ? tf.logSoftmax : tf.softmax;
    if (!reshape || x.rank < 3 || dim === -1) return apply(x, dim);
    return apply(x.reshape([-1, ...x.shape.slice(2)]), dim).reshape(x.shape);
  }
}
declare(Softmax, { aliases: ['speechbrain.nnet.activations.Softmax'] });

/** `torch.nn.Softmax`. */
export class TorchSoftmax extends Module {
  static readonly schema = z.strictObject({ dim: z.int().default(-1) });
  readonly options: Options<typeof TorchSoftmax>;

  constructor(options?: OptionsIn<typeof TorchSoftmax>) {
    super();
    this.options = parseOptions(new.target, options);
  }

  forward(x: Tensor): Tensor {
    return tf.softmax(x, this.options.dim);
  }
}
declare(TorchSoftmax, { aliases: ['torch.nn.Softmax'] });

/** `torch.nn.LogSoftmax`. */
export class LogSoftmax extends TorchSoftmax {
  override forward(x: Tensor): Tensor {
    return tf.logSoftmax(x, this.options.dim);
  }
}
declare(LogSoftmax, { aliases: ['torch.nn.LogSoftmax'] });

const BY_NAME = {
  relu: ReLU,
  leaky_relu: LeakyReLU,
  prelu: PReLU,
  gelu: GELU,
  elu: ELU,
  swish: Swish,
  tanh: Tanh,
  sigmoid: Sigmoid,
};

/** An activation's name, its class, or a function that makes one, which is what YAML's `!name:` gives. */
export type Activation = keyof typeof BY_NAME | (() => Layer) | (new () => Layer);

export const activationSchema = z.custom<Activation>(
  (value) => typeof value === 'function' || (typeof value === 'string' && Object.hasOwn(BY_NAME, value)),
  `expected one of ${Object.keys(BY_NAME).join(', ')}, or a class as in \`!name:torch.nn.ReLU\``,
);

export function makeActivation(activation: Activation): Layer {
  const source = typeof activation === 'string' ? BY_NAME[activation] : activation;
  return source.prototype instanceof Module ? new (source as new () => Layer)() : (source as () => Layer)();
}

// The weights of the encoder: their first values, and their names in the files that others publish.
import { linear, type Parameter, randomNormal, scope, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';

/** Gives a weight its first values, of about this deviation. */
export type Start = (shape: number[], deviation: number) => Tensor;

export const randomStart: Start = (shape, deviation) => randomNormal(shape, 'init').mul(deviation);

/** For weights that a file will replace: all of one shape are the same zeros, which spares a model's worth of memory. */
export function blankStart(): Start {
  const zeros = new Map<string, Tensor>();
  return (shape) => {
    const shared = zeros.get(`${shape}`) ?? tf.zeros(shape);
    zeros.set(`${shape}`, shared);
    return shared;
  };
}

/** A module whose large weights get their first values on the device: drawing 95 million in JavaScript takes seconds. */
export class Started extends Module {
  protected started(name: string, shape: number[], values: Tensor): Parameter {
    const weight = this.param(name, shape, new Float32Array(values.size));
    weight.assign(values);
    return weight;
  }
}

export class Dense extends Started {
  private readonly weight: Parameter;
  private readonly bias: Parameter;

  constructor(inputs: number, outputs: number, start: Start) {
    super();
    this.weight = this.started('weight', [outputs, inputs], start([outputs, inputs], 0.02));
    this.bias = this.param('bias', [outputs], init.zeros);
  }

  forward(x: Tensor): Tensor {
    return linear(x, this.weight, this.bias);
  }
}

/** Builds a module, and frees the first values that are not its own. */
export function building<Built extends Module>(build: () => Built): Built {
  let built: Built | undefined;
  scope(() => {
    built = build();
  });
  return built as Built;
}

/** What a file holds besides an encoder: the parts for pre-training, and heads. */
const OTHER_PARTS = /^(quantizer|project_hid|project_q|lm_head|label_embeddings_concat|classifier|projector)\b/;

/**
 * The tensors of `state` for the `encoder` that its owner calls `prefix`. Files name it `wav2vec2`, `hubert`, `wavlm`,
 * `model` or nothing, and spell weight norm in two ways.
 */
export function encoderState(state: ReadonlyMap<string, Tensor>, encoder: Module, prefix: string): Map<string, Tensor> {
  const own = encoder.stateDict();
  const renamed = Array.from(state, ([name, tensor]): [string, Tensor] => [
    name
      .replace(/^(model\.)?((wav2vec2|hubert|wavlm)\.)?/, '')
      .replace(/\.weight_([gv])$/, (_, part) => `.parametrizations.weight.original${part === 'g' ? 0 : 1}`),
    tensor,
  ]);
  const isSpare = (name: string): boolean =>
    OTHER_PARTS.test(name) || (!own.has(name) && /^(masked_spec_embed$|encoder\.layers\.\d+\.)/.test(name));
  // Fine-tuned files often lack the vector that stands for a masked frame, and it then keeps its first values.
  const kept = [...own].filter(([name]) => name === 'masked_spec_embed');
  return new Map([...kept, ...renamed.filter(([name]) => !isSpare(name))].map(([name, x]) => [`${prefix}.${name}`, x]));
}

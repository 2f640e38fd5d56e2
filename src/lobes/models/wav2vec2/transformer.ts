// The transformer over the frames. Tensors are [batch, frames, hidden_size].
import { conv1d, dropout, type Parameter, randomStream, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchLayerNorm } from '../../../nnet/normalization.ts';
import { type Biases, SelfAttention } from './attention.ts';
import { ACTIVATIONS, type Config } from './config.ts';
import { Dense, type Start, Started } from './weights.ts';

const normOf = ({ hidden_size, layer_norm_eps }: Config): TorchLayerNorm =>
  new TorchLayerNorm({ normalized_shape: hidden_size, eps: layer_norm_eps });

/** The model's sense of position: a wide grouped convolution, under weight norm with one gain a tap. */
class Positions extends Started {
  private readonly gain: Parameter;
  private readonly direction: Parameter;
  private readonly bias: Parameter;
  private readonly config: Config;

  constructor(config: Config, start: Start) {
    super();
    const { hidden_size: width, num_conv_pos_embeddings: taps, num_conv_pos_embedding_groups: groups } = config;
    const [shape, deviation] = [[width, width / groups, taps], 2 / Math.sqrt(taps * width)];
    const norm = (deviation * width) / Math.sqrt(groups);
    this.config = config;
    this.bias = this.param('conv.bias', [width], init.zeros);
    this.gain = this.param('conv.parametrizations.weight.original0', [1, 1, taps], init.constant(norm));
    this.direction = this.started('conv.parametrizations.weight.original1', shape, start(shape, deviation));
  }

  forward(x: Tensor): Tensor {
    const {
      num_conv_pos_embeddings: taps,
      num_conv_pos_embedding_groups: groups,
      feat_extract_activation,
    } = this.config;
    const squares = this.direction.square().reshape([-1, taps]);
    const norms = tf.matMul(tf.ones([1, squares.shape[0]]), squares).sqrt();
    const weight = this.direction.mul(this.gain.div(norms));
    const padding = [Math.floor(taps / 2), Math.ceil(taps / 2) - 1] as const;
    return ACTIVATIONS[feat_extract_activation](conv1d(x, weight, this.bias, { groups, padding }));
  }
}

class Layer extends Module {
  readonly attention: SelfAttention;
  private readonly norms: TorchLayerNorm[];
  private readonly widen: Dense;
  private readonly narrow: Dense;
  private readonly config: Config;

  constructor(config: Config, index: number, start: Start) {
    super();
    const { hidden_size, intermediate_size } = config;
    this.config = config;
    this.attention = this.child('attention', new SelfAttention(config, index, start));
    this.widen = this.child('feed_forward.intermediate_dense', new Dense(hidden_size, intermediate_size, start));
    this.narrow = this.child('feed_forward.output_dense', new Dense(intermediate_size, hidden_size, start));
    this.norms = ['layer_norm', 'final_layer_norm'].map((name) => this.child(name, normOf(config)));
  }

  forward(input: Tensor, biases: Biases): Tensor {
    const { do_stable_layer_norm, hidden_act, hidden_dropout, activation_dropout } = this.config;
    const drop = (x: Tensor, rate: number): Tensor => dropout(x, this.training ? rate : 0);
    const residual = (x: Tensor, norm: TorchLayerNorm, block: (x: Tensor) => Tensor): Tensor =>
      do_stable_layer_norm
        ? x.add(drop(block(norm.forward(x)), hidden_dropout))
        : norm.forward(x.add(drop(block(x), hidden_dropout)));
    const mixed = residual(input, this.norms[0], (x) => this.attention.forward(x, biases));
    return residual(mixed, this.norms[1], (x) =>
      this.narrow.forward(drop(ACTIVATIONS[hidden_act](this.widen.forward(x)), activation_dropout)),
    );
  }
}

/** The encoder's result, and the input of its first layer followed by each layer's output. */
export interface Hidden {
  last: Tensor;
  all: Tensor[];
}

export class Transformer extends Module {
  private readonly positions: Positions;
  private readonly norm: TorchLayerNorm;
  private readonly layers: Layer[];
  private readonly config: Config;

  constructor(config: Config, start: Start) {
    super();
    this.config = config;
    this.positions = this.child('pos_conv_embed', new Positions(config, start));
    this.norm = this.child('layer_norm', normOf(config));
    const layers = Array.from({ length: config.num_hidden_layers }, (_, index) => new Layer(config, index, start));
    this.layers = this.children('layers', layers);
  }

  /** `mask` [batch, frames] is 1 at real frames. */
  forward(frames: Tensor, mask?: Tensor): Hidden {
    const { do_stable_layer_norm, hidden_dropout, layerdrop, model_type } = this.config;
    const real = mask ? frames.mul(mask.expandDims(2)) : frames;
    const placed = real.add(this.positions.forward(real));
    const all = [
      dropout(do_stable_layer_norm ? placed : this.norm.forward(placed), this.training ? hidden_dropout : 0),
    ];
    const biases = {
      padding: mask?.sub(1).mul(1e4).reshape([frames.shape[0], 1, 1, -1]),
      positions: this.layers[0]?.attention.positions(frames.shape[1]),
    };
    for (const [index, layer] of this.layers.entries()) {
      const droppable = this.training && layerdrop > 0 && !(model_type === 'wavlm' && index === 0);
      const skipped = droppable && randomStream('layerdrop').uniform(0, 1) < layerdrop;
      all.push(skipped ? all[index] : layer.forward(all[index], biases));
    }
    const output = all[this.layers.length];
    return { last: do_stable_layer_norm ? this.norm.forward(output) : output, all };
  }
}

/** The transformer encoder (Vaswani et al., 2017). */
import { z } from 'zod';
import { dropout, randomStream, type Tensor, tf } from '../../../engine/index.ts';
import { activationSchema } from '../../../nnet/activations.ts';
import { type MixingMasks, MultiheadAttention, PositionalwiseFeedForward } from '../../../nnet/attention.ts';
import { Conv1d } from '../../../nnet/conv.ts';
import { HyperMixing } from '../../../nnet/hypermixing.ts';
import { Module } from '../../../nnet/module.ts';
import { LayerNorm } from '../../../nnet/normalization.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

const layerOptions = {
  d_ffn: size,
  nhead: size,
  d_model: size,
  kdim: size.nullable().default(null),
  vdim: size.nullable().default(null),
  dropout: z.number().min(0).lt(1).default(0),
  activation: activationSchema.default('relu'),
  normalize_before: z.boolean().default(false),
  attention_type: z.enum(['regularMHA', 'hypermixing']).default('regularMHA'),
  ffn_type: z.enum(['regularFFN', '1dcnn']).default('regularFFN'),
  ffn_cnn_kernel_size_list: z.array(size).length(2).default([3, 3]),
  /** Pads the `1dcnn` convolutions on the left only. To make attention causal too, pass `lookaheadBias`. */
  causal: z.boolean().default(false),
  /** HyperMixing's `max_length`. */
  max_length: size.nullable().default(3000),
};

/** FastSpeech's feed-forward network: two convolutions over time. */
class ConvolutionalFeedForward extends Module {
  private readonly expand: Conv1d;
  private readonly contract: Conv1d;

  constructor({ d_model, d_ffn, ffn_cnn_kernel_size_list, causal }: Options<typeof TransformerEncoderLayer>) {
    super();
    const conv = (in_channels: number, out_channels: number, kernel_size: number): Conv1d =>
      new Conv1d({ in_channels, out_channels, kernel_size, padding: causal ? 'causal' : 'same' });
    this.expand = this.child('0', conv(d_model, d_ffn, ffn_cnn_kernel_size_list[0]));
    this.contract = this.child('2', conv(d_ffn, d_model, ffn_cnn_kernel_size_list[1]));
  }

  forward(x: Tensor): Tensor {
    return this.contract.forward(this.expand.forward(x).relu());
  }
}

/** Token mixing and a feed-forward network, each with a residual connection and layer normalisation. */
export class TransformerEncoderLayer extends Module {
  static readonly schema = z.strictObject(layerOptions);
  readonly options: Options<typeof TransformerEncoderLayer>;
  private readonly mixer: MultiheadAttention | HyperMixing;
  private readonly feedForward: PositionalwiseFeedForward | ConvolutionalFeedForward;
  private readonly norm1: LayerNorm;
  private readonly norm2: LayerNorm;

  constructor(options: OptionsIn<typeof TransformerEncoderLayer>) {
    super();
    this.options = parseOptions(TransformerEncoderLayer, options);
    const { d_model, d_ffn, nhead, kdim, vdim, dropout, activation, max_length } = this.options;
    this.mixer = this.child(
      'self_att',
      this.options.attention_type === 'hypermixing'
        ? new HyperMixing({ input_output_dim: d_model, hypernet_size: d_ffn, num_heads: nhead, max_length })
        : new MultiheadAttention({ nhead, d_model, dropout, kdim, vdim }),
    );
    this.feedForward = this.child(
      'pos_ffn',
      this.options.ffn_type === '1dcnn'
        ? new ConvolutionalFeedForward(this.options)
        : new PositionalwiseFeedForward({ d_ffn, input_size: d_model, dropout, activation }),
    );
    this.norm1 = this.child('norm1', new LayerNorm({ input_size: d_model, eps: 1e-6 }));
    this.norm2 = this.child('norm2', new LayerNorm({ input_size: d_model, eps: 1e-6 }));
  }

  /** `[batch, time, d_model]` in and out. `offset` is the position of the first frame. */
  forward(x: Tensor, masks: MixingMasks = {}, offset = 0): Tensor {
    const { mixer } = this;
    const mixed = this.residual(x, this.norm1, (y) =>
      mixer instanceof HyperMixing ? mixer.forward(y, masks, offset) : mixer.forward(y, y, y, masks),
    );
    return this.residual(mixed, this.norm2, (y) => this.feedForward.forward(y));
  }

  private residual(x: Tensor, norm: LayerNorm, branch: (x: Tensor) => Tensor): Tensor {
    const drop = (y: Tensor): Tensor => dropout(y, this.training ? this.options.dropout : 0);
    return this.options.normalize_before ? x.add(drop(branch(norm.forward(x)))) : norm.forward(x.add(drop(branch(x))));
  }
}
declare(TransformerEncoderLayer, {
  aliases: ['speechbrain.lobes.models.transformer.Transformer.TransformerEncoderLayer'],
});

/** What a stream keeps between chunks. */
export interface LeftContext {
  /** Frames encoded so far. */
  position: number;
  /** Each layer's latest inputs, `[batch, frames, d_model]`; empty at the start. */
  inputs: Tensor[];
}

/** A stack of encoder layers and a final layer normalisation. */
export class TransformerEncoder extends Module {
  static readonly schema = z.strictObject({
    num_layers: size,
    ...layerOptions,
    layerdrop_prob: z.number().min(0).lt(1).default(0),
  });
  readonly options: Options<typeof TransformerEncoder>;
  private readonly layers: TransformerEncoderLayer[];
  private readonly norm: LayerNorm;

  constructor(options: OptionsIn<typeof TransformerEncoder>) {
    super();
    this.options = parseOptions(TransformerEncoder, options);
    const { num_layers, layerdrop_prob: _, ...layer } = this.options;
    this.layers = this.children(
      'layers',
      Array.from({ length: num_layers }, () => new TransformerEncoderLayer(layer)),
    );
    this.norm = this.child('norm', new LayerNorm({ input_size: layer.d_model, eps: 1e-6 }));
  }

  /** `[batch, time, d_model]` in and out. */
  forward(x: Tensor, masks: MixingMasks = {}): Tensor {
    const skip = this.training ? this.options.layerdrop_prob : 0;
    const layers = this.layers.filter(() => skip === 0 || randomStream('layerdrop').uniform(0, 1) >= skip);
    return this.norm.forward(layers.reduce((y, layer) => layer.forward(y, masks), x));
  }

  /**
   * Encodes the next chunk of a stream, as `forward` does under `chunks`.
   * The context that it returns holds at most `leftFrames` frames, or all of them for `null`.
   */
  forwardChunk(chunk: Tensor, context: LeftContext, leftFrames: number | null): [Tensor, LeftContext] {
    if (this.options.ffn_type === '1dcnn') {
      throw new InputError('An encoder with `ffn_type: 1dcnn` cannot run chunk by chunk. Use `regularFFN`.');
    }
    const [, frames] = chunk.shape;
    const inputs: Tensor[] = [];
    let x = chunk;
    for (const [index, layer] of this.layers.entries()) {
      const visible = context.inputs.length > 0 ? tf.concat([context.inputs[index], x], 1) : x;
      const [, length] = visible.shape;
      if (leftFrames !== 0) inputs.push(visible.slice([0, Math.max(0, length - (leftFrames ?? length))]));
      x = layer.forward(visible, {}, context.position + frames - length).slice([0, length - frames]);
    }
    return [this.norm.forward(x), { position: context.position + frames, inputs }];
  }
}
declare(TransformerEncoder, { aliases: ['speechbrain.lobes.models.transformer.Transformer.TransformerEncoder'] });

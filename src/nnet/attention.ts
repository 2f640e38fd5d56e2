import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { attention, dropout, linear, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { activationSchema, makeActivation } from './activations.ts';
import { chunkVisibility, type DynChunkTrainConfig } from './dynamic-chunks.ts';
import { TorchLinear } from './linear.ts';
import { init, type Layer, Module } from './module.ts';

/** Which frames a token mixer may look at. */
export interface MixingMasks {
  /** `[batch, keys]`: 1 for a real frame, 0 for padding. */
  mask?: Tensor;
  /** Added to the attention scores; broadcasts to `[batch, heads, queries, keys]`. */
  bias?: Tensor;
  /** Limits each frame to its own chunk and the left context. */
  chunks?: DynChunkTrainConfig | null;
}

/** Finite, so that a query with every key hidden gives an average and not NaN. */
const HIDDEN = 1e9;

const toBias = (visible: Tensor): Tensor => visible.sub(1).mul(HIDDEN);

/** The `bias` that hides later frames from each frame. */
export function lookaheadBias(frames: number): Tensor {
  return toBias(chunkVisibility(frames, 1, null));
}
declare(lookaheadBias, { args: { frames: is.integer } });

function combinedBias({ mask, bias, chunks }: MixingMasks, keys: number): Tensor | undefined {
  const terms = [
    bias,
    mask && toBias(mask).reshape([-1, 1, 1, keys]),
    chunks && toBias(chunkVisibility(keys, chunks.chunk_size, chunks.left_context_size)),
  ].filter((term) => term !== undefined && term !== null);
  return terms.length === 0 ? undefined : terms.reduce((sum, term) => sum.add(term));
}

/** Multi-head scaled dot-product attention (Vaswani et al., 2017), with PyTorch's parameters. */
export class MultiheadAttention extends Module {
  static readonly schema = z
    .strictObject({
      nhead: z.int().positive(),
      d_model: z.int().positive(),
      dropout: z.number().min(0).lt(1).default(0),
      bias: z.boolean().default(true),
      add_bias_kv: z.boolean().default(false),
      add_zero_attn: z.boolean().default(false),
      kdim: z.int().positive().nullable().default(null),
      vdim: z.int().positive().nullable().default(null),
    })
    .refine(({ d_model, nhead }) => d_model % nhead === 0, { path: ['nhead'], error: 'must divide `d_model`' });
  readonly options: Options<typeof MultiheadAttention>;
  /** The query, key and value projections: stacked in one matrix where their inputs have the same width. */
  private readonly inWeights: Tensor[];
  private readonly inBias?: Tensor;
  private readonly learnedKeyValue?: Tensor[];
  private readonly outWeight: Tensor;
  private readonly outBias?: Tensor;

  constructor(options: OptionsIn<typeof MultiheadAttention>) {
    super();
    this.options = parseOptions(MultiheadAttention, options);
    const { d_model: width, kdim, vdim, bias, add_bias_kv } = this.options;
    const inputs = [width, kdim ?? width, vdim ?? width];
    this.inWeights = inputs.every((size) => size === width)
      ? [this.param('att.in_proj_weight', [3 * width, width], init.xavierUniform())]
      : inputs.map((size, i) => this.param(`att.${'qkv'[i]}_proj_weight`, [width, size], init.xavierUniform()));
    if (bias) this.inBias = this.param('att.in_proj_bias', [3 * width], init.zeros);
    if (add_bias_kv) {
      this.learnedKeyValue = ['att.bias_k', 'att.bias_v'].map((name) =>
        this.param(name, [1, 1, width], init.normal(width ** -0.5)),
      );
    }
    this.outWeight = this.param('att.out_proj.weight', [width, width], init.uniform(width ** -0.5));
    if (bias) this.outBias = this.param('att.out_proj.bias', [width], init.zeros);
  }

  /** `query` is `[batch, queries, d_model]`, like the result; `key` and `value` are `[batch, keys, kdim or vdim]`. */
  forward(query: Tensor, key: Tensor = query, value: Tensor = key, masks: MixingMasks = {}): Tensor {
    const { nhead, d_model, add_zero_attn } = this.options;
    const weights = this.inWeights.length === 1 ? tf.split(this.inWeights[0], 3) : this.inWeights;
    const biases = this.inBias && tf.split(this.inBias, 3);
    let [q, k, v] = [query, key, value].map((x, i) => linear(x, weights[i], biases?.[i]));
    const [batch, keys] = key.shape;
    let bias = combinedBias(masks, keys);

    const extras = this.learnedKeyValue ? [this.learnedKeyValue] : [];
    if (add_zero_attn) extras.push([tf.zeros([1, 1, d_model]), tf.zeros([1, 1, d_model])]);
    for (const extra of extras) {
      [k, v] = [k, v].map((x, i) => tf.concat([x, extra[i].tile([batch, 1, 1])], 1));
      bias = bias?.pad(bias.shape.map((_, axis, all) => [0, axis === all.length - 1 ? 1 : 0]));
    }
    const output = attention(q, k, v, { heads: nhead, bias, dropout: this.training ? this.options.dropout : 0 });
    return linear(output, this.outWeight, this.outBias);
  }
}
declare(MultiheadAttention, { aliases: ['speechbrain.nnet.attention.MultiheadAttention'] });

/** The transformer's two-layer network, applied to each frame alone. */
export class PositionalwiseFeedForward extends Module {
  static readonly schema = z.strictObject({
    d_ffn: z.int().positive(),
    input_size: z.int().positive(),
    dropout: z.number().min(0).lt(1).default(0),
    activation: activationSchema.default('relu'),
  });
  readonly options: Options<typeof PositionalwiseFeedForward>;
  private readonly expand: TorchLinear;
  private readonly activation: Layer;
  private readonly contract: TorchLinear;

  constructor(options: OptionsIn<typeof PositionalwiseFeedForward>) {
    super();
    this.options = parseOptions(PositionalwiseFeedForward, options);
    const { input_size, d_ffn, activation } = this.options;
    this.expand = this.child('ffn.0', new TorchLinear({ in_features: input_size, out_features: d_ffn }));
    this.activation = this.child('ffn.1', makeActivation(activation));
    this.contract = this.child('ffn.3', new TorchLinear({ in_features: d_ffn, out_features: input_size }));
  }

  forward(x: Tensor): Tensor {
    const hidden = this.activation.forward(this.expand.forward(x));
    return this.contract.forward(dropout(hidden, this.training ? this.options.dropout : 0));
  }
}
declare(PositionalwiseFeedForward, { aliases: ['speechbrain.nnet.attention.PositionalwiseFeedForward'] });

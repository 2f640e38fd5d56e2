import { z } from 'zod';
import { detach, dropout, randomNormal, type Tensor, tf } from '../engine/index.ts';
import { stepwiseAdvance } from '../engine/ops/attention-steps.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { TorchLinear } from './linear.ts';
import { Module } from './module.ts';
import { TorchLayerNorm } from './normalization.ts';

const MASKED_ENERGY = -1e9;

/**
 * The expected alignment [batch, tokens, frames] when, at each frame, attention stays on its token with the chance
 * `sigmoid(logits)` and otherwise moves to the next. `start` [batch, tokens] is where it is before the first frame.
 */
export function stepwiseExpectation(logits: Tensor, start: Tensor): Tensor {
  let weights = start;
  const frames = tf.unstack(logits.transpose([2, 0, 1])).map((frame) => {
    weights = stepwiseAdvance(weights, frame);
    return weights;
  });
  return tf.stack(frames).transpose([1, 2, 0]);
}

/** In these masks 1 hides a place and 0 keeps it. */
export interface StepwiseAttentionMasks {
  /** [batch, tokens, frames] */
  mask?: Tensor;
  /** [batch, tokens, 1] */
  query_mask?: Tensor;
  /** [batch, tokens, 1]: the alignment before the first frame. By default it is all on the first token. */
  aw_prev?: Tensor;
}

export interface StepwiseAttentionOutput {
  /** [batch, tokens, d_model] */
  output: Tensor;
  /** [batch, tokens, frames]: the softmax weights of each item's most focused head. */
  alignment: Tensor;
  /** That head's focus rate, averaged over the batch. */
  focusRate: Tensor;
}

/**
 * Multi-head attention from text to audio frames that can be tuned to be monotonic, after Liang et al. (2020),
 * "Enhancing Monotonicity for Robust Autoregressive Transformer TTS". Its weights and behaviour are those of
 * github.com/keonlee9420/Stepwise_Monotonic_Multihead_Attention.
 */
export class StepwiseMonotonicMultiheadAttention extends Module {
  static readonly schema = z.strictObject({
    d_model: z.int().positive(),
    d_k: z.int().positive(),
    d_v: z.int().positive(),
    /** Of the noise before the sigmoid in training, which pushes the choices towards 0 and 1. */
    noise_std: z.number().nonnegative().default(1),
    sma_head: z.int().positive().default(4),
    sma_dropout: z.number().min(0).max(1).default(0.1),
    sma_tunable: z.boolean().default(false),
    /** `weights`, as published, holds the chance to stay between 0.5 and 0.73. The papers feed `energies`. */
    sma_sigmoid_input: z.enum(['weights', 'energies']).default('weights'),
    /** The published constructor's names for `sma_head`, `sma_dropout` and `sma_tunable`, which they override. */
    n_head: z.int().positive().optional(),
    dropout: z.number().min(0).max(1).optional(),
    is_tunable: z.boolean().optional(),
  });

  readonly options: Options<typeof StepwiseMonotonicMultiheadAttention>;
  /** Whether the attention is monotonic. Set it once ordinary attention has converged. */
  tunable: boolean;
  private readonly heads: number;
  private readonly projections: TorchLinear[];
  private readonly lastLayer: TorchLinear;
  private readonly norm: TorchLayerNorm;

  constructor(options: OptionsIn<typeof StepwiseMonotonicMultiheadAttention>) {
    super();
    this.options = parseOptions(StepwiseMonotonicMultiheadAttention, options);
    const { d_model, d_k, d_v, sma_head, sma_tunable, n_head = sma_head, is_tunable = sma_tunable } = this.options;
    this.heads = n_head;
    this.tunable = is_tunable;
    this.projections = Object.entries({ w_qs: d_k, w_ks: d_k, w_vs: d_v }).map(([name, width]) =>
      this.child(`energy.${name}`, new TorchLinear({ in_features: d_model, out_features: n_head * width })),
    );
    this.lastLayer = this.child('last_layer', new TorchLinear({ in_features: n_head * d_v, out_features: d_model }));
    this.norm = this.child('layer_norm', new TorchLayerNorm({ normalized_shape: d_model }));
  }

  /** `query` is [batch, tokens, d_model], `key` and `value` [batch, frames, d_model]; `frameCounts` is [batch]. */
  forward(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    frameCounts: Tensor,
    masks: StepwiseAttentionMasks = {},
  ): StepwiseAttentionOutput {
    const { d_k, sma_dropout, sma_sigmoid_input } = this.options;
    const [queries, keys, values] = [query, key, value].map((x, index) => this.projections[index].forward(x));
    const [hidden, hiddenQueries] = [masks.mask, masks.query_mask].map((mask) => mask?.toFloat().expandDims(1));
    const kept = (x: Tensor, mask?: Tensor): Tensor => (mask ? x.mul(tf.sub(1, mask)) : x);

    // [batch, heads, tokens, frames]
    const products = tf.matMul(this.byHead(queries), this.byHead(keys), false, true).div(Math.sqrt(d_k));
    const energies = hidden ? kept(products, hidden).add(hidden.mul(MASKED_ENERGY)) : products;
    const weights = kept(energies.softmax(), hiddenQueries);

    const focusRates = detach(weights).max(2).sum(2).div(frameCounts.toFloat().expandDims(1)); // [batch, heads]
    const best = focusRates.argMax(1).reshape([-1, 1, 1, 1]);
    const chosen = best.equal(tf.range(0, this.heads, 1, 'int32').reshape([1, -1, 1, 1])).toFloat();
    const ofBestHead = (x: Tensor): Tensor => x.mul(chosen).sum(1);
    const alignment = ofBestHead(weights);

    let context: Tensor;
    if (!this.tunable) {
      const byHead = tf.matMul(weights, this.byHead(values));
      context = byHead.transpose([0, 2, 1, 3]).reshape([query.shape[0], query.shape[1], -1]);
    } else if (sma_sigmoid_input === 'weights') {
      context = tf.matMul(this.monotonic(alignment, masks.aw_prev), values);
    } else {
      const expected = this.monotonic(ofBestHead(energies), masks.aw_prev).expandDims(1);
      context = tf.matMul(kept(kept(expected, hidden), hiddenQueries).squeeze([1]), values);
    }
    const rate = this.training ? (this.options.dropout ?? sma_dropout) : 0;
    const output = this.norm.forward(dropout(this.lastLayer.forward(context), rate));
    return { output, alignment, focusRate: focusRates.max(1).mean() };
  }

  /** [batch, time, heads * width] -> [batch, heads, time, width] */
  private byHead(x: Tensor): Tensor {
    return x.reshape([x.shape[0], x.shape[1], this.heads, -1]).transpose([0, 2, 1, 3]);
  }

  private monotonic(logits: Tensor, previous?: Tensor): Tensor {
    const [batch, tokens] = logits.shape;
    const noise = this.training ? this.options.noise_std : 0;
    const start =
      previous?.reshape([batch, tokens]) ??
      tf.ones([batch, 1]).pad([
        [0, 0],
        [0, tokens - 1],
      ]);
    return stepwiseExpectation(noise > 0 ? logits.add(randomNormal(logits.shape).mul(noise)) : logits, start);
  }
}

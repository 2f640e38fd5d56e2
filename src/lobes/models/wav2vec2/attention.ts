// Self-attention, plain or with WavLM's gated relative positions (Chen et al., 2022).
import { attention, type Parameter, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import type { Config } from './config.ts';
import { Dense, type Start } from './weights.ts';

/** What is added to the scores of every layer. */
export interface Biases {
  /** [batch, 1, 1, frames], far below zero at padding. */
  padding?: Tensor;
  /** [heads, frames, frames], by the distance from query to key. */
  positions?: Tensor;
}

/** A bucket for each near distance, then buckets that widen geometrically; the second half is for keys that lie ahead. */
function bucketsOf(frames: number, { num_buckets, max_bucket_distance }: Config): Tensor {
  const [half, exact] = [Math.floor(num_buckets / 2), Math.floor(num_buckets / 4)];
  const offsets = tf.range(0, frames).sub(tf.range(0, frames).expandDims(1));
  const distance = offsets.abs();
  const growth = distance
    .maximum(exact)
    .div(exact)
    .log()
    .div(Math.log(max_bucket_distance / exact));
  const beyond = growth
    .mul(half - exact)
    .add(exact)
    .floor()
    .minimum(half - 1)
    .sub(exact);
  return distance.minimum(exact).add(beyond).add(offsets.clipByValue(0, 1).mul(half)).cast('int32');
}

export class SelfAttention extends Module {
  private readonly projections: Dense[];
  private readonly output: Dense;
  private readonly gate?: { constant: Parameter; linear: Dense };
  private readonly table?: Parameter;
  private readonly config: Config;

  constructor(config: Config, index: number, start: Start) {
    super();
    const { hidden_size: width, num_attention_heads: heads } = config;
    this.config = config;
    this.projections = ['q', 'k', 'v'].map((name) => this.child(`${name}_proj`, new Dense(width, width, start)));
    this.output = this.child('out_proj', new Dense(width, width, start));
    if (config.model_type !== 'wavlm') return;
    this.gate = {
      constant: this.param('gru_rel_pos_const', [1, heads, 1, 1], init.ones),
      linear: this.child('gru_rel_pos_linear', new Dense(width / heads, 8, start)),
    };
    if (index === 0) this.table = this.param('rel_attn_embed.weight', [config.num_buckets, heads], init.normal());
  }

  /** The first layer of a WavLM holds the table that all layers use. */
  positions(frames: number): Tensor | undefined {
    const rows = this.table && tf.gather(this.table, bucketsOf(frames, this.config).reshape([-1]));
    return rows?.transpose().reshape([-1, frames, frames]);
  }

  forward(x: Tensor, { padding, positions }: Biases): Tensor {
    const { num_attention_heads: heads, attention_dropout } = this.config;
    const [query, key, value] = this.projections.map((projection) => projection.forward(x));
    const gated = positions && this.gated(x, positions);
    const bias = gated && padding ? gated.add(padding) : (gated ?? padding);
    const dropout = this.training ? attention_dropout : 0;
    return this.output.forward(attention(query, key, value, { heads, bias, dropout }));
  }

  /** Each query scales its row of the positions by two gates, computed from its own part of `x`. */
  private gated(x: Tensor, positions: Tensor): Tensor | undefined {
    if (!this.gate) return undefined;
    const [batch, frames, heads] = [x.shape[0], x.shape[1], this.config.num_attention_heads];
    const scores = this.gate.linear
      .forward(x.reshape([batch, frames, heads, -1]))
      .reshape([batch, frames, heads, 2, 4]);
    const [update, reset] = tf.split(scores.sum(4).sigmoid().transpose([0, 2, 1, 3]), 2, 3); // [batch, heads, frames, 1]
    return update.mul(reset.mul(this.gate.constant).sub(1)).add(2).mul(positions);
  }
}

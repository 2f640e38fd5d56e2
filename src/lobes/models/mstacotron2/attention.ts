import { linear, type Parameter, randomNormal, type Tensor, tf } from '../../../engine/index.ts';
import {
  type LocationMemory,
  locationEnergies,
  stepwiseAdvance,
  weightedSum,
} from '../../../engine/ops/attention-steps.ts';
import { init, Module } from '../../../nnet/module.ts';
import { countMask, Projection, xavierBound } from './layers.ts';
import type { TacotronOptions } from './options.ts';

const MASKED_ENERGY = -1e9;
/** A logit whose sigmoid is exactly 1. */
const CERTAIN = 1e4;

/** Where attention is after a step. */
export interface AttentionState {
  /** [batch, tokens] */
  weights: Tensor;
  /** [batch, tokens]: the sum of all weights so far. */
  total: Tensor;
  /** [batch, encoder_embedding_dim] */
  context: Tensor;
  /** [batch, 1], in hard decoding: the chance of having stayed on the current token for this long. */
  survival?: Tensor;
}

/** Attention over one batch of encoded text. */
export interface Reader {
  start: AttentionState;
  read(query: Tensor, state: AttentionState, step: number): AttentionState;
}

/** `softmax` is ordinary attention. The others are stepwise monotonic: its expectation, or one path. */
export type AttentionMode = 'softmax' | 'soft' | 'hard';

/**
 * Moves on once half of the expected attention would have left the token. Judging each step by itself would never
 * leave a token whose chance to stay is steady at 0.6.
 */
function hardAdvance(
  { weights, survival }: AttentionState,
  logits: Tensor,
): Partial<AttentionState> & { weights: Tensor } {
  const chance = weights
    .mul(logits.sigmoid())
    .sum(1, true)
    .mul(survival ?? 1);
  const moves = chance.less(0.5).toFloat();
  const stays = tf.sub(1, moves);
  const next = weights
    .pad([
      [0, 0],
      [1, 0],
    ])
    .slice([0, 0], weights.shape);
  return { weights: weights.mul(stays).add(next.mul(moves)), survival: chance.mul(stays).add(moves) };
}

/** Location-sensitive attention, whose energies can also drive stepwise monotonic attention with the same weights. */
export class Attention extends Module {
  private readonly options: TacotronOptions;
  private readonly query: Projection;
  private readonly key: Projection;
  private readonly vector: Projection;
  private readonly locationConv: Parameter;
  private readonly locationDense: Projection;

  constructor(options: TacotronOptions) {
    super();
    this.options = options;
    const { attention_dim, attention_location_n_filters: filters, attention_location_kernel_size: taps } = options;
    const into = (inputs: number): Projection => new Projection(inputs, attention_dim, { bias: false, before: 'tanh' });
    this.query = this.child('query_layer', into(options.attention_rnn_dim));
    this.key = this.child('memory_layer', into(options.encoder_embedding_dim));
    this.vector = this.child('v', new Projection(attention_dim, 1, { bias: false }));
    const shape = [filters, 2, taps];
    this.locationConv = this.param(
      'location_layer.location_conv.conv.weight',
      shape,
      init.uniform(xavierBound(shape, 'linear')),
    );
    this.locationDense = this.child('location_layer.location_dense', into(filters));
  }

  /** Does once what all steps share, for `memory` [batch, tokens, encoder_embedding_dim]. */
  over(memory: Tensor, tokenCounts: number[], mode: AttentionMode): Reader {
    const [batch, tokens, width] = memory.shape;
    const taps = this.locationConv.transpose([0, 2, 1]).reshape([this.locationConv.shape[0], -1]);
    const location: LocationMemory = {
      keys: this.key.forward(memory),
      // The convolution and the layer after it are both linear, so they make one filter.
      filter: tf.matMul(this.locationDense.weight, taps),
      vector: this.vector.weight,
      bias: tf.sub(1, countMask(tokenCounts, tokens)).mul(MASKED_ENERGY),
    };
    const choose = mode === 'softmax' ? undefined : this.monotonic(tokenCounts, tokens, mode);
    return {
      start: {
        weights: tf.zeros([batch, tokens]),
        total: tf.zeros([batch, tokens]),
        context: tf.zeros([batch, width]),
      },
      read: (query, state, step) => {
        const energies = locationEnergies(linear(query, this.query.weight), state.weights, state.total, location);
        const next = choose?.(energies, state, step) ?? { weights: energies.softmax() };
        return { ...next, total: state.total.add(next.weights), context: weightedSum(next.weights, memory) };
      },
    };
  }

  private monotonic(
    tokenCounts: number[],
    tokens: number,
    mode: 'soft' | 'hard',
  ): (energies: Tensor, state: AttentionState, step: number) => { weights: Tensor } {
    const { sma_sigmoid_input, sma_noise_std } = this.options;
    // Attention that reaches an item's last token stays there.
    const hold = tf
      .sub(
        1,
        countMask(
          tokenCounts.map((count) => count - 1),
          tokens,
        ),
      )
      .mul(CERTAIN);
    const logitsOf = {
      weights: (energies: Tensor): Tensor => energies.softmax(),
      energies: (energies: Tensor): Tensor => energies,
      // The sigmoid of this is the softmax over a token and the next, so tuning starts from the alignment learned.
      margins: (energies: Tensor): Tensor =>
        energies.sub(
          energies
            .pad([
              [0, 0],
              [0, 1],
            ])
            .slice([0, 1], energies.shape),
        ),
    }[sma_sigmoid_input];
    return (energies, state, step) => {
      if (step === 0)
        return {
          weights: countMask(
            tokenCounts.map(() => 1),
            tokens,
          ),
        };
      const noisy = this.training && sma_noise_std > 0;
      const logits = logitsOf(energies).add(noisy ? randomNormal(hold.shape).mul(sma_noise_std).add(hold) : hold);
      return mode === 'hard' ? hardAdvance(state, logits) : { weights: stepwiseAdvance(state.weights, logits) };
    };
  }
}

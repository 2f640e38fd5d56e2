import { dropout, linear, type Random, release, scope, type Tensor, tf } from '../../../engine/index.ts';
import { lstmCell } from '../../../engine/ops/lstm-cell.ts';
import { Module } from '../../../nnet/module.ts';
import { Attention, type AttentionMode, type AttentionState } from './attention.ts';
import { CellWeights, Projection } from './layers.ts';
import type { TacotronOptions } from './options.ts';

/** What the decoder makes in `steps` steps of `n_frames_per_step` frames. */
export interface Decoded {
  /** [batch, frames, n_mel_channels] */
  mel: Tensor;
  /** [batch, steps]: the logit of stopping. */
  gate: Tensor;
  /** [batch, steps, tokens] */
  alignments: Tensor;
}

export interface DecodingOptions {
  /** By default `max_decoder_steps`. */
  maxSteps?: number;
  /** For the prenet's dropout. By default the global stream. */
  random?: Random;
}

/** An LSTM's hidden state and cell. */
type CellState = Tensor[];

interface AttendingState {
  cell: CellState;
  attention: AttentionState;
}

/** Tacotron 2's autoregressive decoder: prenet, attention LSTM, attention, decoder LSTM, and two projections. */
export class Decoder extends Module {
  private readonly options: TacotronOptions;
  private readonly prenet: Projection[];
  private readonly attentionCell: CellWeights;
  private readonly attention: Attention;
  private readonly decoderCell: CellWeights;
  private readonly toMel: Projection;
  private readonly toGate: Projection;

  constructor(options: TacotronOptions) {
    super();
    this.options = options;
    const { prenet_dim, encoder_embedding_dim: context, attention_rnn_dim, decoder_rnn_dim } = options;
    const stepWidth = options.n_mel_channels * options.n_frames_per_step;
    const prenet = [stepWidth, prenet_dim].map((inputs) => new Projection(inputs, prenet_dim, { bias: false }));
    this.prenet = this.children('prenet.layers', prenet);
    this.attentionCell = this.child('attention_rnn', new CellWeights(prenet_dim + context, attention_rnn_dim));
    this.attention = this.child('attention_layer', new Attention(options));
    this.decoderCell = this.child('decoder_rnn', new CellWeights(attention_rnn_dim + context, decoder_rnn_dim));
    this.toMel = this.child('linear_projection', new Projection(decoder_rnn_dim + context, stepWidth));
    this.toGate = this.child('gate_layer', new Projection(decoder_rnn_dim + context, 1));
  }

  /**
   * Teacher forcing: each step is given the true frames of the step before. Attention then no longer depends on the
   * decoder LSTM, so the two run one after the other, and all that is not recurrent is done for every step at once.
   */
  forward(memory: Tensor, tokenCounts: number[], mel: Tensor, mode: AttentionMode, random?: Random): Decoded {
    const { n_frames_per_step, n_mel_channels, p_attention_dropout, p_decoder_dropout } = this.options;
    const [batch, frames] = mel.shape;
    const steps = frames / n_frames_per_step;
    const targets = mel.reshape([batch, steps, -1]).transpose([1, 0, 2]); // [steps, batch, frames of a step]
    const previous = targets
      .pad([
        [1, 0],
        [0, 0],
        [0, 0],
      ])
      .slice([0, 0, 0], targets.shape);

    const attending = this.attending(memory, tokenCounts, mode);
    const attentionMasks = this.dropoutMasks(this.attentionCell, steps, batch, p_attention_dropout);
    let state = attending.start;
    const states = tf.unstack(attending.feed(previous, random)).map((fed, step) => {
      state = attending.step(fed, state, step, attentionMasks?.[step]);
      return state;
    });
    const contexts = tf.stack(states.map(({ attention }) => attention.context));
    const queries = tf.stack(states.map(({ cell }) => cell[0]));

    const decoderMasks = this.dropoutMasks(this.decoderCell, steps, batch, p_decoder_dropout);
    let cell = this.emptyCell(this.decoderCell, batch);
    const hidden = tf.unstack(this.decoderCell.forward(tf.concat([queries, contexts], 2))).map((fed, step) => {
      cell = this.decoderStep(fed, cell, decoderMasks?.[step]);
      return cell[0];
    });

    const features = tf.concat([tf.stack(hidden), contexts], 2).transpose([1, 0, 2]); // [batch, steps, width]
    return {
      mel: this.toMel.forward(features).reshape([batch, frames, n_mel_channels]),
      gate: this.toGate.forward(features).squeeze([2]),
      alignments: tf.stack(
        states.map(({ attention }) => attention.weights),
        1,
      ),
    };
  }

  /** Feeds each step its own last frames. `stops` holds the step at which each item's gate opened, if it did. */
  infer(
    memory: Tensor,
    tokenCounts: number[],
    mode: AttentionMode,
    options: DecodingOptions,
  ): Decoded & { stops: (number | undefined)[] } {
    const { n_mel_channels, gate_threshold, decoder_no_early_stopping, max_decoder_steps } = this.options;
    const { maxSteps = max_decoder_steps, random } = options;
    const [batch] = memory.shape;
    const attending = this.attending(memory, tokenCounts, mode);
    let state = { ...attending.start, decoder: this.emptyCell(this.decoderCell, batch) };
    const outputs: Decoded[] = [];
    const stops: (number | undefined)[] = tokenCounts.map(() => undefined);

    for (let step = 0; step < maxSteps && (decoder_no_early_stopping || stops.includes(undefined)); step++) {
      const last = state;
      const { next, output } = scope(() => {
        const previous = outputs.at(-1)?.mel ?? tf.zeros([batch, this.toMel.weight.shape[0]]);
        const { cell, attention } = attending.step(attending.feed(previous, random), last, step);
        const decoder = this.decoderStep(
          this.decoderCell.forward(tf.concat([cell[0], attention.context], 1)),
          last.decoder,
        );
        const features = tf.concat([decoder[0], attention.context], 1);
        const [mel, gate] = [this.toMel.forward(features), this.toGate.forward(features)];
        return { next: { cell, attention, decoder }, output: { mel, gate, alignments: attention.weights.clone() } };
      });
      release(last);
      state = next;
      outputs.push(output);
      for (const [item, logit] of output.gate.dataSync().entries()) {
        if (1 / (1 + Math.exp(-logit)) > gate_threshold) stops[item] ??= step;
      }
    }
    const all = (key: keyof Decoded): Tensor =>
      tf.stack(
        outputs.map((output) => output[key]),
        1,
      );
    const mel = all('mel').reshape([batch, -1, n_mel_channels]);
    return { mel, gate: all('gate').squeeze([2]), alignments: all('alignments'), stops };
  }

  /** The attention LSTM and the attention for one batch: `feed` is not recurrent, and `step` is. */
  private attending(
    memory: Tensor,
    tokenCounts: number[],
    mode: AttentionMode,
  ): {
    start: AttendingState;
    feed(previousFrames: Tensor, random?: Random): Tensor;
    step(fed: Tensor, state: AttendingState, step: number, mask?: Tensor): AttendingState;
  } {
    const { prenet_dim, encoder_embedding_dim, p_prenet_dropout } = this.options;
    const reader = this.attention.over(memory, tokenCounts, mode);
    const [onPrenet, onContext] = tf.split(this.attentionCell.input, [prenet_dim, encoder_embedding_dim], 1);
    const recurrent = tf.concat([onContext, this.attentionCell.recurrent], 1);
    return {
      start: { cell: this.emptyCell(this.attentionCell, memory.shape[0]), attention: reader.start },
      feed: (previousFrames, random) => {
        const through = (x: Tensor, layer: Projection): Tensor =>
          dropout(layer.forward(x).relu(), p_prenet_dropout, random);
        return this.attentionCell.forward(this.prenet.reduce(through, previousFrames), onPrenet);
      },
      step: (fed, state, step, mask) =>
        scope(() => {
          const [hidden, inner] = state.cell;
          const cell = lstmCell(fed, linear(tf.concat([state.attention.context, hidden], 1), recurrent), inner, mask);
          return { cell, attention: reader.read(cell[0], state.attention, step) };
        }),
    };
  }

  private decoderStep(fed: Tensor, [hidden, inner]: CellState, mask?: Tensor): CellState {
    return scope(() => lstmCell(fed, linear(hidden, this.decoderCell.recurrent), inner, mask));
  }

  private emptyCell({ size }: CellWeights, batch: number): CellState {
    return [tf.zeros([batch, size]), tf.zeros([batch, size])];
  }

  private dropoutMasks({ size }: CellWeights, steps: number, batch: number, p: number): Tensor[] | undefined {
    return this.training && p > 0 ? tf.unstack(dropout(tf.ones([steps, batch, size]), p)) : undefined;
  }
}

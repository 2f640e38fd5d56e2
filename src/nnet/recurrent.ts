import { z } from 'zod';
import { dropout, linear, maskBefore, type Parameter, type Tensor, tf } from '../engine/index.ts';
import { inferLstm } from '../engine/ops/lstm-inference.ts';
import { gru, lstm, type Recurrence, type RecurrenceOptions } from '../engine/ops/recurrent.ts';
import { wholeLstm } from '../engine/ops/whole-lstm.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { orthogonal } from './orthogonal.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

export interface RecurrentInput<State> {
  /** Each item's share of the time axis, [batch]. Past it the output is 0, and the state is that of its last step. */
  lengths?: Tensor;
  /** The state to start from; zeros by default. */
  hx?: State;
}

export interface RecurrentOutput<State> {
  /** [batch, time, directions * hidden] */
  output: Tensor;
  /** Each tensor is [layers * directions, batch, hidden]. */
  state: State;
}

const stack = {
  num_layers: size.default(1),
  bias: z.boolean().default(true),
};
const betweenLayers = z.number().min(0).max(1).default(0);
const bidirectional = z.boolean().default(false);

const torchSchema = z.strictObject({
  input_size: size,
  hidden_size: size,
  ...stack,
  batch_first: z.literal(true, 'sbts always takes [batch, time, features]').default(true),
  dropout: betweenLayers,
  bidirectional,
});

const speechBrainSchema = z.strictObject({
  hidden_size: size,
  input_shape: inputShape,
  input_size: size.nullish(),
  ...stack,
  dropout: betweenLayers,
  /** Starts the recurrent weights orthogonal. */
  re_init: z.boolean().default(true),
  bidirectional,
});

type Settings = Omit<z.output<typeof torchSchema>, 'batch_first'> & { re_init?: boolean; prefix?: string };

/** One direction of one layer. */
interface Weights {
  input: Parameter;
  hidden: Parameter;
  inputBias?: Parameter;
  hiddenBias?: Parameter;
}

/** [time, batch, 1]. A step counts if all of it lies within the length, as in SpeechBrain, give or take rounding. */
export function stepMask(lengths: Tensor, time: number): Tensor {
  const steps = lengths
    .mul(time)
    .mul(1 + 1e-6)
    .maximum(1);
  return maskBefore(steps.floor(), time).transpose().expandDims(2);
}

/** How many steps of each item `stepMask` counts, rounded as it rounds them. */
function stepCounts(lengths: Tensor | undefined, batch: number, time: number): number[] {
  if (!lengths) return new Array(batch).fill(time);
  const { fround } = Math;
  const count = (share: number): number => Math.floor(fround(fround(share * time) * fround(1 + 1e-6)));
  return Array.from(lengths.dataSync(), (share) => Math.min(Math.max(count(share), 1), time));
}

/** Layers of one kind of cell, in one or both directions, under PyTorch's parameter names. */
abstract class Recurrent extends Module {
  readonly options: Settings;
  private readonly layers: Weights[][];

  constructor(settings: Settings, gates: number) {
    super();
    this.options = settings;
    const { input_size, hidden_size, num_layers, bias, re_init, prefix = '' } = settings;
    const directions = settings.bidirectional ? ['', '_reverse'] : [''];
    const [rows, uniform] = [gates * hidden_size, init.uniform(hidden_size ** -0.5)];
    this.layers = Array.from({ length: num_layers }, (_, layer) =>
      directions.map((direction) => {
        const name = (kind: string): string => `${prefix}${kind}_l${layer}${direction}`;
        const inputs = layer === 0 ? input_size : directions.length * hidden_size;
        return {
          input: this.param(name('weight_ih'), [rows, inputs], uniform),
          hidden: this.param(name('weight_hh'), [rows, hidden_size], re_init ? orthogonal : uniform),
          inputBias: bias ? this.param(name('bias_ih'), [rows], uniform) : undefined,
          hiddenBias: bias ? this.param(name('bias_hh'), [rows], uniform) : undefined,
        };
      }),
    );
  }

  protected abstract recur(x: Tensor, weights: Weights, states: Tensor[], options: RecurrenceOptions): Recurrence;

  /** Both directions of a layer as one call, where the device has one. */
  protected readonly fused?: typeof wholeLstm;

  /** `initial` has an entry for each kind of state that the cell keeps. */
  protected run(
    input: Tensor,
    lengths: Tensor | undefined,
    initial: (Tensor | undefined)[],
  ): RecurrentOutput<Tensor[]> {
    const { input_size, hidden_size } = this.options;
    const [batch, time] = input.shape as [number, number];
    if (input.rank < 3 || time === 0 || input.size !== batch * time * input_size) {
      throw new InputError(`${this.constructor.name} takes [batch, time, ${input_size}], and got [${input.shape}].`);
    }
    const wanted = [this.layers.flat().length, batch, hidden_size];
    const misfit = initial.find((state) => state && `${state.shape}` !== `${wanted}`);
    if (misfit)
      throw new InputError(`${this.constructor.name} needs \`hx\` of shape [${wanted}], not [${misfit.shape}].`);

    const starts = initial.map((state) => state && tf.unstack(state));
    const zeros = tf.zeros([batch, hidden_size]);
    const mask = lengths && stepMask(lengths, time);
    const ends: Tensor[][] = [];
    let x = input.reshape([batch, time, input_size]).transpose([1, 0, 2]); // [time, batch, features]
    for (const [depth, layer] of this.layers.entries()) {
      if (depth > 0 && this.training) x = dropout(x, this.options.dropout);
      const from = layer.map((_, direction) => starts.map((states) => states?.[ends.length + direction] ?? zeros));
      const whole = this.fused?.(x, layer, from, mask, () => stepCounts(lengths, batch, time));
      const parts = whole
        ? []
        : layer.map((weights, at) => this.recur(x, weights, from[at], { mask, reverse: at === 1 }));
      ends.push(...(whole?.states ?? parts.map(({ states }) => states)));
      x =
        whole?.output ??
        tf.concat(
          parts.map(({ output }) => output),
          2,
        );
    }
    return { output: x.transpose([1, 0, 2]), state: initial.map((_, kind) => tf.stack(ends.map((end) => end[kind]))) };
  }
}

class LstmLayers extends Recurrent {
  protected override readonly fused = wholeLstm;

  constructor(settings: Settings) {
    super(settings, 4);
  }

  /** `x` is [batch, time, features]; further axes are flattened. The state is [hidden, cell]. */
  forward(x: Tensor, { lengths, hx }: RecurrentInput<Tensor[]> = {}): RecurrentOutput<Tensor[]> {
    return this.run(x, lengths, [hx?.[0], hx?.[1]]);
  }

  protected recur(x: Tensor, weights: Weights, states: Tensor[], options: RecurrenceOptions): Recurrence {
    const bias = weights.hiddenBias && weights.inputBias?.add(weights.hiddenBias);
    return (
      inferLstm(x, [weights.input, weights.hidden, bias], states, options) ??
      lstm(linear(x, weights.input, bias), weights.hidden, states, options)
    );
  }
}

class GruLayers extends Recurrent {
  constructor(settings: Settings) {
    super(settings, 3);
  }

  /** `x` is [batch, time, features]; further axes are flattened. */
  forward(x: Tensor, { lengths, hx }: RecurrentInput<Tensor> = {}): RecurrentOutput<Tensor> {
    const { output, state } = this.run(x, lengths, [hx]);
    return { output, state: state[0] };
  }

  protected recur(x: Tensor, weights: Weights, states: Tensor[], options: RecurrenceOptions): Recurrence {
    return gru(linear(x, weights.input, weights.inputBias), weights.hidden, weights.hiddenBias, states, options);
  }
}

/** SpeechBrain wraps PyTorch's layer as `rnn`, and can take the input's width from a shape. */
function wrapped(layer: string, options: z.output<typeof speechBrainSchema>): Settings {
  const features = options.input_shape?.slice(2).reduce((product, width) => (product ?? 0) * (width ?? 0), 1);
  return {
    ...options,
    input_size: inputWidth(layer, 'input_size', options.input_size ?? features, null),
    prefix: 'rnn.',
  };
}

/** `torch.nn.LSTM`, batch first. */
export class TorchLSTM extends LstmLayers {
  static readonly schema = torchSchema;

  constructor(options: OptionsIn<typeof TorchLSTM>) {
    super(parseOptions(TorchLSTM, options));
  }
}
declare(TorchLSTM, { aliases: ['torch.nn.LSTM'] });

/** `torch.nn.GRU`, batch first. */
export class TorchGRU extends GruLayers {
  static readonly schema = torchSchema;

  constructor(options: OptionsIn<typeof TorchGRU>) {
    super(parseOptions(TorchGRU, options));
  }
}
declare(TorchGRU, { aliases: ['torch.nn.GRU'] });

/**
 * SpeechBrain's LSTM.
 *
 *     const lstm = new LSTM({ input_size: 40, hidden_size: 128, num_layers: 2, bidirectional: true });
 *     const { output } = lstm.forward(features, { lengths }); // [batch, time, 256]
 */
export class LSTM extends LstmLayers {
  static readonly schema = speechBrainSchema;

  constructor(options: OptionsIn<typeof LSTM>) {
    super(wrapped('LSTM', parseOptions(LSTM, options)));
  }
}
declare(LSTM, { aliases: ['speechbrain.nnet.RNN.LSTM'] });

/** SpeechBrain's GRU. */
export class GRU extends GruLayers {
  static readonly schema = speechBrainSchema;

  constructor(options: OptionsIn<typeof GRU>) {
    super(wrapped('GRU', parseOptions(GRU, options)));
  }
}
declare(GRU, { aliases: ['speechbrain.nnet.RNN.GRU'] });

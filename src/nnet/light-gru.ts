import { z } from 'zod';
import { dropout, type Tensor, tf } from '../engine/index.ts';
import { lightGru, nonlinearities } from '../engine/ops/light-gru.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { TorchLinear } from './linear.ts';
import { init, Module, reinitialize } from './module.ts';
import { TorchBatchNorm1d, TorchLayerNorm } from './normalization.ts';
import { orthogonal } from './orthogonal.ts';
import type { RecurrentOutput } from './recurrent.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

/** SpeechBrain saves this many dropout masks with each layer. */
const SAVED_MASKS = 16000;

class LightLayer extends Module {
  private readonly options: Options<typeof LiGRU>;
  private readonly input: TorchLinear;
  private readonly recurrent: TorchLinear;
  private readonly norm: TorchBatchNorm1d | TorchLayerNorm;

  constructor(in_features: number, options: Options<typeof LiGRU>) {
    super();
    this.options = options;
    const { hidden_size, normalization, bias, re_init } = options;
    const gates = 2 * hidden_size;
    this.input = this.child('w', new TorchLinear({ in_features, out_features: gates, bias: false }));
    this.recurrent = this.child('u', new TorchLinear({ in_features: hidden_size, out_features: gates, bias: false }));
    if (re_init) reinitialize(this.recurrent.weight, orthogonal);
    this.norm = this.child(
      'norm',
      normalization === 'batchnorm'
        ? new TorchBatchNorm1d({ num_features: gates, momentum: 0.05 })
        : new TorchLayerNorm({ normalized_shape: gates }),
    );
    if (!bias && this.norm.bias) this.norm.bias.trainable = false;
    // These only let weight files pass to and from SpeechBrain. As integers, the masks do not travel between ranks.
    this.buffer('h_init', [1, hidden_size], init.zeros);
    this.buffer('drop_masks', [SAVED_MASKS, hidden_size], new Int32Array(SAVED_MASKS * hidden_size).fill(1));
    this.buffer('drop_mask_te', [1], init.ones);
  }

  /** [time, batch, features] to [time, batch, directions * hidden]. The reverse direction runs as more of the batch. */
  forward(x: Tensor, start?: Tensor): Tensor {
    const { hidden_size, bidirectional, nonlinearity } = this.options;
    const projected = this.input.forward(x);
    const both = this.norm.forward(bidirectional ? tf.concat([projected, projected.reverse(0)], 1) : projected);
    const shape = [both.shape[1], hidden_size];
    const kept = this.training ? dropout(tf.ones(shape), this.options.dropout) : tf.ones(shape);
    const states = lightGru(both, this.recurrent.weight, start ?? tf.zeros(shape), kept, nonlinearity);
    if (!bidirectional) return states;
    const [ahead, back] = states.split(2, 1);
    return tf.concat([ahead, back.reverse(0)], 2);
  }
}

/**
 * SpeechBrain's light GRU: one gate, and a normalised input. Both directions share their weights.
 *
 *     const rnn = new LiGRU({ input_shape: [null, null, 40], hidden_size: 128, bidirectional: true });
 *     const { output } = rnn.forward(features); // [batch, time, 256]
 */
export class LiGRU extends Module {
  static readonly schema = z.strictObject({
    hidden_size: size,
    input_shape: inputShape,
    nonlinearity: z.enum(nonlinearities).default('relu'),
    normalization: z.enum(['batchnorm', 'layernorm']).default('batchnorm'),
    num_layers: size.default(1),
    bias: z.boolean().default(true),
    /** Of the candidate state, with one mask for all steps. */
    dropout: z.number().min(0).max(1).default(0),
    /** Starts the recurrent weights orthogonal. */
    re_init: z.boolean().default(true),
    bidirectional: z.boolean().default(false),
  });
  readonly options: Options<typeof LiGRU>;
  private readonly inputs: number;
  private readonly layers: LightLayer[];

  constructor(options: OptionsIn<typeof LiGRU>) {
    super();
    this.options = parseOptions(LiGRU, options);
    const { input_shape, hidden_size, num_layers, bidirectional } = this.options;
    const features = input_shape?.slice(2).reduce((product, width) => (product ?? 0) * (width ?? 0), 1);
    this.inputs = inputWidth('LiGRU', 'input_shape', features, null);
    const widthAt = (depth: number): number => (depth === 0 ? this.inputs : hidden_size * (bidirectional ? 2 : 1));
    const layers = Array.from({ length: num_layers }, (_, depth) => new LightLayer(widthAt(depth), this.options));
    this.layers = this.children('rnn', layers);
  }

  /** `input` is [batch, time, features]; further axes are flattened. The state is laid out as SpeechBrain's is. */
  forward(input: Tensor, { hx }: { hx?: Tensor } = {}): RecurrentOutput<Tensor> {
    const { hidden_size, num_layers, bidirectional } = this.options;
    const [batch, time] = input.shape;
    if (input.rank < 3 || time === 0 || input.size !== batch * time * this.inputs) {
      throw new InputError(`LiGRU takes [batch, time, ${this.inputs}], and got [${input.shape}].`);
    }
    const stateShape = [num_layers * (bidirectional ? 2 : 1), batch, hidden_size];
    if (hx && `${hx.shape}` !== `${stateShape}`) {
      throw new InputError(`LiGRU needs \`hx\` of shape [${stateShape}], not [${hx.shape}].`);
    }
    const starts = hx?.reshape([num_layers, -1, hidden_size]).unstack();
    let x = input.reshape([batch, time, this.inputs]).transpose([1, 0, 2]); // [time, batch, features]
    const ends = this.layers.map((layer, depth) => {
      x = layer.forward(x, starts?.[depth]);
      return x.slice(time - 1, 1).squeeze([0]);
    });
    return { output: x.transpose([1, 0, 2]), state: tf.stack(ends, bidirectional ? 1 : 0).reshape(stateShape) };
  }
}
declare(LiGRU, { aliases: ['speechbrain.nnet.RNN.LiGRU'] });

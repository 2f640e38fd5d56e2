/** The sequence models that a chunked mask network is made of, and its normalisations. */
import { z } from 'zod';
import type { Tensor } from '../../../engine/index.ts';
import { ChannelNorm, CumulativeLayerNorm, GlobalLayerNorm } from '../../../nnet/layer-norms.ts';
import { type Layer, Module } from '../../../nnet/module.ts';
import { PositionalEncoding } from '../../../nnet/positional-encoding.ts';
import { GRU, LSTM } from '../../../nnet/recurrent.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { TransformerEncoder } from '../transformer/model.ts';

/** A transformer encoder to run within or across chunks. */
export class SBTransformerBlock extends Module {
  static readonly schema = z.strictObject({
    num_layers: size,
    d_model: size,
    nhead: size,
    d_ffn: size.default(2048),
    input_shape: z.array(size.nullable()).nullable().default(null),
    kdim: size.nullable().default(null),
    vdim: size.nullable().default(null),
    dropout: z.number().min(0).lt(1).default(0.1),
    activation: z.enum(['relu', 'gelu']).default('relu'),
    use_positional_encoding: z.boolean().default(false),
    norm_before: z.boolean().default(false),
    attention_type: z.enum(['regularMHA', 'hypermixing']).default('regularMHA'),
  });
  readonly options: Options<typeof SBTransformerBlock>;
  private readonly encoder: TransformerEncoder;
  private readonly positions?: PositionalEncoding;

  constructor(options: OptionsIn<typeof SBTransformerBlock>) {
    super();
    this.options = parseOptions(SBTransformerBlock, options);
    const { use_positional_encoding, norm_before, input_shape: _, ...encoder } = this.options;
    this.encoder = this.child('mdl', new TransformerEncoder({ ...encoder, normalize_before: norm_before }));
    if (use_positional_encoding) {
      this.positions = this.child('pos_enc', new PositionalEncoding({ input_size: encoder.d_model }));
    }
  }

  /** `[batch, time, d_model]` in and out. */
  forward(x: Tensor): Tensor {
    return this.encoder.forward(this.positions ? x.add(this.positions.forward(x)) : x);
  }
}
declare(SBTransformerBlock, { aliases: ['speechbrain.lobes.models.dual_path.SBTransformerBlock'] });

/** A recurrent network to run within or across chunks, which makes the dual-path model DPRNN. */
export class SBRNNBlock extends Module {
  static readonly schema = z.strictObject({
    input_size: size,
    hidden_channels: size,
    num_layers: size,
    rnn_type: z.enum(['LSTM', 'GRU']).default('LSTM'),
    dropout: z.number().min(0).lt(1).default(0),
    bidirectional: z.boolean().default(true),
  });
  readonly options: Options<typeof SBRNNBlock>;
  readonly outputSize: number;
  private readonly network: LSTM | GRU;

  constructor(options: OptionsIn<typeof SBRNNBlock>) {
    super();
    this.options = parseOptions(SBRNNBlock, options);
    const { rnn_type, hidden_channels: hidden_size, ...rest } = this.options;
    this.network = this.child('mdl', new { LSTM, GRU }[rnn_type]({ ...rest, hidden_size }));
    this.outputSize = rest.bidirectional ? 2 * hidden_size : hidden_size;
  }

  /** `[batch, time, input_size]` to `[batch, time, outputSize]`. */
  forward(x: Tensor): Tensor {
    return this.network.forward(x).output;
  }
}
declare(SBRNNBlock, { aliases: ['speechbrain.lobes.models.dual_path.SBRNNBlock'] });

/** A module on `[batch, time, channels]` that its `options` can build again. It keeps the shape, but for `outputSize`. */
export type SequenceModel = Layer & { options: unknown; outputSize?: number };

export const sequenceModel = z.custom<SequenceModel>((value) => value instanceof Module && 'options' in value, {
  error: 'expected a module that keeps its `options`, such as SBTransformerBlock',
});

/** A model of the template's kind and sizes, with weights of its own. */
export function anotherLike(template: SequenceModel): SequenceModel {
  return new (template.constructor as new (options: unknown) => SequenceModel)(template.options);
}

export const normKind = z.enum(['ln', 'gln', 'cln']);

export function chooseNorm(kind: z.output<typeof normKind>, dim: number, shape: 3 | 4, eps = 1e-8): ChannelNorm {
  if (kind === 'gln') return new GlobalLayerNorm({ dim, shape, eps });
  if (kind === 'cln') return new CumulativeLayerNorm({ dim, eps });
  return new ChannelNorm({ over: 'item', eps, affine: { names: ['weight', 'bias'], shape: [dim] } });
}

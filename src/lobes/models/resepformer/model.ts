/** RE-SepFormer (Della Libera et al., 2024): chunks that do not overlap, and one summary of each to model their course. */
import { z } from 'zod';
import { frame, padTime, type Tensor } from '../../../engine/index.ts';
import { PReLU } from '../../../nnet/activations.ts';
import { lookaheadBias } from '../../../nnet/attention.ts';
import { TorchConv1d } from '../../../nnet/conv.ts';
import type { ChannelNorm } from '../../../nnet/layer-norms.ts';
import { Module } from '../../../nnet/module.ts';
import { PositionalEncoding } from '../../../nnet/positional-encoding.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import {
  anotherLike,
  chooseNorm,
  normKind,
  SBTransformerBlock,
  type SequenceModel,
  sequenceModel,
} from '../dual-path/blocks.ts';
import { TransformerEncoder } from '../transformer/model.ts';

/** The size of SpeechBrain's table, which its weight files hold. */
const POSITIONS = 100_000;
const FLOAT32_EPSILON = 2 ** -23;

/** A transformer encoder, a normalisation, and a connection around both. */
export class ResidualTransformerBlock extends Module {
  static readonly schema = SBTransformerBlock.schema.extend({
    causal: z.boolean().default(false),
    use_norm: z.boolean().default(true),
    use_skip: z.boolean().default(true),
    norm_type: normKind.default('gln'),
  });
  readonly options: Options<typeof ResidualTransformerBlock>;
  private readonly encoder: TransformerEncoder;
  private readonly norm?: ChannelNorm;
  private readonly positions?: PositionalEncoding;

  constructor(options: OptionsIn<typeof ResidualTransformerBlock>) {
    super();
    this.options = parseOptions(ResidualTransformerBlock, options);
    const {
      use_positional_encoding,
      norm_before,
      use_norm,
      norm_type,
      use_skip: _,
      input_shape: __,
      ...encoder
    } = this.options;
    this.encoder = this.child('mdl', new TransformerEncoder({ ...encoder, normalize_before: norm_before }));
    if (use_norm) this.norm = this.child('norm', chooseNorm(norm_type, encoder.d_model, 3, FLOAT32_EPSILON));
    if (use_positional_encoding) {
      this.positions = this.child(
        'pos_enc',
        new PositionalEncoding({ input_size: encoder.d_model, max_len: POSITIONS }),
      );
    }
  }

  /** `[batch, time, d_model]` in and out. */
  forward(x: Tensor): Tensor {
    const bias = this.options.causal ? lookaheadBias(x.shape[1]) : undefined;
    const encoded = this.encoder.forward(this.positions ? x.add(this.positions.forward(x)) : x, { bias });
    const y = this.norm?.forward(encoded) ?? encoded;
    return this.options.use_skip ? y.add(x) : y;
  }
}

/**
 * Estimates a mask for each speaker. `seg_model` and `mem_model` are templates: each layer builds its own.
 * SpeechBrain's memory runs over the chunks of a whole batch. Here each mixture has its own, which is the same for one.
 */
export class ResourceEfficientSeparator extends Module {
  static readonly schema = z.strictObject({
    input_dim: size,
    num_spk: size.default(2),
    nonlinear: z.enum(['relu', 'sigmoid', 'tanh']).default('relu'),
    layer: size.default(3),
    segment_size: size.default(20),
    mem_type: z.literal('av', 'expected av, the mean of each chunk. The LSTM memories of SkiM are not available'),
    seg_model: sequenceModel,
    mem_model: sequenceModel,
    // As in SpeechBrain, these three have no effect: the templates have their own.
    causal: z.boolean().default(true),
    unit: size.default(512),
    dropout: z.number().min(0).lt(1).default(0),
  });
  readonly options: Options<typeof ResourceEfficientSeparator>;
  private readonly within: SequenceModel[];
  private readonly memories: SequenceModel[];
  private readonly prelu: PReLU;
  private readonly toMasks: TorchConv1d;

  constructor(options: OptionsIn<typeof ResourceEfficientSeparator>) {
    super();
    this.options = parseOptions(ResourceEfficientSeparator, options);
    const { input_dim, num_spk, layer, seg_model, mem_model } = this.options;
    const copies = (template: SequenceModel, length: number): SequenceModel[] =>
      Array.from({ length }, () => anotherLike(template));
    this.within = this.children('model.seg_model', copies(seg_model, layer));
    this.memories = this.children('model.mem_model', copies(mem_model, layer - 1));
    this.prelu = this.child('model.output_fc.0', new PReLU({}));
    this.toMasks = this.child(
      'model.output_fc.1',
      new TorchConv1d({ in_channels: input_dim, out_channels: input_dim * num_spk, kernel_size: 1 }),
    );
  }

  /** `[batch, time, input_dim]` to masks `[speakers, batch, time, input_dim]`. */
  forward(mixture: Tensor): Tensor {
    const { segment_size: K, num_spk, nonlinear } = this.options;
    const [batch, time, filters] = mixture.shape;
    let x = frame(padTime(mixture, [0, K], 'constant'), K, K).reshape([-1, K, filters]); // [batch * chunks, K, filters]
    for (const [index, within] of this.within.entries()) {
      x = within.forward(x);
      const memory = this.memories[index]?.forward(x.mean(1).reshape([batch, -1, filters])); // [batch, chunks, filters]
      if (memory) x = x.add(memory.reshape([-1, 1, filters]));
    }
    const frames = x.reshape([batch, -1, filters]).slice([0, 0, 0], [batch, time, filters]);
    const scores = this.toMasks.forward(this.prelu.forward(frames)).reshape([batch, time, filters, num_spk]);
    return scores.transpose([3, 0, 1, 2])[nonlinear]();
  }
}

declare(ResidualTransformerBlock, {
  aliases: ['speechbrain.lobes.models.resepformer.SBTransformerBlock_wnormandskip'],
});
declare(ResourceEfficientSeparator, {
  aliases: ['speechbrain.lobes.models.resepformer.ResourceEfficientSeparator'],
  task: 'separation',
});

import { z } from 'zod';
import { dropout, padTime, type Tensor } from '../../../engine/index.ts';
import { Conv1d } from '../../../nnet/conv.ts';
import { TorchEmbedding } from '../../../nnet/embedding.ts';
import { Linear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { LayerNorm, TorchLayerNorm } from '../../../nnet/normalization.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

export const probability = z.number().min(0).lt(1);
export const kernelSize = size.refine((value) => value % 2 === 1, 'must be odd');

/** Runs `layer` on `x` [batch, time, channels], padded meanwhile if it is too short for `kernel`'s reflection. */
export function evenIfShort(x: Tensor, kernel: number, layer: (x: Tensor) => Tensor): Tensor {
  const missing = (kernel + 1) / 2 - x.shape[1];
  return missing > 0 ? padTime(layer(padTime(x, [0, missing])), [0, -missing]) : layer(x);
}

/** A convolution that keeps the length of any input, down to one step. */
export class SameConv extends Module {
  private readonly conv: Conv1d;
  private readonly kernel: number;

  constructor(in_channels: number, out_channels: number, kernel_size: number) {
    super();
    this.kernel = kernel_size;
    this.conv = this.child('', new Conv1d({ in_channels, out_channels, kernel_size, padding: 'same' }));
  }

  forward(x: Tensor): Tensor {
    return evenIfShort(x, this.kernel, (y) => this.conv.forward(y));
  }
}

/** The token embedding. */
export class EncoderPreNet extends Module {
  static readonly schema = z.strictObject({
    n_vocab: size,
    blank_id: z.int().nonnegative(),
    out_channels: size.default(512),
  });
  readonly options: Options<typeof EncoderPreNet>;
  private readonly embedding: TorchEmbedding;

  constructor(options: OptionsIn<typeof EncoderPreNet>) {
    super();
    this.options = parseOptions(EncoderPreNet, options);
    const { n_vocab, out_channels } = this.options;
    this.embedding = this.child(
      'token_embedding.Embedding',
      new TorchEmbedding({ num_embeddings: n_vocab, embedding_dim: out_channels }),
    );
  }

  /** [batch, tokens] -> [batch, tokens, out_channels] */
  forward(tokens: Tensor): Tensor {
    return this.embedding.forward(tokens.cast('int32'));
  }
}
declare(EncoderPreNet, { aliases: ['speechbrain.lobes.models.FastSpeech2.EncoderPreNet'] });

/** Convolutions that predict a correction to the decoder's spectrogram. */
export class PostNet extends Module {
  static readonly schema = z.strictObject({
    n_mel_channels: size.default(80),
    postnet_embedding_dim: size.default(512),
    postnet_kernel_size: kernelSize.default(5),
    postnet_n_convolutions: size.default(5),
    postnet_dropout: probability.default(0.5),
  });
  readonly options: Options<typeof PostNet>;
  private readonly first: SameConv;
  private readonly middle: SameConv[];
  private readonly last: SameConv;
  private readonly norms: TorchLayerNorm[];

  constructor(options: OptionsIn<typeof PostNet> = {}) {
    super();
    this.options = parseOptions(PostNet, options);
    const { n_mel_channels: mels, postnet_embedding_dim: width, postnet_kernel_size: kernel } = this.options;
    const length = this.options.postnet_n_convolutions - 2;
    this.first = this.child('conv_pre', new SameConv(mels, width, kernel));
    this.middle = this.children(
      'convs_intermediate',
      Array.from({ length }, () => new SameConv(width, width, kernel)),
    );
    this.last = this.child('conv_post', new SameConv(width, mels, kernel));
    this.norms = [width, width, mels].map((normalized_shape, i) =>
      this.child(`ln${i + 1}`, new TorchLayerNorm({ normalized_shape })),
    );
  }

  /** [batch, frames, n_mel_channels] in and out. */
  forward(mel: Tensor): Tensor {
    const drop = (x: Tensor): Tensor => dropout(x, this.training ? this.options.postnet_dropout : 0);
    const opened = drop(this.norms[0].forward(this.first.forward(mel)).tanh());
    const mixed = drop(this.norms[1].forward(this.middle.reduce((x, conv) => conv.forward(x), opened)).tanh());
    return drop(this.norms[2].forward(this.last.forward(mixed)));
  }
}
declare(PostNet, { aliases: ['speechbrain.lobes.models.FastSpeech2.PostNet'] });

/** Predicts a value for each token: its duration, its pitch or its energy. */
export class DurationPredictor extends Module {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    kernel_size: kernelSize,
    dropout: probability.default(0),
    n_units: size.default(1),
  });
  readonly options: Options<typeof DurationPredictor>;
  private readonly blocks: { conv: SameConv; norm: LayerNorm }[];
  private readonly linear: Linear;

  constructor(options: OptionsIn<typeof DurationPredictor>) {
    super();
    this.options = parseOptions(DurationPredictor, options);
    const { in_channels, out_channels, kernel_size, n_units } = this.options;
    this.blocks = [in_channels, out_channels].map((channels, i) => ({
      conv: this.child(`conv${i + 1}`, new SameConv(channels, out_channels, kernel_size)),
      norm: this.child(`ln${i + 1}`, new LayerNorm({ input_size: out_channels })),
    }));
    this.linear = this.child('linear', new Linear({ input_size: out_channels, n_neurons: n_units }));
  }

  /** [batch, tokens, in_channels] and a `mask` that broadcasts to it -> [batch, tokens, n_units] */
  forward(features: Tensor, mask: Tensor): Tensor {
    const rate = this.training ? this.options.dropout : 0;
    const hidden = this.blocks.reduce(
      (x, { conv, norm }) => dropout(norm.forward(conv.forward(x.mul(mask)).relu()), rate),
      features,
    );
    return this.linear.forward(hidden.mul(mask));
  }
}
declare(DurationPredictor, { aliases: ['speechbrain.lobes.models.FastSpeech2.DurationPredictor'] });

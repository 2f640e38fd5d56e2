import { z } from 'zod';
import { detach, type Parameter, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { type Initializer, init, Module } from './module.ts';
import { size } from './sizes.ts';

/** `torch.nn.Embedding`: whole numbers of any shape -> [..., embedding_dim]. */
export class TorchEmbedding extends Module {
  static readonly schema = z.strictObject({
    num_embeddings: size,
    embedding_dim: size,
    /** A row that starts at zero and is not trained. */
    padding_idx: z.int().nonnegative().nullish(),
  });

  readonly options: Options<typeof TorchEmbedding>;
  readonly weight: Parameter;

  constructor(options: OptionsIn<typeof TorchEmbedding>) {
    super();
    this.options = parseOptions(TorchEmbedding, options);
    const { num_embeddings, embedding_dim, padding_idx } = this.options;
    const padding = padding_idx ?? num_embeddings;
    const values: Initializer = (shape, random) =>
      init
        .normal()(shape, random)
        .fill(0, padding * embedding_dim, (padding + 1) * embedding_dim);
    this.weight = this.param('weight', [num_embeddings, embedding_dim], values);
  }

  forward(tokens: Tensor): Tensor {
    const { padding_idx } = this.options;
    const indices = tokens.toInt();
    const rows = this.weight.gather(indices);
    if (padding_idx === undefined || padding_idx === null) return rows;
    return tf.where(indices.equal(tf.scalar(padding_idx, 'int32')).expandDims(-1), detach(rows), rows);
  }
}
declare(TorchEmbedding, { aliases: ['torch.nn.Embedding'] });

/** SpeechBrain's Embedding. As one-hot vectors it is fixed, and `blank_id` maps to zeros. */
export class Embedding extends Module {
  static readonly schema = z.strictObject({
    num_embeddings: size,
    embedding_dim: size.default(128),
    consider_as_one_hot: z.boolean().default(false),
    blank_id: z.int().nonnegative().default(0),
  });

  readonly weight: Parameter;

  constructor(options: OptionsIn<typeof Embedding>) {
    super();
    const { num_embeddings: rows, embedding_dim, consider_as_one_hot, blank_id } = parseOptions(Embedding, options);
    const oneHot: Initializer = ([, width]) =>
      new Float32Array(rows * width).map((_, index) => {
        const column = index % width;
        return Number(Math.floor(index / width) === (column < blank_id ? column : column + 1));
      });
    this.weight = consider_as_one_hot
      ? this.buffer('Embedding.weight', [rows, rows - 1], oneHot)
      : this.param('Embedding.weight', [rows, embedding_dim], init.normal());
  }

  forward(tokens: Tensor): Tensor {
    return this.weight.gather(tokens.toInt());
  }
}
declare(Embedding, { aliases: ['speechbrain.nnet.embedding.Embedding'] });

import { z } from 'zod';
import { activationSchema, LeakyReLU, makeActivation } from '../../../nnet/activations.ts';
import { Conv2d, sizePair } from '../../../nnet/conv2d.ts';
import { Dropout, Dropout2d } from '../../../nnet/dropout.ts';
import { LiGRU } from '../../../nnet/light-gru.ts';
import { Linear } from '../../../nnet/linear.ts';
import { BatchNorm1d, LayerNorm } from '../../../nnet/normalization.ts';
import { Pooling1d, Pooling2d } from '../../../nnet/pooling.ts';
import { type LayerSource, ShapedSequential } from '../../../nnet/shaped-sequential.ts';
import { inputShape, inputWidth, size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { OptionError, type OptionsIn, parseOptions } from '../../../support/options.ts';

const count = z.int().nonnegative();
const activation = activationSchema.default(() => LeakyReLU);
const dropout = z.number().min(0).max(1).default(0.15);

/** Two convolutions over time and features, each normalised, and then pooling over the features. */
class ConvolutionBlock extends ShapedSequential {
  static override readonly variadic = undefined;
  static override readonly schema = z.strictObject({
    input_shape: inputShape,
    channels: size,
    kernel_size: sizePair.prefault(3),
    activation,
    /** Pools over time as well. */
    using_2d_pool: z.boolean().default(false),
    pooling_size: size.default(2),
    dropout,
  });

  constructor(given: OptionsIn<typeof ConvolutionBlock>) {
    const { input_shape, channels, kernel_size, ...options } = parseOptions(ConvolutionBlock, given);
    super({ input_shape });
    for (const n of [1, 2]) {
      this.append(Conv2d, { layer_name: `conv_${n}`, out_channels: channels, kernel_size })
        .append(LayerNorm, { layer_name: `norm_${n}` })
        .append(makeActivation(options.activation), { layer_name: `act_${n}` });
    }
    const pooling = { pool_type: 'max', kernel_size: options.pooling_size } as const;
    const pool = options.using_2d_pool ? new Pooling2d(pooling) : new Pooling1d({ ...pooling, pool_axis: 2 });
    this.append(pool, { layer_name: 'pooling' }).append(Dropout2d, { layer_name: 'drop', drop_rate: options.dropout });
  }
}
declare(ConvolutionBlock, { aliases: ['speechbrain.lobes.models.CRDNN.CNN_Block'] });

/** A linear layer, batch normalisation, an activation and dropout. */
class DenseBlock extends ShapedSequential {
  static override readonly variadic = undefined;
  static override readonly schema = z.strictObject({ input_shape: inputShape, neurons: size, activation, dropout });

  constructor(given: OptionsIn<typeof DenseBlock>) {
    const { input_shape, neurons, ...options } = parseOptions(DenseBlock, given);
    super({ input_shape });
    this.append(Linear, { layer_name: 'linear', n_neurons: neurons })
      .append(BatchNorm1d, { layer_name: 'norm' })
      .append(makeActivation(options.activation), { layer_name: 'act' })
      .append(Dropout, { layer_name: 'dropout', p: options.dropout });
  }
}
declare(DenseBlock, { aliases: ['speechbrain.lobes.models.CRDNN.DNN_Block'] });

/**
 * Convolutions, then recurrent layers, then dense ones: [batch, time, features] -> [batch, time, dnn_neurons].
 *
 *     const encoder = new CRDNN({ input_size: 40, cnn_channels: [32, 64], rnn_layers: 2, rnn_neurons: 256 });
 */
export class CRDNN extends ShapedSequential {
  static override readonly variadic = undefined;
  static override readonly schema = z.strictObject({
    input_size: size.nullish(),
    input_shape: inputShape,
    activation,
    dropout,
    cnn_blocks: count.default(2),
    cnn_channels: z.array(size).default([128, 256]),
    cnn_kernelsize: sizePair.prefault(3),
    time_pooling: z.boolean().default(false),
    time_pooling_size: size.default(2),
    /** Has no effect, as in SpeechBrain: see `inter_layer_pooling_size`. */
    freq_pooling_size: size.default(2),
    rnn_class: z
      .custom<LayerSource>((value) => typeof value === 'function', 'expected a class, as in `!name:sbts.LSTM`')
      .default(() => LiGRU),
    inter_layer_pooling_size: z.array(size).default([2, 2]),
    using_2d_pooling: z.boolean().default(false),
    rnn_layers: count.default(4),
    rnn_neurons: size.default(512),
    rnn_bidirectional: z.boolean().default(true),
    rnn_re_init: z.boolean().default(false),
    dnn_blocks: count.default(2),
    dnn_neurons: size.default(512),
    /** The width that the convolutions' result is brought to, or -1 to leave it. */
    projection_dim: z.union([z.literal(-1), size]).default(-1),
    /** Puts a linear layer after each recurrent one. */
    use_rnnp: z.boolean().default(false),
  });

  constructor(given: OptionsIn<typeof CRDNN>) {
    const options = parseOptions(CRDNN, given);
    const { activation, dropout, cnn_blocks, rnn_class, rnn_layers, dnn_blocks, dnn_neurons } = options;
    for (const key of ['cnn_channels', 'inter_layer_pooling_size'] as const) {
      if (options[key].length >= cnn_blocks) continue;
      throw new OptionError(`CRDNN: \`${key}\` needs a value for each of the ${cnn_blocks} \`cnn_blocks\`.`, [key]);
    }
    super({
      input_shape: options.input_shape ?? [null, null, inputWidth('CRDNN', 'input_size', options.input_size, null)],
    });

    this.appendBlocks('CNN', cnn_blocks, ConvolutionBlock, (block) => ({
      channels: options.cnn_channels[block],
      kernel_size: options.cnn_kernelsize,
      using_2d_pool: options.using_2d_pooling,
      pooling_size: options.inter_layer_pooling_size[block],
      activation,
      dropout,
    }));
    if (options.time_pooling) {
      this.append(Pooling1d, { layer_name: 'time_pooling', pool_type: 'max', kernel_size: options.time_pooling_size });
    }
    if (options.projection_dim > 0) {
      const projection = new ShapedSequential({ input_shape: this.getOutputShape() })
        .append(Linear, { layer_name: 'linear', n_neurons: options.projection_dim, combine_dims: true })
        .append(LayerNorm, { layer_name: 'norm' })
        .append(makeActivation(activation), { layer_name: 'act' });
      this.append(projection, { layer_name: 'projection' });
    }

    const { rnn_neurons: hidden_size, rnn_bidirectional: bidirectional, rnn_re_init: re_init } = options;
    const recurrent = { hidden_size, bidirectional, re_init };
    if (rnn_layers > 0 && options.use_rnnp) {
      // SpeechBrain leaves `RNN` empty, and numbers the layers that follow it.
      this.append(new ShapedSequential({}), { layer_name: 'RNN' });
      for (let layer = 0; layer < rnn_layers; layer++) {
        this.append(rnn_class, recurrent).append(Linear, { n_neurons: dnn_neurons }).append(Dropout, { p: dropout });
      }
    } else if (rnn_layers > 0) {
      this.append(rnn_class, { layer_name: 'RNN', ...recurrent, num_layers: rnn_layers, dropout });
    }
    this.appendBlocks('DNN', dnn_blocks, DenseBlock, () => ({ neurons: dnn_neurons, activation, dropout }));
  }

  private appendBlocks(name: string, blocks: number, Block: LayerSource, optionsOf: (block: number) => object): void {
    if (blocks === 0) return;
    const stack = new ShapedSequential({ input_shape: this.getOutputShape() });
    for (let block = 0; block < blocks; block++)
      stack.append(Block, { layer_name: `block_${block}`, ...optionsOf(block) });
    this.append(stack, { layer_name: name });
  }
}
declare(CRDNN, { aliases: ['speechbrain.lobes.models.CRDNN.CRDNN'] });

// The x-vector system (Snyder et al., 2018).
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { activationSchema, LeakyReLU, makeActivation } from '../../../nnet/activations.ts';
import { Linear } from '../../../nnet/linear.ts';
import { type Layer, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { StatisticsPooling } from '../../../nnet/statistics-pooling.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { type FrameContext, type FrameEncoder, kernelSizes, sizes, TimeDelay } from '../../tdnn.ts';

const leakyByDefault = activationSchema.default(() => LeakyReLU);

/** A speaker embedding from features: time-delay layers, statistics over time, and a projection. */
export class Xvector extends Module implements FrameEncoder {
  static readonly schema = z
    .strictObject({
      /** Accepted for SpeechBrain's files. The run option chooses the device. */
      device: z.string().optional(),
      activation: leakyByDefault,
      tdnn_blocks: z.int().positive().default(5),
      tdnn_channels: sizes.default([512, 512, 512, 512, 1500]),
      tdnn_kernel_sizes: kernelSizes.default([5, 3, 3, 1, 1]),
      tdnn_dilations: sizes.default([1, 2, 3, 1, 1]),
      lin_neurons: z.int().positive().default(512),
      in_channels: z.int().positive().default(40),
    })
    .refine(
      (given) =>
        [given.tdnn_channels, given.tdnn_kernel_sizes, given.tdnn_dilations].every(
          (list) => list.length >= given.tdnn_blocks,
        ),
      {
        path: ['tdnn_blocks'],
        error: 'each block needs an entry in tdnn_channels, tdnn_kernel_sizes and tdnn_dilations',
      },
    );
  readonly options: Options<typeof Xvector>;
  private readonly layers: { delay: TimeDelay; activation: Layer; norm: TorchBatchNorm1d }[];
  private readonly pooling: StatisticsPooling;
  private readonly projection: Linear;

  constructor(options: OptionsIn<typeof Xvector> = {}) {
    super();
    this.options = parseOptions(Xvector, options);
    const { activation, tdnn_blocks, tdnn_channels, tdnn_kernel_sizes, tdnn_dilations, lin_neurons } = this.options;
    const widths = [this.options.in_channels, ...tdnn_channels];
    this.layers = tdnn_channels.slice(0, tdnn_blocks).map((out_channels, i) => {
      const shape = {
        in_channels: widths[i],
        out_channels,
        kernel_size: tdnn_kernel_sizes[i],
        dilation: tdnn_dilations[i],
      };
      return {
        delay: this.child(`blocks.${3 * i}`, new TimeDelay(shape)),
        activation: this.child(`blocks.${3 * i + 1}`, makeActivation(activation)),
        norm: this.child(`blocks.${3 * i + 2}.norm`, new TorchBatchNorm1d({ num_features: out_channels })),
      };
    });
    this.pooling = this.child(`blocks.${3 * tdnn_blocks}`, new StatisticsPooling());
    const projection = new Linear({ input_size: 2 * widths[tdnn_blocks], n_neurons: lin_neurons });
    this.projection = this.child(`blocks.${3 * tdnn_blocks + 1}`, projection);
  }

  /** [batch, time, in_channels] and relative lengths to [batch, 1, lin_neurons]. */
  forward(features: Tensor, lengths?: Tensor): Tensor {
    return this.projection.forward(this.pooling.forward(this.encode(features), lengths));
  }

  encode(features: Tensor, { frames }: FrameContext = {}): Tensor {
    return this.layers.reduce(
      (x, { delay, activation, norm }) => norm.forward(activation.forward(delay.forward(x, frames))),
      features,
    );
  }

  pool(encoded: Tensor, weights?: Tensor): Tensor {
    return this.projection.forward(this.pooling.pool(encoded, weights));
  }
}
declare(Xvector, { aliases: ['speechbrain.lobes.models.Xvector.Xvector'], task: 'speaker' });

/** The log-probability of each speaker, from an x-vector. */
export class XvectorClassifier extends Module {
  static readonly schema = z.strictObject({
    /** Only the last entry, the embedding's size, matters. */
    input_shape: z
      .array(z.int().nullable())
      .refine((shape) => (shape.at(-1) ?? 0) > 0, "must end with the embedding's size"),
    activation: leakyByDefault,
    lin_blocks: z.int().nonnegative().default(1),
    lin_neurons: z.int().positive().default(512),
    out_neurons: z.int().positive().default(1211),
  });
  readonly options: Options<typeof XvectorClassifier>;
  private readonly layers: Layer[] = [];

  constructor(options: OptionsIn<typeof XvectorClassifier>) {
    super();
    this.options = parseOptions(XvectorClassifier, options);
    const { input_shape, activation, lin_blocks, lin_neurons, out_neurons } = this.options;
    let width = input_shape.at(-1) as number;
    const activateAndNormalise = (prefix: string): void => {
      this.layers.push(this.child(`${prefix}act`, makeActivation(activation)));
      this.layers.push(this.child(`${prefix}norm.norm`, new TorchBatchNorm1d({ num_features: width })));
    };
    activateAndNormalise('');
    for (let i = 0; i < lin_blocks; i++) {
      this.layers.push(this.child(`DNN.block_${i}.linear`, new Linear({ input_size: width, n_neurons: lin_neurons })));
      width = lin_neurons;
      activateAndNormalise(`DNN.block_${i}.`);
    }
    this.layers.push(this.child('out', new Linear({ input_size: width, n_neurons: out_neurons })));
  }

  /** [batch, 1, size] to [batch, 1, out_neurons]. */
  forward(embeddings: Tensor): Tensor {
    return tf.logSoftmax(this.layers.reduce((x, layer) => layer.forward(x), embeddings));
  }
}
declare(XvectorClassifier, { aliases: ['speechbrain.lobes.models.Xvector.Classifier'], task: 'speaker' });

// ECAPA-TDNN (Desplanques, Thienpondt and Demuynck, 2020).
import { z } from 'zod';
import { lengthMask, linear, type Tensor, tf } from '../../../engine/index.ts';
import { activationSchema } from '../../../nnet/activations.ts';
import { Linear } from '../../../nnet/linear.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { type DelayOptions, type FrameContext, type FrameEncoder, kernelSizes, sizes, TimeDelay } from '../../tdnn.ts';
import { AttentiveStatisticsPooling, SERes2NetBlock, TDNNBlock } from './blocks.ts';

/** A speaker embedding from features. Each list has an entry for the first layer, each block, and the aggregation. */
export class EcapaTdnn extends Module implements FrameEncoder {
  static readonly schema = z
    .strictObject({
      input_size: z.int().positive(),
      /** Accepted for SpeechBrain's files. The run option chooses the device. */
      device: z.string().optional(),
      lin_neurons: z.int().positive().default(192),
      /** Default: ReLU. */
      activation: activationSchema.optional(),
      channels: sizes.min(3).default([512, 512, 512, 512, 1536]),
      kernel_sizes: kernelSizes.default([5, 3, 3, 3, 1]),
      dilations: sizes.default([1, 2, 3, 4, 1]),
      attention_channels: z.int().positive().default(128),
      res2net_scale: z.int().positive().default(8),
      se_channels: z.int().positive().default(128),
      global_context: z.boolean().default(true),
      /** Default: 1 for every layer. */
      groups: sizes.optional(),
      dropout: z.number().min(0).lt(1).default(0),
    })
    .refine(
      ({ channels, kernel_sizes, dilations, groups = channels }) => {
        return (
          kernel_sizes.length === channels.length &&
          dilations.length === channels.length &&
          groups.length >= channels.length
        );
      },
      { path: ['channels'], error: 'needs as many entries as kernel_sizes, dilations and groups' },
    )
    .refine(({ channels, res2net_scale }) => channels.slice(1, -1).every((width) => width % res2net_scale === 0), {
      path: ['channels'],
      error: 'all but the first and the last must be multiples of res2net_scale',
    });
  readonly options: Options<typeof EcapaTdnn>;
  private readonly stem: TDNNBlock;
  private readonly blocks: SERes2NetBlock[];
  private readonly aggregation: TDNNBlock;
  private readonly pooling: AttentiveStatisticsPooling;
  private readonly norm: TorchBatchNorm1d;
  private readonly projection: TimeDelay;

  constructor(options: OptionsIn<typeof EcapaTdnn>) {
    super();
    this.options = parseOptions(EcapaTdnn, options);
    const { input_size, channels, kernel_sizes, dilations, groups, lin_neurons } = this.options;
    const layer = (i: number, in_channels: number): Omit<Options<typeof EcapaTdnn>, 'groups'> & DelayOptions => ({
      ...this.options,
      in_channels,
      out_channels: channels[i],
      kernel_size: kernel_sizes[i],
      dilation: dilations[i],
      groups: groups?.[i],
    });
    const last = channels.length - 1;
    const widths = channels.slice(1, last);
    this.stem = this.child('blocks.0', new TDNNBlock(layer(0, input_size)));
    this.blocks = widths.map((_, i) => this.child(`blocks.${i + 1}`, new SERes2NetBlock(layer(i + 1, channels[i]))));
    this.aggregation = this.child(
      'mfa',
      new TDNNBlock(
        layer(
          last,
          widths.reduce((sum, width) => sum + width),
        ),
      ),
    );
    this.pooling = this.child('asp', new AttentiveStatisticsPooling(channels[last], this.options));
    this.norm = this.child('asp_bn.norm', new TorchBatchNorm1d({ num_features: 2 * channels[last] }));
    this.projection = this.child('fc', new TimeDelay({ in_channels: 2 * channels[last], out_channels: lin_neurons }));
  }

  /** [batch, time, input_size] and relative lengths to [batch, 1, lin_neurons]. */
  forward(features: Tensor, lengths?: Tensor): Tensor {
    const weights = lengths && lengthMask(lengths, features.shape[1] as number);
    return this.pool(this.encode(features, { weights }), weights);
  }

  encode(features: Tensor, context: FrameContext = {}): Tensor {
    const layers = [this.stem.forward(features, context)];
    for (const [i, block] of this.blocks.entries()) layers.push(block.forward(layers[i], context));
    return this.aggregation.forward(tf.concat(layers.slice(1), 2), context);
  }

  pool(encoded: Tensor, weights?: Tensor): Tensor {
    return this.projection.forward(this.norm.forward(this.pooling.forward(encoded, weights)));
  }
}
declare(EcapaTdnn, { aliases: ['speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN'], task: 'speaker' });

function unitLength(x: Tensor): Tensor {
  return x.mul(x.square().sum(-1, true).maximum(1e-24).rsqrt());
}

/** The cosine between an embedding and each class's learned direction. */
export class EcapaClassifier extends Module {
  static readonly schema = z.strictObject({
    input_size: z.int().positive(),
    device: z.string().optional(),
    lin_blocks: z.int().nonnegative().default(0),
    lin_neurons: z.int().positive().default(192),
    out_neurons: z.int().positive().default(1211),
  });
  readonly options: Options<typeof EcapaClassifier>;
  private readonly blocks: (TorchBatchNorm1d | Linear)[] = [];
  private readonly weight: Tensor;

  constructor(options: OptionsIn<typeof EcapaClassifier>) {
    super();
    this.options = parseOptions(EcapaClassifier, options);
    const { lin_blocks, lin_neurons, out_neurons } = this.options;
    let width = this.options.input_size;
    for (let i = 0; i < lin_blocks; i++) {
      this.blocks.push(
        this.child(`blocks.${2 * i}.norm`, new TorchBatchNorm1d({ num_features: width })),
        this.child(`blocks.${2 * i + 1}`, new Linear({ input_size: width, n_neurons: lin_neurons })),
      );
      width = lin_neurons;
    }
    this.weight = this.param('weight', [out_neurons, width], init.uniform(Math.sqrt(6 / (out_neurons + width))));
  }

  /** [batch, 1, input_size] to [batch, 1, out_neurons]. */
  forward(embeddings: Tensor): Tensor {
    const hidden = this.blocks.reduce((x, block) => block.forward(x), embeddings);
    return linear(unitLength(hidden), unitLength(this.weight));
  }
}
declare(EcapaClassifier, { aliases: ['speechbrain.lobes.models.ECAPA_TDNN.Classifier'], task: 'speaker' });

// The network. The YAML file builds it with `!new:../model.ts#Classifier`.
import {
  Conv1d,
  type Layer,
  LayerNorm,
  Linear,
  Module,
  type OptionsIn,
  parseOptions,
  ReLU,
  Sequential,
  StatisticsPooling,
  type Tensor,
  tf,
  z,
} from 'sbts';

/** Dilated convolutions over time, their mean and deviation over the clip, and a linear layer. */
export class Classifier extends Module {
  /** The arguments, their types and their defaults. A mistake in the YAML file is reported with its line. */
  static readonly schema = z.strictObject({
    input_size: z.int().positive(),
    n_classes: z.int().positive(),
    channels: z.int().positive().default(64),
    layers: z.int().positive().default(2),
  });
  private readonly encoder: Sequential;
  private readonly pooling: StatisticsPooling;
  private readonly output: Linear;

  constructor(options: OptionsIn<typeof Classifier>) {
    super();
    const { input_size, n_classes, channels, layers } = parseOptions(Classifier, options);
    const block = (index: number): Layer[] => [
      new Conv1d({
        in_channels: index === 0 ? input_size : channels,
        out_channels: channels,
        kernel_size: 3,
        dilation: index + 1,
        padding_mode: 'constant',
      }),
      new ReLU(),
      new LayerNorm({ input_size: channels }),
    ];
    const blocks = Array.from({ length: layers }, (_, index) => block(index));
    // `child` makes a module's weights part of this one: trained, saved and loaded under that name.
    this.encoder = this.child('encoder', new Sequential({ layers: blocks.flat() }));
    this.pooling = this.child('pooling', new StatisticsPooling());
    this.output = this.child('output', new Linear({ input_size: 2 * channels, n_neurons: n_classes }));
  }

  /** From [batch, time, input_size] to the log-probability of each class, [batch, 1, n_classes]. */
  forward(features: Tensor, lengths?: Tensor): Tensor {
    const frames = this.encoder.forward(features); // [batch, time, channels]
    const summary = this.pooling.forward(frames, lengths); // [batch, 1, 2 * channels]
    return tf.logSoftmax(this.output.forward(summary));
  }
}

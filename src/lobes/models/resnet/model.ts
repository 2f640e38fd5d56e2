// A pre-activation ResNet over the spectrogram as an image, with attentive statistics.
import { z } from 'zod';
import { conv2d, linear, type Parameter, type Tensor, tf } from '../../../engine/index.ts';
import { activationSchema, makeActivation, ReLU } from '../../../nnet/activations.ts';
import { TorchConv1d } from '../../../nnet/conv.ts';
import { TorchLinear } from '../../../nnet/linear.ts';
import { init, type Layer, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

const ATTENTION_CHANNELS = 128;
const LEAST_VARIANCE = 1e-5;
/** The stages, from the first, whose blocks end in squeeze and excitation. */
const EXCITED_STAGES = 2;

const norm = (num_features: number): TorchBatchNorm1d => new TorchBatchNorm1d({ num_features });

/** A square convolution of [batch, time, features, channels] with no bias, padded with zeros. */
class SquareConv extends Module {
  private readonly weight: Parameter;
  private readonly stride: number;

  constructor(inputs: number, outputs: number, side: 1 | 3, stride = 1) {
    super();
    this.weight = this.param('weight', [outputs, inputs, side, side], init.normal(Math.sqrt(2 / outputs) / side));
    this.stride = stride;
  }

  forward(x: Tensor): Tensor {
    const { weight, stride } = this;
    const [outputs, inputs, side] = weight.shape;
    if (side === 1 && stride === 1) return linear(x, weight.reshape([outputs, inputs]));
    const image = conv2d(x.transpose([0, 3, 1, 2]), weight, undefined, { stride, padding: (side - 1) / 2 });
    return image.transpose([0, 2, 3, 1]);
  }
}

/** Three convolutions, each after its normalisation and activation, and the input added back. */
class ResidualBlock extends Module {
  private readonly steps: [TorchBatchNorm1d, SquareConv][];
  private readonly shortcut: Layer[] = [];
  private readonly gate: TorchLinear[] = [];

  constructor(inputs: number, outputs: number, stride: number, excited: boolean) {
    super();
    const convolutions: ConstructorParameters<typeof SquareConv>[] = [
      [inputs, outputs, 3, stride],
      [outputs, outputs, 3],
      [outputs, outputs, 1],
    ];
    this.steps = convolutions.map((shape, i) => [
      this.child(`bn${i + 1}`, norm(shape[0])),
      this.child(`conv${i + 1}`, new SquareConv(...shape)),
    ]);
    if (stride > 1 || inputs !== outputs) {
      this.shortcut = this.children('downsample', [new SquareConv(inputs, outputs, 1, stride), norm(outputs)]);
    }
    for (const name of excited ? ['se.fc.0', 'se.fc.2'] : []) {
      this.gate.push(this.child(name, new TorchLinear({ in_features: outputs, out_features: outputs })));
    }
  }

  forward(x: Tensor): Tensor {
    let y = this.steps.reduce((value, [bn, conv]) => conv.forward(bn.forward(value).relu()), x);
    const [squeeze, excite] = this.gate;
    if (excite) y = y.mul(excite.forward(squeeze.forward(y.mean([1, 2], true)).relu()).sigmoid());
    return y.add(this.shortcut.reduce((value, layer) => layer.forward(value), x));
  }
}

const perStage = z.array(size).length(4);

/**
 * A speaker embedding from features.
 *
 *     const embeddings = new ResNet({ input_size: 80 }).forward(features); // [batch, 256]
 */
export class ResNet extends Module {
  static readonly schema = z.strictObject({
    input_size: size.default(80),
    /** Accepted for SpeechBrain's files. The run option chooses the device. */
    device: z.string().optional(),
    /** After the first convolution. The blocks use ReLU. */
    activation: activationSchema.default(() => ReLU),
    channels: perStage.default([128, 128, 256, 256]),
    block_sizes: perStage.default([3, 4, 6, 3]),
    /** Over time and features alike. */
    strides: perStage.default([1, 2, 2, 2]),
    lin_neurons: size.default(256),
  });
  readonly options: Options<typeof ResNet>;
  private readonly encoder: Layer[];
  private readonly attention: Layer[];
  private readonly projection: Layer[];

  constructor(options: OptionsIn<typeof ResNet> = {}) {
    super();
    this.options = parseOptions(ResNet, options);
    const { input_size, activation, channels, block_sizes, strides, lin_neurons } = this.options;
    this.encoder = [
      this.child('conv1', new SquareConv(1, channels[0], 3)),
      this.child('bn1', norm(channels[0])),
      this.child('activation1', makeActivation(activation)),
    ];
    for (const [stage, outputs] of channels.entries()) {
      const blocks = Array.from({ length: block_sizes[stage] }, (_, i) => {
        const [inputs, stride] = i === 0 ? [channels[Math.max(0, stage - 1)], strides[stage]] : [outputs, 1];
        return new ResidualBlock(inputs, outputs, stride, stage < EXCITED_STAGES);
      });
      this.encoder.push(...this.children(`layer${stage + 1}`, blocks));
    }
    const width = channels[3] * strides.reduce((bands, stride) => Math.ceil(bands / stride), input_size);
    const statistics = this.child('norm_stats', norm(2 * width));
    this.attention = this.children('attention', [
      new TorchConv1d({ in_channels: width, out_channels: ATTENTION_CHANNELS, kernel_size: 1 }),
      new ReLU(),
      norm(ATTENTION_CHANNELS),
      new TorchConv1d({ in_channels: ATTENTION_CHANNELS, out_channels: width, kernel_size: 1 }),
    ]);
    this.projection = [
      statistics,
      this.child('fc_embed', new TorchLinear({ in_features: 2 * width, out_features: lin_neurons })),
      this.child('norm_embed', norm(lin_neurons)),
    ];
  }

  /** [batch, time, input_size] to [batch, lin_neurons]. Padding counts as sound, so give clips of one length. */
  forward(features: Tensor): Tensor {
    const { input_size } = this.options;
    if (features.rank !== 3 || features.shape[2] !== input_size) {
      throw new InputError(`ResNet takes [batch, time, ${input_size}], and got [${features.shape.join(', ')}].`);
    }
    const through = (layers: Layer[], x: Tensor): Tensor => layers.reduce((value, layer) => layer.forward(value), x);
    const maps = through(this.encoder, features.expandDims(3)); // [batch, time, bands, channels]
    const frames = maps.transpose([0, 1, 3, 2]).reshape([...maps.shape.slice(0, 2), -1]); // [batch, time, width]
    const scores = through(this.attention, frames);
    const weights = tf.softmax(scores.transpose([0, 2, 1])).transpose([0, 2, 1]);
    const mean = frames.mul(weights).sum(1);
    const variance = frames.sub(mean.expandDims(1)).square().mul(weights).sum(1);
    return through(this.projection, tf.concat([mean, variance.maximum(LEAST_VARIANCE).sqrt()], 1));
  }
}
declare(ResNet, { aliases: ['speechbrain.lobes.models.ResNet.ResNet'], task: 'speaker' });

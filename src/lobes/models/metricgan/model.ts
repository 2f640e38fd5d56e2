// Fu et al., "MetricGAN+: An improved version of MetricGAN for speech enhancement", 2021.
import { z } from 'zod';
import { conv2d, linear, type Parameter, type Tensor, tf } from '../../../engine/index.ts';
import { LeakyReLU } from '../../../nnet/activations.ts';
import { sizePair } from '../../../nnet/conv2d.ts';
import { TorchLinear } from '../../../nnet/linear.ts';
import { init, type Layer, Module, reinitialize } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { LSTM, stepMask } from '../../../nnet/recurrent.ts';
import { size } from '../../../nnet/sizes.ts';
import { SpectralNorm } from '../../../nnet/spectral-norm.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

const NEGATIVE_SLOPE = 0.3;

/** 1.2 · sigmoid(slope · x), with a trained slope for each frequency. It passes 1, so a mask can also amplify. */
export class LearnableSigmoid extends Module {
  static readonly schema = z.strictObject({ in_features: size.default(257) });
  readonly slope: Parameter;

  constructor(options?: OptionsIn<typeof LearnableSigmoid>) {
    super();
    this.slope = this.param('slope', [parseOptions(LearnableSigmoid, options).in_features], init.ones);
  }

  forward(x: Tensor): Tensor {
    return x.mul(this.slope).sigmoid().mul(1.2);
  }
}
declare(LearnableSigmoid, { aliases: ['speechbrain.lobes.models.MetricGAN.Learnable_sigmoid'] });

/** The logarithm of `features`, less each bin's mean over the frames that the LSTM reads. */
function contrast(features: Tensor, lengths?: Tensor): Tensor {
  // At the level of speech, log(1 + x) is nearly linear. The floor is about the level of a quiet room.
  const logs = features.add(0.01).log();
  if (!lengths) return logs.sub(logs.mean(1, true));
  const mask = stepMask(lengths, features.shape[1] as number).transpose([1, 0, 2]);
  return logs.sub(logs.mul(mask).sum(1, true).div(mask.sum(1, true)));
}

/** Predicts a mask from log magnitudes, [batch, frames, bins], with a bidirectional LSTM. */
export class EnhancementGenerator extends Module {
  static readonly schema = z.strictObject({
    input_size: size.default(257),
    hidden_size: size.default(200),
    num_layers: size.default(2),
    dropout: z.number().min(0).max(1).default(0),
    /** Not in the paper. It shows the LSTM how each bin stands out from its own mean, and so learns in fewer steps. */
    normalize_input: z.boolean().default(false),
  });
  readonly options: Options<typeof EnhancementGenerator>;
  readonly sigmoid: LearnableSigmoid;
  private readonly blstm: LSTM;
  private readonly linear1: TorchLinear;
  private readonly linear2: TorchLinear;

  constructor(options?: OptionsIn<typeof EnhancementGenerator>) {
    super();
    this.options = parseOptions(EnhancementGenerator, options);
    const { input_size: bins, hidden_size, num_layers, dropout } = this.options;
    this.blstm = this.child(
      'blstm',
      new LSTM({ input_size: bins, hidden_size, num_layers, dropout, bidirectional: true }),
    );
    this.linear1 = this.child('linear1', new TorchLinear({ in_features: 2 * hidden_size, out_features: 300 }));
    this.linear2 = this.child('linear2', new TorchLinear({ in_features: 300, out_features: bins }));
    for (const [name, parameter] of this.parameters()) {
      if (!name.includes('weight_hh'))
        reinitialize(parameter, name.includes('bias') ? init.zeros : init.xavierUniform());
    }
    this.sigmoid = this.child('Learnable_sigmoid', new LearnableSigmoid({ in_features: bins }));
  }

  forward(features: Tensor, lengths?: Tensor): Tensor {
    const input = this.options.normalize_input ? contrast(features, lengths) : features;
    const { output } = this.blstm.forward(input, { lengths }); // [batch, frames, 2 * hidden]
    const hidden = this.linear1.forward(output).leakyRelu(NEGATIVE_SLOPE);
    return this.sigmoid.forward(this.linear2.forward(hidden));
  }
}
declare(EnhancementGenerator, {
  aliases: ['speechbrain.lobes.models.MetricGAN.EnhancementGenerator'],
  task: 'enhancement',
});

/** A linear layer, or with a four-axis `shape` a convolution, under spectral normalisation. */
class NormalisedLayer extends Module {
  private readonly weight: SpectralNorm;
  private readonly bias: Parameter;

  constructor(shape: number[]) {
    super();
    this.bias = this.param('bias', [shape[0]], init.zeros);
    this.weight = this.child('', new SpectralNorm({ shape }));
  }

  forward(x: Tensor): Tensor {
    const weight = this.weight.forward();
    return weight.rank === 4 ? conv2d(x, weight, this.bias) : linear(x, weight, this.bias);
  }
}

/**
 * The error and the reference in loudness, which is about the root of a magnitude, at the reference's level.
 * At a level of its own, a recording could be as quiet as it liked, and the mask would sink to its floor.
 */
function errorInLoudness(logs: Tensor): Tensor {
  const [degraded, clean] = tf.split(logs.exp().sub(1), 2, 1); // each [batch, 1, frames, bins]
  const level = clean.square().mean([2, 3], true).add(1e-12).sqrt();
  // The floor keeps the root's slope finite, and the factor brings a noisy recording's error near 1.
  const [heard, wanted] = [degraded, clean].map((magnitudes) => magnitudes.div(level).add(1e-3).sqrt());
  return tf.concat([heard.sub(wanted).mul(4), wanted], 1);
}

type MakeActivation = (options: { negative_slope: number }) => Layer;

/** Predicts a metric's score, [batch, 1], from the log magnitudes of a recording and its clean reference. */
export class MetricDiscriminator extends Module {
  static readonly schema = z.strictObject({
    kernel_size: sizePair.prefault(5),
    base_channels: size.default(15),
    activation: z
      .custom<MakeActivation>(
        (value) => typeof value === 'function',
        'expected a class, as in !name:torch.nn.LeakyReLU',
      )
      .default(() => (options: { negative_slope: number }) => new LeakyReLU(options)),
    /** Not in the paper. In place of the batch norm, it shows the network the error in loudness, and so learns in fewer steps. */
    normalize_input: z.boolean().default(false),
  });
  readonly options: Options<typeof MetricDiscriminator>;
  private readonly activation: Layer;
  private readonly norm?: TorchBatchNorm1d;
  private readonly convolutions: NormalisedLayer[];
  private readonly linears: NormalisedLayer[];

  constructor(options?: OptionsIn<typeof MetricDiscriminator>) {
    super();
    this.options = parseOptions(MetricDiscriminator, options);
    const { kernel_size, base_channels: channels, activation } = this.options;
    this.activation = this.child('activation', activation({ negative_slope: NEGATIVE_SLOPE }));
    if (!this.options.normalize_input)
      this.norm = this.child('BN', new TorchBatchNorm1d({ num_features: 2, momentum: 0.01 }));
    this.convolutions = [2, channels, channels, channels].map((inputs, i) =>
      this.child(`conv${i + 1}`, new NormalisedLayer([channels, inputs, ...kernel_size])),
    );
    const widths = [channels, 50, 10, 1];
    this.linears = [1, 2, 3].map((i) => this.child(`Linear${i}`, new NormalisedLayer([widths[i], widths[i - 1]])));
  }

  /** `spectra` is [batch, 2, frames, bins]. */
  forward(spectra: Tensor): Tensor {
    const [frames, bins] = this.options.kernel_size.map((taps) => 4 * (taps - 1) + 1);
    const [, channels, height = 0, width = 0] = spectra.shape;
    if (channels !== 2 || height < frames || width < bins) {
      throw new InputError(`MetricDiscriminator takes [batch, 2, ${frames}+, ${bins}+], and got [${spectra.shape}].`);
    }
    let x = this.norm?.forward(spectra.transpose([0, 2, 3, 1])).transpose([0, 3, 1, 2]) ?? errorInLoudness(spectra);
    for (const convolution of this.convolutions) x = this.activation.forward(convolution.forward(x));
    x = x.mean([2, 3]); // [batch, channels]
    for (const layer of this.linears.slice(0, -1)) x = this.activation.forward(layer.forward(x));
    return this.linears[2].forward(x);
  }
}
declare(MetricDiscriminator, {
  aliases: ['speechbrain.lobes.models.MetricGAN.MetricDiscriminator'],
  task: 'enhancement',
});

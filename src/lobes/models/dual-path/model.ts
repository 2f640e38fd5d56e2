/** The dual-path mask network of DPRNN (Luo et al., 2020) and, with transformer blocks, SepFormer (Subakan et al., 2021). */
import { z } from 'zod';
import { frame, linear, overlapAdd, padTime, type Tensor } from '../../../engine/index.ts';
import { PReLU } from '../../../nnet/activations.ts';
import { TorchConv1d } from '../../../nnet/conv.ts';
import type { ChannelNorm } from '../../../nnet/layer-norms.ts';
import { Linear } from '../../../nnet/linear.ts';
import { init, Module } from '../../../nnet/module.ts';
import { PositionalEncoding } from '../../../nnet/positional-encoding.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { anotherLike, chooseNorm, normKind, type SequenceModel, sequenceModel } from './blocks.ts';

/** Models the frames within each chunk, then each frame's course across the chunks. */
class DualComputationBlock extends Module {
  private readonly skipAroundIntra: boolean;
  private readonly intra: (x: Tensor) => Tensor;
  private readonly inter: (x: Tensor) => Tensor;

  constructor(options: Options<typeof DualPathModel>) {
    super();
    this.skipAroundIntra = options.skip_around_intra;
    this.intra = this.path('intra', options.intra_model, options);
    this.inter = this.path('inter', options.inter_model, options);
  }

  /** Builds a model like `template`, to run along the third axis of `[batch, sequences, time, channels]`. */
  private path(name: string, template: SequenceModel, options: Options<typeof DualPathModel>): (x: Tensor) => Tensor {
    const { out_channels: channels, linear_layer_after_inter_intra } = options;
    const { outputSize = channels } = template;
    if (outputSize !== channels && !linear_layer_after_inter_intra) {
      const fault = `\`${name}_model\` gives ${outputSize} channels, and \`out_channels\` is ${channels}`;
      throw new OptionError(`DualPathModel: ${fault}. Set \`linear_layer_after_inter_intra\`.`, [`${name}_model`]);
    }
    const model = this.child(`${name}_mdl`, anotherLike(template));
    const norm = this.child(`${name}_norm`, chooseNorm(options.norm, channels, 4));
    const projection = linear_layer_after_inter_intra
      ? this.child(`${name}_linear`, new Linear({ input_size: outputSize, n_neurons: channels }))
      : undefined;
    return (x) => {
      const [batch, sequences, time] = x.shape;
      const y = model.forward(x.reshape([batch * sequences, time, channels]));
      return norm.forward((projection?.forward(y) ?? y).reshape(x.shape));
    };
  }

  /** `[batch, chunks, K, channels]` in and out. */
  forward(x: Tensor): Tensor {
    const swap = [0, 2, 1, 3];
    const intra = this.skipAroundIntra ? this.intra(x).add(x) : this.intra(x);
    return this.inter(intra.transpose(swap)).transpose(swap).add(intra);
  }
}

/**
 * Cuts `[batch, time, channels]` into half-overlapping chunks `[batch, chunks, K, channels]` that hold each frame twice.
 * SpeechBrain makes an even number of them; framing in pairs does so with padding that does not depend on the length.
 */
function toChunks(x: Tensor, K: number): Tensor {
  const [batch, , channels] = x.shape;
  const half = Math.floor(K / 2);
  const pairs = frame(padTime(x, [half, K + half], 'constant'), K + half, K);
  return frame(pairs.reshape([-1, K + half, channels]), K, half).reshape([batch, -1, K, channels]);
}

/** Sums the two copies of each frame that `toChunks` made. */
function fromChunks(chunks: Tensor, time: number): Tensor {
  const [batch, , K, channels] = chunks.shape;
  const half = Math.floor(K / 2);
  const pairs = overlapAdd(chunks.reshape([-1, 2, K, channels]), half).reshape([batch, -1, K + half, channels]);
  return overlapAdd(pairs, K).slice([0, half, 0], [batch, time, channels]);
}

/** Estimates a mask for each speaker. `intra_model` and `inter_model` are templates: each layer builds its own. */
export class DualPathModel extends Module {
  static readonly schema = z.strictObject({
    in_channels: size,
    out_channels: size,
    intra_model: sequenceModel,
    inter_model: sequenceModel,
    num_layers: size.default(1),
    norm: normKind.default('ln'),
    K: z.int().min(2).default(200),
    num_spks: size.default(2),
    skip_around_intra: z.boolean().default(true),
    linear_layer_after_inter_intra: z.boolean().default(true),
    use_global_pos_enc: z.boolean().default(false),
    max_length: size.default(20000),
  });
  readonly options: Options<typeof DualPathModel>;
  private readonly norm: ChannelNorm;
  private readonly bottleneck: TorchConv1d;
  private readonly positions?: PositionalEncoding;
  private readonly blocks: DualComputationBlock[];
  private readonly speakerWeight: Tensor;
  private readonly speakerBias: Tensor;
  private readonly toMask: TorchConv1d;
  private readonly prelu: PReLU;
  private readonly output: TorchConv1d;
  private readonly gate: TorchConv1d;

  constructor(options: OptionsIn<typeof DualPathModel>) {
    super();
    this.options = parseOptions(DualPathModel, options);
    const { in_channels: filters, out_channels: channels, num_spks, num_layers, max_length } = this.options;
    const pointwise = (in_channels: number, out_channels: number, bias: boolean): TorchConv1d =>
      new TorchConv1d({ in_channels, out_channels, kernel_size: 1, bias });
    this.norm = this.child('norm', chooseNorm(this.options.norm, filters, 3));
    this.bottleneck = this.child('conv1d', pointwise(filters, channels, false));
    if (this.options.use_global_pos_enc) {
      this.positions = this.child('pos_enc', new PositionalEncoding({ input_size: channels, max_len: max_length }));
    }
    this.blocks = this.children(
      'dual_mdl',
      Array.from({ length: num_layers }, () => new DualComputationBlock(this.options)),
    );
    const uniform = init.uniform(channels ** -0.5);
    this.speakerWeight = this.param('conv2d.weight', [num_spks * channels, channels, 1, 1], uniform);
    this.speakerBias = this.param('conv2d.bias', [num_spks * channels], uniform);
    this.toMask = this.child('end_conv1x1', pointwise(channels, filters, false));
    this.prelu = this.child('prelu', new PReLU({}));
    this.output = this.child('output.0', pointwise(channels, channels, true));
    this.gate = this.child('output_gate.0', pointwise(channels, channels, true));
  }

  /** `[batch, time, in_channels]` to masks `[speakers, batch, time, in_channels]`. */
  forward(mixture: Tensor): Tensor {
    const { K, num_spks, out_channels: channels } = this.options;
    const [batch, time, filters] = mixture.shape;
    let x = this.bottleneck.forward(this.norm.forward(mixture));
    if (this.positions) x = x.mul(Math.sqrt(channels)).add(this.positions.forward(x));
    const chunks = this.blocks.reduce((y, block) => block.forward(y), toChunks(x, K));
    // The projection is linear, so it can follow the overlap-add at half the cost. Each of the two copies adds its bias.
    const merged = fromChunks(this.prelu.forward(chunks), time);
    const speakers = linear(merged, this.speakerWeight.reshape([-1, channels]), this.speakerBias.mul(2))
      .reshape([batch, time, num_spks, channels])
      .transpose([2, 0, 1, 3])
      .reshape([num_spks * batch, time, channels]);
    const gated = this.output.forward(speakers).tanh().mul(this.gate.forward(speakers).sigmoid());
    return this.toMask.forward(gated).relu().reshape([num_spks, batch, time, filters]);
  }
}
declare(DualPathModel, { aliases: ['speechbrain.lobes.models.dual_path.Dual_Path_Model'], task: 'separation' });

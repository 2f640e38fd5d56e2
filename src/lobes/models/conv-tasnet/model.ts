/** Conv-TasNet's mask network (Luo and Mesgarani, 2019), in SpeechBrain's form: no skip-connection path. */
import { z } from 'zod';
import { conv1d, type Tensor } from '../../../engine/index.ts';
import { PReLU } from '../../../nnet/activations.ts';
import { Conv1d } from '../../../nnet/conv.ts';
import { ChannelNorm } from '../../../nnet/layer-norms.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

type Norm = ChannelNorm | TorchBatchNorm1d;

function chooseNorm(kind: 'gLN' | 'cLN' | 'BN', channels: number): Norm {
  if (kind === 'BN') return new TorchBatchNorm1d({ num_features: channels });
  const over = kind === 'gLN' ? 'item' : 'frame';
  return new ChannelNorm({ over, eps: 1e-8, affine: { names: ['gamma', 'beta'], shape: [1, 1, channels] } });
}

const pointwise = (in_channels: number, out_channels: number): Conv1d =>
  new Conv1d({ in_channels, out_channels, kernel_size: 1, bias: false });

/** A residual block around one dilated, depthwise-separable convolution. */
class TemporalBlock extends Module {
  private readonly options: Options<typeof ConvTasNetMaskNet>;
  private readonly dilation: number;
  private readonly expand: Conv1d;
  private readonly act1: PReLU;
  private readonly norm1: Norm;
  private readonly filters: Tensor;
  private readonly act2: PReLU;
  private readonly norm2: Norm;
  private readonly contract: Conv1d;

  constructor(options: Options<typeof ConvTasNetMaskNet>, dilation: number) {
    super();
    const { B, H, P, norm_type } = options;
    this.options = options;
    this.dilation = dilation;
    this.expand = this.child('conv', pointwise(B, H));
    this.act1 = this.child('act', new PReLU({}));
    this.norm1 = this.child('norm', chooseNorm(norm_type, H));
    this.filters = this.param('DSconv.conv_0.conv.weight', [H, 1, P], init.uniform(P ** -0.5));
    this.act2 = this.child('DSconv.act', new PReLU({}));
    this.norm2 = this.child('DSconv.act_0', chooseNorm(norm_type, H));
    this.contract = this.child('DSconv.conv_1', pointwise(H, B));
  }

  /** `[batch, time, B]` in and out. */
  forward(x: Tensor): Tensor {
    const hidden = this.norm1.forward(this.act1.forward(this.expand.forward(x))); // [batch, time, H]
    return x.add(this.contract.forward(this.norm2.forward(this.act2.forward(this.depthwise(hidden)))));
  }

  private depthwise(x: Tensor): Tensor {
    const { H, P, causal } = this.options;
    const reach = (this.dilation * (P - 1)) / 2;
    const shared = { dilation: this.dilation, groups: H };
    if (!causal)
      return conv1d(x, this.filters, undefined, { ...shared, padding: [reach, reach], padding_mode: 'reflect' });
    // SpeechBrain pads a causal block twice, which delays it by half a kernel more. Its weights depend on that.
    return conv1d(x, this.filters, undefined, { ...shared, padding: [3 * reach, 0] }).slice([0, 0, 0], x.shape);
  }
}

/** Estimates a mask for each speaker with a temporal convolutional network. The options are the paper's letters. */
export class ConvTasNetMaskNet extends Module {
  static readonly schema = z.strictObject({
    /** Encoder filters. */
    N: size,
    /** Bottleneck channels. */
    B: size,
    /** Channels within a block. */
    H: size,
    /** Kernel size. */
    P: size.refine((taps) => taps % 2 === 1, { error: 'must be odd' }),
    /** Blocks in a repeat, each with twice the dilation of the last. */
    X: size,
    /** Repeats. */
    R: size,
    /** Speakers. */
    C: size,
    norm_type: z.enum(['gLN', 'cLN', 'BN']).default('gLN'),
    causal: z.boolean().default(false),
    mask_nonlinear: z.enum(['relu', 'softmax', 'sigmoid']).default('relu'),
  });
  readonly options: Options<typeof ConvTasNetMaskNet>;
  /** Reflection needs more frames than the widest block pads. */
  readonly minFrames: number;
  private readonly norm: Norm;
  private readonly bottleneck: Conv1d;
  private readonly blocks: TemporalBlock[];
  private readonly toMasks: Conv1d;

  constructor(options: OptionsIn<typeof ConvTasNetMaskNet>) {
    super();
    this.options = parseOptions(ConvTasNetMaskNet, options);
    const { N, B, P, X, R, C, causal } = this.options;
    this.minFrames = causal ? 1 : (2 ** (X - 1) * (P - 1)) / 2 + 1;
    this.norm = this.child('layer_norm', chooseNorm('cLN', N));
    this.bottleneck = this.child('bottleneck_conv1x1', pointwise(N, B));
    this.blocks = Array.from({ length: R * X }, (_, index) => {
      const [repeat, step] = [Math.floor(index / X), index % X];
      const name = `temporal_conv_net.temporalblock_${repeat}_${step}.layers`;
      return this.child(name, new TemporalBlock(this.options, 2 ** step));
    });
    this.toMasks = this.child('mask_conv1x1', pointwise(B, C * N));
  }

  /** `[batch, time, N]` to masks `[C, batch, time, N]`. */
  forward(mixture: Tensor): Tensor {
    const { N, C, mask_nonlinear } = this.options;
    const [batch, time] = mixture.shape;
    const x = this.blocks.reduce((y, block) => block.forward(y), this.bottleneck.forward(this.norm.forward(mixture)));
    const scores = this.toMasks.forward(x).reshape([batch, time, C, N]).transpose([2, 0, 1, 3]);
    // As in SpeechBrain, the softmax runs over the filters and not over the speakers.
    return scores[mask_nonlinear]();
  }
}
declare(ConvTasNetMaskNet, { aliases: ['speechbrain.lobes.models.conv_tasnet.MaskNet'], task: 'separation' });

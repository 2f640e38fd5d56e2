// The blocks of ECAPA-TDNN. Tensors are [batch, time, channels] throughout.
import { dropout, type Tensor, tf } from '../../../engine/index.ts';
import { type Activation, makeActivation, ReLU } from '../../../nnet/activations.ts';
import { activateAndNormalize } from '../../../nnet/fusions.ts';
import { type Layer, Module } from '../../../nnet/module.ts';
import { TorchBatchNorm1d } from '../../../nnet/normalization.ts';
import { attentiveMoments, VARIANCE_FLOOR, weightedMean, weightedMoments } from '../../../nnet/statistics-pooling.ts';
import { type DelayOptions, type FrameContext, TimeDelay } from '../../tdnn.ts';

interface BlockOptions extends DelayOptions {
  activation?: Activation;
  /** The probability of dropping a whole channel. */
  dropout?: number;
}

/** Convolution, activation, batch norm. */
export class TDNNBlock extends Module {
  private readonly delay: TimeDelay;
  private readonly activation: Layer;
  private readonly norm: TorchBatchNorm1d;
  private readonly dropout: number;

  constructor(options: BlockOptions) {
    super();
    this.delay = this.child('conv', new TimeDelay(options));
    this.activation = this.child('activation', makeActivation(options.activation ?? ReLU));
    this.norm = this.child('norm.norm', new TorchBatchNorm1d({ num_features: options.out_channels }));
    this.dropout = options.dropout ?? 0;
  }

  /** `beside` [batch, 1, channels] is joined to every frame. */
  forward(x: Tensor, { frames }: FrameContext = {}, beside?: Tensor): Tensor {
    const y = activateAndNormalize(this.activation, this.norm, this.delay.forward(x, frames, beside));
    if (!this.training || this.dropout === 0) return y;
    return y.mul(dropout(tf.ones([y.shape[0], 1, y.shape[2] as number]), this.dropout));
  }
}

/** Splits the channels into groups, each of which also sees the output of the one before (Gao et al., 2019). */
class Res2NetBlock extends Module {
  private readonly blocks: TDNNBlock[];

  constructor({ out_channels, kernel_size, dilation }: DelayOptions, scale: number) {
    super();
    const width = out_channels / scale;
    const block = (): TDNNBlock => new TDNNBlock({ in_channels: width, out_channels: width, kernel_size, dilation });
    this.blocks = this.children('blocks', Array.from({ length: scale - 1 }, block));
  }

  forward(x: Tensor, context: FrameContext): Tensor {
    const [first, ...groups] = tf.split(x, this.blocks.length + 1, 2);
    const outputs = [first];
    for (const [i, group] of groups.entries()) {
      outputs.push(this.blocks[i].forward(i === 0 ? group : group.add(outputs[i]), context));
    }
    return tf.concat(outputs, 2);
  }
}

/** Squeeze and excitation: scales each channel by a gate that is computed from the whole recording. */
class SEBlock extends Module {
  private readonly squeeze: TimeDelay;
  private readonly excite: TimeDelay;

  constructor(channels: number, bottleneck: number) {
    super();
    this.squeeze = this.child('conv1', new TimeDelay({ in_channels: channels, out_channels: bottleneck }));
    this.excite = this.child('conv2', new TimeDelay({ in_channels: bottleneck, out_channels: channels }));
  }

  forward(x: Tensor, { weights }: FrameContext): Tensor {
    const summary = weightedMean(x, weights); // [batch, 1, channels]
    return x.mul(this.excite.forward(this.squeeze.forward(summary).relu()).sigmoid());
  }
}

/** The residual block: pointwise, Res2Net, pointwise, squeeze and excitation. */
export class SERes2NetBlock extends Module {
  private readonly tdnn1: TDNNBlock;
  private readonly res2net: Res2NetBlock;
  private readonly tdnn2: TDNNBlock;
  private readonly se: SEBlock;
  private readonly shortcut?: TimeDelay;

  constructor(options: BlockOptions & { res2net_scale: number; se_channels: number }) {
    super();
    const { in_channels, out_channels } = options;
    const pointwise = { ...options, kernel_size: 1, dilation: 1 };
    this.tdnn1 = this.child('tdnn1', new TDNNBlock(pointwise));
    this.res2net = this.child('res2net_block', new Res2NetBlock(options, options.res2net_scale));
    this.tdnn2 = this.child('tdnn2', new TDNNBlock({ ...pointwise, in_channels: out_channels }));
    this.se = this.child('se_block', new SEBlock(out_channels, options.se_channels));
    if (in_channels !== out_channels)
      this.shortcut = this.child('shortcut', new TimeDelay({ in_channels, out_channels }));
  }

  forward(x: Tensor, context: FrameContext = {}): Tensor {
    const y = this.tdnn2.forward(this.res2net.forward(this.tdnn1.forward(x), context));
    return this.se.forward(y, context).add(this.shortcut?.forward(x) ?? x);
  }
}

function statistics({ mean, variance }: { mean: Tensor; variance: Tensor }): Tensor {
  return tf.concat([mean, variance.maximum(VARIANCE_FLOOR).sqrt()], 2);
}

/** The mean and deviation over time, under an attention of each channel's own. */
export class AttentiveStatisticsPooling extends Module {
  private readonly tdnn: TDNNBlock;
  private readonly score: TimeDelay;
  private readonly globalContext: boolean;

  constructor(
    channels: number,
    { attention_channels, global_context }: { attention_channels: number; global_context: boolean },
  ) {
    super();
    const in_channels = global_context ? 3 * channels : channels;
    this.tdnn = this.child('tdnn', new TDNNBlock({ in_channels, out_channels: attention_channels }));
    this.score = this.child('conv', new TimeDelay({ in_channels: attention_channels, out_channels: channels }));
    this.globalContext = global_context;
  }

  /** [batch, time, channels] to [batch, 1, 2 * channels]. A frame's attention is multiplied by its weight. */
  forward(x: Tensor, weights?: Tensor): Tensor {
    const context = this.globalContext ? statistics(weightedMoments(x, weights)) : undefined;
    const scores = this.score.forward(this.tdnn.forward(x, {}, context).tanh()); // [batch, time, channels]
    return statistics(attentiveMoments(x, scores, weights));
  }
}

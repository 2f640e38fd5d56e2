// The convolutions that turn a waveform into frames.
import {
  conv1d,
  frame,
  linear,
  maskBefore,
  needsGrad,
  type Parameter,
  scope,
  type Tensor,
  tf,
} from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchLayerNorm } from '../../../nnet/normalization.ts';
import { weightedMean } from '../../../nnet/statistics-pooling.ts';
import { ACTIVATIONS, type Config } from './config.ts';
import { type Start, Started } from './weights.ts';

/** A second of sound makes 6.5 MB in the first layer, so inference takes this many samples at a time. */
const PIECE_SAMPLES = 48_000;
const EPS = 1e-5;

/** Each channel's mean and variance over a recording, [batch, 1, channels]. */
interface Moments {
  mean: Tensor;
  variance: Tensor;
}

class ConvLayer extends Started {
  private readonly weight: Parameter;
  private readonly bias?: Parameter;
  private readonly norm?: TorchLayerNorm;
  private readonly stride: number;
  private readonly activation: (x: Tensor) => Tensor;

  constructor(config: Config, index: number, start: Start) {
    super();
    const [outputs, inputs, size] = [
      config.conv_dim[index],
      config.conv_dim[index - 1] ?? 1,
      config.conv_kernel[index],
    ];
    const shape = [outputs, inputs, size];
    this.weight = this.started('conv.weight', shape, start(shape, Math.sqrt(2 / (inputs * size))));
    if (config.conv_bias) this.bias = this.param('conv.bias', [outputs], init.zeros);
    if (config.feat_extract_norm === 'layer' || index === 0) {
      this.norm = this.child('layer_norm', new TorchLayerNorm({ normalized_shape: outputs, eps: EPS }));
    }
    this.stride = config.conv_stride[index];
    this.activation = ACTIVATIONS[config.feat_extract_activation];
  }

  /** Normalises each channel by `moments` if they are given, and otherwise each frame by itself. */
  forward(x: Tensor, moments?: Moments): Tensor {
    const { weight, bias, norm, stride } = this;
    if (!moments || !norm?.weight || !norm.bias) {
      const y = conv1d(x, weight, bias, { stride });
      return this.activation(norm?.forward(y) ?? y);
    }
    // The normalisation takes the convolution's bias out again.
    const scale = moments.variance.add(EPS).rsqrt().mul(norm.weight);
    const shift = norm.bias.sub(moments.mean.mul(scale));
    return this.activation(conv1d(x, weight, undefined, { stride }).mul(scale).add(shift));
  }

  /** Of this layer's output for `waveforms` [batch, time, 1], over each item's `samples`. */
  moments(waveforms: Tensor, samples: Tensor | undefined, piece: number): Moments {
    const [size, filters] = [this.weight.shape[2], this.weight.squeeze([1])];
    const windows = frame(waveforms, size, this.stride).squeeze([3]); // [batch, frames, size]
    const [, frames] = windows.shape;
    const mask = samples && maskBefore(samples.sub(size).div(this.stride).floor().add(1).maximum(1), frames);
    // A convolution is linear, so the mean of its output is its output for the mean window.
    const mean = weightedMean(windows, mask);
    const centred = mask ? windows.sub(mean).mul(mask.expandDims(2)) : windows.sub(mean);
    const energy = (part: Tensor): Tensor =>
      scope(() => tf.matMul(tf.ones([part.shape[0], 1, part.shape[1]]), linear(part, filters).square()));
    const total = tf.addN(stretches(frames, piece / this.stride).map(([at, count]) => energy(cut(centred, at, count))));
    return { mean: linear(mean, filters), variance: total.div(mask ? mask.sum(1, true).expandDims(2) : frames) };
  }
}

/** The start and length of each of the fewest equal stretches, none longer than `longest`, that cover `length`. */
function stretches(length: number, longest: number): [number, number][] {
  const size = Math.ceil(length / Math.max(1, Math.ceil(length / longest)));
  return Array.from({ length: Math.ceil(length / size) }, (_, n) => [n * size, Math.min(size, length - n * size)]);
}

const cut = (x: Tensor, at: number, count: number): Tensor =>
  count === x.shape[1] ? x : x.slice([0, at], [-1, count]);

export class FeatureExtractor extends Module {
  /** Samples from one frame to the next, and the samples that a frame is made of. */
  readonly hop: number;
  readonly reach: number;
  private readonly layers: ConvLayer[];
  private readonly overTime: boolean;

  constructor(config: Config, start: Start) {
    super();
    this.layers = this.children(
      'conv_layers',
      config.conv_dim.map((_, index) => new ConvLayer(config, index, start)),
    );
    this.hop = config.conv_stride.reduce((product, stride) => product * stride);
    this.reach = config.conv_kernel.reduceRight(
      (reach, size, index) => (reach - 1) * config.conv_stride[index] + size,
      1,
    );
    this.overTime = config.feat_extract_norm === 'group';
  }

  /** How many frames each item's `samples` make. */
  framesOf(samples: Tensor): Tensor {
    return samples.sub(this.reach).div(this.hop).floor().add(1).maximum(1);
  }

  /** [batch, time] to [batch, frames, channels]. `samples` is each item's own length. */
  forward(waveforms: Tensor, samples?: Tensor): Tensor {
    const [first, ...rest] = this.layers;
    const x = waveforms.expandDims(2);
    const learning = [x, ...this.parameters().values()].some((each) => needsGrad(each));
    const piece = learning ? Infinity : PIECE_SAMPLES;
    const moments = this.overTime ? first.moments(x, samples, piece) : undefined;
    const convolve = (part: Tensor): Tensor =>
      scope(() => rest.reduce((y, layer) => layer.forward(y), first.forward(part, moments)));
    if (x.shape[1] <= piece) return convolve(x);
    const frames = Math.floor((x.shape[1] - this.reach) / this.hop) + 1;
    const parts = stretches(frames, piece / this.hop).map(([at, count]) =>
      convolve(cut(x, at * this.hop, (count - 1) * this.hop + this.reach)),
    );
    return tf.concat(parts, 1);
  }
}

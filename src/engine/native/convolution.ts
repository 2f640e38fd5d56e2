// TensorFlow's convolutions, for sequences [batch, time, channels] and images [batch, channels, height, width]. Weights
// come in PyTorch's layout.
import { upTo } from '../core.ts';
import type { Builder, OpAttributes } from './builder.ts';
import { type Item, numbersOf } from './items.ts';
import { padded, reshaped, sliced, transposed } from './layout.ts';
import type { Attributes, Translation } from './translation.ts';

/** A convolution that has had more lengths than this pads the later ones to buckets. */
const EXACT_LENGTHS = 2;

/**
 * cuDNN tries out its algorithms on each new shape, which takes far longer than a step. Zeros after the end change no
 * result, so lengths that keep changing are rounded up, by an eighth at most.
 */
function bucketOf(tf: Builder, kind: string, length: number): number | undefined {
  const seen = tf.target.lengthsSeen.get(kind) ?? new Set();
  tf.target.lengthsSeen.set(kind, seen);
  if (seen.size < EXACT_LENGTHS) seen.add(length);
  if (seen.has(length)) return undefined;
  const step = 2 ** Math.max(0, Math.floor(Math.log2(length)) - 3);
  return Math.ceil(length / step) * step;
}

/** One convolution, and the way between its operands and the unpadded one on images that TensorFlow runs. */
class Convolution {
  readonly op: string;
  readonly attributes: OpAttributes;
  /** The shapes of the input, the output and the filter as TensorFlow sees them. */
  readonly image: number[];
  readonly result: number[];
  readonly taps: number[];
  private readonly tf: Builder;
  private readonly weight: readonly number[];
  /** The CPU's gradients take no dilation, so there the filter has zeros between its taps, and these sizes. */
  private readonly gaps: number[];
  private readonly sizes: number[];
  private readonly flat: boolean;
  private readonly channelsLast: boolean;
  /** For the input and the output: the shape that the caller knows, and the zeros around it, if any. */
  private readonly sides: Record<'input' | 'output', { shape: readonly number[]; zeros?: number[][] }>;

  constructor(tf: Builder, input: readonly number[], weight: readonly number[], geometry: Attributes) {
    const { strides = [], dilations = [], pads = [], depthwise } = geometry;
    const flat = input.length === 3;
    [this.tf, this.weight, this.flat] = [tf, weight, flat];
    this.channelsLast = flat || !tf.target.onGpu;
    const axes = flat ? [1] : [2, 3];
    const outputOf = (length: number, at: number): number =>
      Math.floor((length - (weight[2 + at] - 1) * dilations[at] - 1) / strides[at]) + 1;
    const lengths = axes.map((axis, at) => input[axis] + pads[at] + pads[at + axes.length]);
    // A depthwise filter is dilated by folding time into rows, so its length must be a multiple of the dilation.
    const fold = depthwise ? dilations[0] : 1;
    const longer = lengths.map((length, at) =>
      depthwise
        ? fold > 1
          ? Math.ceil(length / fold) * fold
          : undefined
        : bucketOf(tf, `${weight} ${dilations} ${at}`, length),
    );
    const [wide, outputs] = [lengths.map((length, at) => longer[at] ?? length), lengths.map(outputOf)];
    const wideOutputs = wide.map(outputOf);
    const grown = longer.some((length) => length !== undefined);
    const around = (pairs: number[][]): number[][] => input.map((_, axis) => pairs[axes.indexOf(axis)] ?? [0, 0]);
    this.sides = {
      input: {
        shape: input,
        zeros:
          grown || pads.some(Boolean)
            ? around(axes.map((axis, at) => [pads[at], wide[at] - input[axis] - pads[at]]))
            : undefined,
      },
      output: {
        shape: flat ? [input[0], outputs[0], weight[0]] : [input[0], weight[0], ...outputs],
        zeros: grown ? around(outputs.map((length, at) => [0, wideOutputs[at] - length])) : undefined,
      },
    };

    const plane = (sizes: readonly number[]): readonly number[] => (flat ? [1, sizes[0]] : sizes);
    const arranged = (batch: number, sizes: readonly number[], channels: number): number[] =>
      this.channelsLast ? [batch, ...sizes, channels] : [batch, channels, ...sizes];
    const spread = (sizes: number[]): readonly number[] => (depthwise ? [sizes[0] / fold, fold] : plane(sizes));
    this.image = arranged(input[0], spread(wide), input[flat ? 2 : 1]);
    this.result = arranged(input[0], spread(wideOutputs), weight[0]);
    this.gaps = dilations.map((dilation) => (depthwise || tf.target.onGpu ? 1 : dilation));
    this.sizes = weight.slice(2).map((size, at) => (size - 1) * this.gaps[at] + 1);
    this.taps = depthwise ? [weight[2], 1, weight[0], 1] : [...plane(this.sizes), weight[1], weight[0]];
    this.op = depthwise ? 'DepthwiseConv2dNative' : 'Conv2D';
    this.attributes = {
      strides: arranged(1, plane(strides), 1),
      dilations: arranged(1, depthwise || !tf.target.onGpu ? [1, 1] : plane(dilations), 1),
      padding: 'VALID',
      data_format: this.channelsLast ? 'NHWC' : 'NCHW',
    };
  }

  enter(x: Item, side: 'input' | 'output'): Item {
    const { tf } = this;
    const { zeros } = this.sides[side];
    const whole = zeros ? padded(tf, tf.narrowed(x), zeros) : tf.narrowed(x);
    if (this.flat) return reshaped(tf, whole, side === 'input' ? this.image : this.result);
    return this.channelsLast ? transposed(tf, whole, [0, 2, 3, 1]) : whole;
  }

  leave(y: Item, side: 'input' | 'output'): Item {
    const { tf } = this;
    const { shape, zeros } = this.sides[side];
    let whole = y;
    if (this.flat) whole = reshaped(tf, y, [y.shape[0], y.shape[1] * y.shape[2], y.shape[3]]);
    else if (this.channelsLast) whole = transposed(tf, y, [0, 3, 1, 2]);
    if (!zeros) return whole;
    return sliced(
      tf,
      whole,
      zeros.map(([before]) => before),
      zeros.map(([before], axis) => before + shape[axis]),
    );
  }

  filter(weight: Item): Item {
    const { tf } = this;
    let taps = transposed(tf, tf.narrowed(weight), [...upTo(weight.shape.length).slice(2), 1, 0]);
    for (const [axis, gap] of this.gaps.entries()) {
      if (gap === 1) continue;
      const { shape } = taps;
      const rows = reshaped(tf, taps, shape.toSpliced(axis + 1, 0, 1));
      const spaced = padded(
        tf,
        rows,
        rows.shape.map((_, at) => [0, at === axis + 1 ? gap - 1 : 0]),
      );
      taps = sliced(
        tf,
        reshaped(tf, spaced, shape.with(axis, shape[axis] * gap)),
        shape.map(() => 0),
        shape.with(axis, this.sizes[axis]),
      );
    }
    return reshaped(tf, taps, this.taps);
  }

  /** The inverse of `filter`. */
  unfilter(filter: Item): Item {
    const { tf, sizes, gaps } = this;
    const shape = [...sizes, this.weight[1], this.weight[0]];
    const spaced = reshaped(tf, filter, shape);
    const taps = gaps.some((gap) => gap > 1)
      ? sliced(
          tf,
          spaced,
          shape.map(() => 0),
          shape,
          [...gaps, 1, 1],
        )
      : spaced;
    return transposed(tf, taps, [sizes.length + 1, sizes.length, ...upTo(sizes.length)]);
  }
}

export const CONVOLUTION: Record<string, Translation> = {
  NativeConv: (tf, [x, weight, bias], geometry) => {
    const c = new Convolution(tf, x.shape, weight.shape, geometry);
    const y = c.leave(tf.shaped(c.op, [c.enter(x, 'input'), c.filter(weight)], c.result, c.attributes), 'output');
    if (!bias) return y;
    return tf.call('AddV2', [
      y,
      reshaped(tf, tf.narrowed(bias), x.shape.length === 3 ? bias.shape : [bias.shape[0], 1, 1]),
    ]);
  },
  NativeConvInputGradient: (tf, [dy, weight, shape], geometry) => {
    const c = new Convolution(tf, numbersOf(shape), weight.shape, geometry);
    const inputs = [c.image, c.filter(weight), c.enter(dy, 'output')];
    return c.leave(tf.shaped(`${c.op}BackpropInput`, inputs, c.image, c.attributes), 'input');
  },
  NativeConvWeightGradient: (tf, [dy, x, shape], geometry) => {
    const c = new Convolution(tf, x.shape, numbersOf(shape), geometry);
    const inputs = [c.enter(x, 'input'), c.taps, c.enter(dy, 'output')];
    return c.unfilter(tf.shaped(`${c.op}BackpropFilter`, inputs, c.taps, c.attributes));
  },
};

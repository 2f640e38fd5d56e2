// What the time-delay speaker models share.
import { z } from 'zod';
import { conv1d, type Tensor, tf } from '../engine/index.ts';
import { TorchConv1d } from '../nnet/conv.ts';
import { convolveBeside } from '../nnet/fusions.ts';
import { Module } from '../nnet/module.ts';

/** Which frames of a batch count. */
export interface FrameContext {
  /** How much each frame counts in an average over time, [batch, time]. Default: all alike. */
  weights?: Tensor;
  /** Each item's true number of frames. Convolutions then treat an item's end as they would if it were alone. */
  frames?: readonly number[];
}

/** A speaker model in two halves, so that several poolings can share one pass of the costly half. */
export interface FrameEncoder {
  /** Features [batch, time, features] to [batch, time, channels]. */
  encode(features: Tensor, context?: FrameContext): Tensor;
  /** To embeddings [rows, 1, size]. `weights` [rows, time] has a row an item, or any number of rows for one item. */
  pool(encoded: Tensor, weights?: Tensor): Tensor;
}

export const sizes = z.array(z.int().positive());
export const kernelSizes = z.array(
  z
    .int()
    .positive()
    .refine((size) => size % 2 === 1, 'must be odd'),
);

/** Pads each item by `reach` frames with its own reflection, which also replaces the batch's padding. */
function reflectEach(x: Tensor, frames: readonly number[], reach: number): Tensor {
  const [batch, time, channels] = x.shape;
  const padded = time + 2 * reach;
  const rows = Int32Array.from({ length: batch * padded }, (_, n) => {
    const item = Math.floor(n / padded);
    const period = Math.max(1, 2 * (frames[item] - 1));
    const phase = Math.abs((n % padded) - reach) % period;
    return item * time + Math.min(phase, period - phase);
  });
  return tf.gather(x.reshape([-1, channels]), tf.tensor(rows)).reshape([batch, padded, channels]);
}

export interface DelayOptions {
  in_channels: number;
  out_channels: number;
  kernel_size?: number;
  dilation?: number;
  groups?: number;
}

/** A convolution over time that keeps the length, by reflecting at the ends. */
export class TimeDelay extends Module {
  readonly conv: TorchConv1d;
  private readonly reach: number;

  constructor({ in_channels, out_channels, kernel_size = 1, dilation = 1, groups = 1 }: DelayOptions) {
    super();
    this.conv = this.child('conv', new TorchConv1d({ in_channels, out_channels, kernel_size, dilation, groups }));
    this.reach = (dilation * (kernel_size - 1)) / 2;
  }

  /** `beside` [batch, 1, channels] is joined to every frame, in a pointwise convolution. */
  forward(x: Tensor, frames?: readonly number[], beside?: Tensor): Tensor {
    const { conv, reach } = this;
    if (beside) return convolveBeside(conv, x, beside);
    if (reach === 0) return conv.forward(x);
    if (frames?.some((count) => count !== x.shape[1] || count <= reach))
      return conv.forward(reflectEach(x, frames, reach));
    const { dilation, groups } = conv.options;
    return conv1d(x, conv.weight, conv.bias, { dilation, groups, padding: [reach, reach], padding_mode: 'reflect' });
  }
}

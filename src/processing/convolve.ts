import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { conv1d, padTime, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { computeAmplitude, rescale } from './amplitude.ts';
import { convolveLong } from './fast-convolution.ts';

/** Circular convolution of [batch, time, channels], advanced by `rotation` samples. */
function convolveCircularly(waveform: Tensor, kernel: Tensor, rotation: number): Tensor {
  const time = waveform.shape[1] as number;
  const taps = Math.min(kernel.shape[1] as number, time);
  const [signal, filter] = [waveform, kernel.slice([0, 0, 0], [-1, taps, -1])].map((x) => x.transpose([0, 2, 1]));
  const full = convolveLong(signal, filter).pad([
    [0, 0],
    [0, 0],
    [0, time - taps + 1],
  ]); // [batch, channels, 2 * time]
  const span = (x: Tensor, start: number): Tensor => x.slice([0, 0, start], [-1, -1, time]);
  const wrapped = span(full, 0).add(span(full, time));
  return span(tf.concat([wrapped, wrapped], 2), Math.min(rotation, taps)).transpose([0, 2, 1]);
}

export interface Convolve1dOptions {
  /** A number of zeros for both ends, or [left, right] filled as `pad_type` says. */
  padding?: number | [number, number];
  pad_type?: 'constant' | 'reflect' | 'replicate' | 'circular';
  stride?: number;
  groups?: number;
  /** Circular convolution of each channel, for long kernels. `stride`, `groups` and a single `padding` do not apply. */
  use_fft?: boolean;
  /** With `use_fft`, the tap of the kernel that causes no delay. */
  rotation_index?: number;
}

/**
 * Filters [batch, time, channels] with `kernel`, [output channels, taps, channels a group]. As in PyTorch, this is
 * a correlation; with `use_fft` it is a true convolution, and the kernel's first axis is the batch's.
 */
export function convolve1d(waveform: Tensor, kernel: Tensor, options: Convolve1dOptions = {}): Tensor {
  const { padding = 0, pad_type = 'constant', stride = 1, groups = 1, use_fft = false, rotation_index = 0 } = options;
  if (waveform.rank !== 3 || kernel.rank !== 3) {
    throw new InputError(`convolve1d takes two tensors with 3 axes, not [${waveform.shape}] and [${kernel.shape}].`);
  }
  const padded = typeof padding === 'number' ? waveform : padTime(waveform, padding, pad_type);
  if (use_fft) return convolveCircularly(padded, kernel, rotation_index);
  const zeros = typeof padding === 'number' ? padding : 0;
  return conv1d(padded, kernel.transpose([0, 2, 1]), undefined, { stride, groups, padding: [zeros, zeros] });
}
declare(convolve1d, {
  aliases: ['speechbrain.processing.signal_processing.convolve1d'],
  args: { waveform: is.tensor, kernel: is.tensor },
  options: {
    padding: z.union([is.integer, z.tuple([is.integer, is.integer])]).default(0),
    pad_type: z.enum(['constant', 'reflect', 'replicate', 'circular']).default('constant'),
    stride: is.integer.default(1),
    groups: is.integer.default(1),
    use_fft: is.flag.default(false),
    rotation_index: is.integer.default(0),
  },
});

/**
 * Applies a room's impulse response without delaying the direct sound, and restores the level that `rescale_amp`
 * names. Both inputs are [time], [batch, time] or [batch, time, channels]; one response may serve the whole batch.
 */
export function reverberate(
  waveforms: Tensor,
  response: Tensor,
  { rescale_amp = 'avg' }: { rescale_amp?: 'avg' | 'peak' | null } = {},
): Tensor {
  const withAllAxes = (x: Tensor): Tensor =>
    x.rank === 1 ? x.reshape([1, -1, 1]) : x.rank === 2 ? x.expandDims(2) : x;
  const [dry, responses] = [withAllAxes(waveforms), withAllAxes(response)];
  const parts = responses.shape[0];
  if (parts !== 1 && parts !== dry.shape[0]) {
    throw new InputError(`reverberate takes one impulse response or one an item, not ${parts} for ${dry.shape[0]}.`);
  }
  const direct = responses.abs().max(2).argMax(1).dataSync();
  const rooms = tf.split(responses, parts);
  const wet = tf.concat(tf.split(dry, parts).map((part, i) => convolveCircularly(part, rooms[i], direct[i])));
  const amp_type = rescale_amp ?? undefined;
  const result = amp_type ? rescale(wet, { target_lvl: computeAmplitude(dry, { amp_type }), amp_type }) : wet;
  return waveforms.rank === 3 ? result : result.reshape(waveforms.shape);
}
declare(reverberate, {
  aliases: ['speechbrain.processing.signal_processing.reverberate'],
  args: { waveforms: is.tensor, rir_waveform: is.tensor },
  options: { rescale_amp: z.enum(['avg', 'peak']).nullable().default('avg') },
});

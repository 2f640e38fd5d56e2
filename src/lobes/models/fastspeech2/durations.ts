/** Moves values between tokens and the frames that they last. */

import { is } from '../../../engine/arguments.ts';
import { type Tensor, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';

/**
 * For each of `frames` frames of each item, the row of its token among all `batch * tokens`.
 * Frames past an item's end get the row after the last.
 */
function frameOwners(durations: number[][], frames: number): Tensor {
  const tokens = durations[0].length;
  const owners = new Int32Array(durations.length * frames).fill(durations.length * tokens);
  for (const [item, row] of durations.entries()) {
    const own = owners.subarray(item * frames, (item + 1) * frames);
    let start = 0;
    for (const [token, duration] of row.entries()) {
      own.fill(item * tokens + token, start, start + duration);
      start += duration;
    }
  }
  return tf.tensor1d(owners, 'int32');
}

/**
 * The length regulator: repeats each token of `features` [batch, tokens, channels] for `pace` times its duration,
 * rounded down. Gives [batch, frames, channels] and each item's number of frames.
 */
export function upsample(
  features: Tensor,
  durations: Tensor,
  { pace = 1, padding_value = 0 }: { pace?: number; padding_value?: number } = {},
): { features: Tensor; lengths: number[] } {
  const [batch, , channels] = features.shape;
  const counts = (durations.cast('float32').mul(pace).floor().arraySync() as number[][]).map((row) =>
    // An untrained model may give no token a frame, and a spectrogram needs one.
    row.some((count) => count > 0) ? row : row.with(0, 1),
  );
  const lengths = counts.map((row) => row.reduce((sum, count) => sum + count));
  const rows = tf.concat([features.reshape([-1, channels]), tf.fill([1, channels], padding_value)]);
  return { features: rows.gather(frameOwners(counts, Math.max(...lengths))).reshape([batch, -1, channels]), lengths };
}
declare(upsample, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.upsample'],
  args: { feats: is.tensor, durs: is.tensor },
  options: { pace: is.real.default(1), padding_value: is.real.default(0) },
});

/**
 * Each token's mean of `values` [batch, frames] or [batch, frames, channels], as [batch, tokens, channels].
 * Zeros, which mark unvoiced frames, do not count.
 */
export function averageOverDurations(values: Tensor, durations: Tensor): Tensor {
  const [batch, frames, channels = 1] = values.shape;
  const owners = frameOwners(durations.arraySync() as number[][], frames);
  const total = (x: Tensor): Tensor =>
    tf.unsortedSegmentSum(x.reshape([-1, channels]), owners, durations.size + 1).slice(0, durations.size);
  return total(values)
    .div(total(values.notEqual(0).cast('float32')).maximum(1))
    .reshape([batch, -1, channels]);
}
declare(averageOverDurations, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.average_over_durations'],
  args: { values: is.tensor, durs: is.tensor },
});

import { type Random, randomStream, type Tensor, tf } from '../engine/index.ts';
import { perChannel } from '../nnet/channels.ts';
import { InputError } from '../support/errors.ts';

/** The stream that all augmentation draws from. Checkpoints hold its state, so a resumed run draws the same. */
export const augmentRandom = (): Random => randomStream('augment');

/** Applies `transform` to `[batch, time]`, or to each channel of `[batch, time, channels]`. */
export function onWaveforms(name: string, waveforms: Tensor, transform: (single: Tensor) => Tensor): Tensor {
  checkWaveforms(name, waveforms);
  return perChannel(waveforms, 2, transform);
}

export function checkWaveforms(name: string, { shape }: Tensor): void {
  if (shape.length === 2 || shape.length === 3) return;
  throw new InputError(`${name} takes [batch, time] or [batch, time, channels], but got [${shape.join(', ')}].`);
}

/** Each item's length in samples, from its share of the batch's. */
export function samplesIn(waveforms: Tensor, lengths?: Tensor | null): number[] {
  const [batch, time] = waveforms.shape;
  return lengths ? Array.from(lengths.dataSync(), (share) => Math.round(share * time)) : Array(batch).fill(time);
}

/** `values` as a tensor of this shape, with axes of size 1 added so that it broadcasts over `like`. */
export function broadcastable(values: Float32Array, shape: number[], like: Tensor): Tensor {
  return tf.tensor(values, [...shape, ...Array(like.rank - shape.length).fill(1)]);
}

/** For a schema's `refine`: the option `<name>_low` must not exceed `<name>_high`. */
export function ordered<Name extends string>(
  name: Name,
): [(options: Record<`${Name}_low` | `${Name}_high`, number>) => boolean, { message: string; path: string[] }] {
  return [
    (options) => options[`${name}_low`] <= options[`${name}_high`],
    { message: `must not be more than \`${name}_high\``, path: [`${name}_low`] },
  ];
}

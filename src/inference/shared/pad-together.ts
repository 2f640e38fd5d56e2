import { padTime, type Tensor, tf } from '../../engine/index.ts';

/** Clips' features, each [1, frames, size], as one batch with zeros after the shorter ones. */
export function padTogether(features: Tensor[]): { batch: Tensor; frames: number[]; longest: number } {
  const frames = features.map(({ shape }) => shape[1] as number);
  const longest = Math.max(...frames);
  return { batch: tf.concat(features.map((each, i) => padTime(each, [0, longest - frames[i]]))), frames, longest };
}

import { randomStream, type Tensor, tf } from '../../../engine/index.ts';

/** The `fewest` spans cover at most this share of an item. Published models ask for 0.4 s, which is all of a single word. */
const SHARE_OF_FEWEST = 0.2;

export interface Spans {
  /** The share of steps that the spans would cover if none overlapped. */
  probability: number;
  length: number;
  fewest: number;
}

/** [items, steps] with 1 in random spans, each of which lies within its item's entry in `counts`. */
export function spanMask(counts: readonly number[], steps: number, { probability, length, fewest }: Spans): Tensor {
  const random = randomStream('masking');
  const mask = new Float32Array(counts.length * steps);
  for (const [item, count] of counts.entries()) {
    const least = Math.min(fewest, Math.floor((SHARE_OF_FEWEST * count) / length));
    const wanted = Math.max(least, Math.floor((probability * count) / length + random.uniform(0, 1)));
    const starts = random.shuffle(Array.from({ length: Math.max(0, count - length + 1) }, (_, start) => start));
    for (const start of starts.slice(0, Math.min(wanted, Math.floor(count / length)))) {
      mask.fill(1, item * steps + start, item * steps + start + length);
    }
  }
  return tf.tensor(mask, [counts.length, steps]);
}

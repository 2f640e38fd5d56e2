import { randomStream, type Tensor, tf } from '../../../engine/index.ts';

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
    const wanted = Math.max(fewest, Math.floor((probability * count) / length + random.uniform(0, 1)));
    const starts = random.shuffle(Array.from({ length: Math.max(0, count - length + 1) }, (_, start) => start));
    for (const start of starts.slice(0, Math.min(wanted, Math.floor(count / length)))) {
      mask.fill(1, item * steps + start, item * steps + start + length);
    }
  }
  return tf.tensor(mask, [counts.length, steps]);
}

/** Dynamic chunk training (Zhang et al., 2020): one model that decodes whole utterances and streams. */
import { z } from 'zod';
import { randomStream, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';

/** How much of the input a frame may see: its own chunk, and some chunks before it. */
export class DynChunkTrainConfig {
  static readonly schema = z.strictObject({
    chunk_size: z.int().positive(),
    left_context_size: z.int().nonnegative().nullable().default(null),
  });
  /** In frames. */
  readonly chunk_size: number;
  /** In chunks; `null` is the whole past. */
  readonly left_context_size: number | null;

  constructor(options: OptionsIn<typeof DynChunkTrainConfig>) {
    const { chunk_size, left_context_size } = parseOptions(DynChunkTrainConfig, options);
    this.chunk_size = chunk_size;
    this.left_context_size = left_context_size;
  }

  isInfiniteLeftContext(): boolean {
    return this.left_context_size === null;
  }

  leftContextSizeFrames(): number | null {
    return this.left_context_size === null ? null : this.left_context_size * this.chunk_size;
  }
}
declare(DynChunkTrainConfig, { aliases: ['speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfig'] });

/** `[frames, frames]`: 1 where the row's frame may see the column's, else 0. */
export function chunkVisibility(frames: number, chunkSize: number, leftChunks: number | null): Tensor {
  const chunkOf = tf.tensor(Float32Array.from({ length: frames }, (_, frame) => Math.floor(frame / chunkSize)));
  const behind = chunkOf.reshape([frames, 1]).sub(chunkOf);
  const notAhead = behind.add(1).clipByValue(0, 1);
  return leftChunks === null ? notAhead : notAhead.mul(tf.sub(leftChunks + 1, behind).clipByValue(0, 1));
}

/** Draws a chunking for each training batch, and gives fixed ones for validation and test. */
export class DynChunkTrainConfigRandomSampler {
  static readonly schema = z
    .strictObject({
      chunkwise_prob: z.number().min(0).max(1),
      chunk_size_min: z.int().positive(),
      chunk_size_max: z.int().positive(),
      limited_left_context_prob: z.number().min(0).max(1),
      left_context_chunks_min: z.int().nonnegative(),
      left_context_chunks_max: z.int().nonnegative(),
      test_config: z.instanceof(DynChunkTrainConfig).nullable().default(null),
      valid_config: z.instanceof(DynChunkTrainConfig).nullable().default(null),
    })
    .refine((o) => o.chunk_size_min <= o.chunk_size_max, {
      path: ['chunk_size_max'],
      error: 'must not be below `chunk_size_min`',
    })
    .refine((o) => o.left_context_chunks_min <= o.left_context_chunks_max, {
      path: ['left_context_chunks_max'],
      error: 'must not be below `left_context_chunks_min`',
    });
  readonly options: Options<typeof DynChunkTrainConfigRandomSampler>;

  constructor(options: OptionsIn<typeof DynChunkTrainConfigRandomSampler>) {
    this.options = parseOptions(DynChunkTrainConfigRandomSampler, options);
  }

  /** The chunking for one batch of a `Stage`, or `null` for full context. */
  sample(stage: string): DynChunkTrainConfig | null {
    const o = this.options;
    const name = stage.toLowerCase();
    if (name === 'test') return o.test_config;
    if (name === 'valid') return o.valid_config;
    if (name !== 'train') throw new InputError(`Unknown stage \`${stage}\`: expected train, valid or test.`);
    const random = randomStream('chunks');
    if (random.uniform(0, 1) >= o.chunkwise_prob) return null;
    const chunk_size = random.int(o.chunk_size_min, o.chunk_size_max + 1);
    const limited = random.uniform(0, 1) < o.limited_left_context_prob;
    const left_context_size = limited ? random.int(o.left_context_chunks_min, o.left_context_chunks_max + 1) : null;
    return new DynChunkTrainConfig({ chunk_size, left_context_size });
  }
}
declare(DynChunkTrainConfigRandomSampler, {
  aliases: ['speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfigRandomSampler'],
});

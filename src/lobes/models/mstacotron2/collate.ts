import { existsSync } from 'node:fs';
import { z } from 'zod';
import { batchPadRight, type ShapedArray } from '../../../dataio/padding.ts';
import { readPickledVectors } from '../../../dataio/torch/pickled-vectors.ts';
import { padTime, type Tensor, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { embeddingCachePath, readEmbeddingCache } from './embedding-cache.ts';
import type { TacotronExample } from './model.ts';

/** One utterance, as a dataset gives it. */
export interface TextMelItem {
  id: string;
  label: string;
  wav: string;
  spk_id?: string;
  /** The utterance whose speaker embedding to use, if not this one's. null is none, for a model of one voice. */
  reference?: string | null;
  tokens: Int32Array;
  /** [frames, n_mel_channels] */
  mel: ShapedArray;
}

/** Utterances by falling length of text. */
export interface TextMelBatch extends TacotronExample {
  id: string[];
  labels: string[];
  wavs: string[];
  speakerIds: string[];
}

function padded(arrays: ShapedArray[]): Tensor {
  const { data, shape } = batchPadRight(arrays);
  return tf.tensor(data, [...shape]);
}

/** Pads texts and spectrograms into a batch, and looks up each utterance's speaker embedding. */
export class TextMelCollate {
  static readonly schema = z.strictObject({
    /** The embeddings: sbts's cache, which ends in `.safetensors` instead, or else SpeechBrain's pickle. */
    speaker_embeddings_pickle: z.string().nullish(),
    n_frames_per_step: z.int().positive().default(1),
  });
  readonly options: Options<typeof TextMelCollate>;
  private embeddings?: Map<string, Float32Array>;

  constructor(options: OptionsIn<typeof TextMelCollate> = {}) {
    this.options = parseOptions(TextMelCollate, options);
  }

  collate(unsorted: TextMelItem[]): TextMelBatch {
    const items = unsorted.toSorted((a, b) => b.tokens.length - a.tokens.length);
    const frameCounts = items.map(({ mel }) => mel.shape[0]);
    const { n_frames_per_step } = this.options;
    const longest = Math.max(...frameCounts);
    const extra = Math.ceil(longest / n_frames_per_step) * n_frames_per_step - longest;
    const vector = (data: Float32Array | Int32Array): ShapedArray => ({ data, shape: [data.length] });
    return {
      id: items.map(({ id }) => id),
      tokens: padded(items.map(({ tokens }) => vector(tokens))),
      tokenCounts: items.map(({ tokens }) => tokens.length),
      mel: tf.tidy(() => padTime(padded(items.map(({ mel }) => mel)), [0, extra])),
      frameCounts,
      speakers: padded(items.map(({ id, reference = id }) => vector(this.embeddingOf(reference)))),
      labels: items.map(({ label }) => label),
      wavs: items.map(({ wav }) => wav),
      speakerIds: items.map(({ id, spk_id }) => spk_id ?? id.split('_')[0]),
    };
  }

  private embeddingOf(id: string | null): Float32Array {
    const name = this.options.speaker_embeddings_pickle;
    if (!name || id === null) return new Float32Array(1);
    const cache = embeddingCachePath(name);
    const file = existsSync(cache) || !existsSync(name) ? cache : name;
    this.embeddings ??= file === cache ? readEmbeddingCache(file).embeddings : readPickledVectors(file);
    const embedding = this.embeddings.get(id);
    if (!embedding)
      throw new InputError(`${file} has no speaker embedding for ${id}. Delete it to have it made again.`);
    return embedding;
  }
}
declare(TextMelCollate, {
  aliases: ['speechbrain.lobes.models.MSTacotron2.TextMelCollate', 'speechbrain.lobes.models.Tacotron2.TextMelCollate'],
});

import { PaddedBatch, type PaddedData, type ShapedArray } from '../../../dataio/index.ts';
import type { Tensor } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import type { FastSpeech2Targets } from './loss.ts';

/** One utterance for `FastSpeech2WithAlignment`. */
export interface FastSpeech2Item {
  id: string;
  label: string;
  wav: string;
  tokens: Int32Array;
  /** [frames, n_mels] */
  mel: ShapedArray;
  /** One value a frame. */
  pitch: Float32Array;
  energy: Float32Array;
}

/** One utterance for `FastSpeech2`. The last three leave out the silent phonemes. */
export interface TimedFastSpeech2Item extends FastSpeech2Item {
  durations: Int32Array;
  no_spn_tokens: Int32Array;
  last_phonemes: Int32Array;
  spn_labels: Int32Array;
}

/** Items in order of falling text length, padded with zeros. */
export interface FastSpeech2Batch extends FastSpeech2Targets {
  id: string[];
  label: string[];
  wav: string[];
  /** [batch, tokens] */
  tokens: Tensor;
  /** [batch, frames] */
  pitch: Tensor;
  energy: Tensor;
  /** [batch, tokens without pauses] */
  no_spn_tokens?: Tensor;
  last_phonemes?: Tensor;
}

/** Batches items for `FastSpeech2WithAlignment`. */
export class TextMelCollateWithAlignment {
  collate(items: FastSpeech2Item[]): FastSpeech2Batch {
    const padded = new PaddedBatch(items.toSorted((a, b) => b.tokens.length - a.tokens.length));
    const values = Object.entries(padded).map(([key, value]) => [key, (value as Partial<PaddedData>).data ?? value]);
    const sizes = (key: string): number[] => (padded[key] as PaddedData).sizes;
    // The relative lengths ride along so that the loader frees them with the batch.
    return { ...Object.fromEntries(values), input_lengths: sizes('tokens'), output_lengths: sizes('mel'), padded };
  }
}
declare(TextMelCollateWithAlignment, { aliases: ['speechbrain.lobes.models.FastSpeech2.TextMelCollateWithAlignment'] });

/** Batches items for `FastSpeech2`, with their durations and the pause predictor's input and labels. */
export class FastSpeech2Collate extends TextMelCollateWithAlignment {
  override collate(items: TimedFastSpeech2Item[]): FastSpeech2Batch {
    return super.collate(items);
  }
}
declare(FastSpeech2Collate, { aliases: ['speechbrain.lobes.models.FastSpeech2.TextMelCollate'] });

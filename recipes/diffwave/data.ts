// Segments of audio, each with enough around it that its spectrogram equals that part of the whole clip's.
import {
  type Dataset,
  type DynamicItemDataset,
  InputError,
  type LJSpeechRow,
  type PaddedData,
  Random,
  readAudio,
  type Tensor,
} from 'sbts';
import type { Hparams } from './hparams.ts';

export interface Batch {
  id: string[];
  sig: PaddedData;
}

/** Frames of context on either side of a segment. */
const marginOf = ({ spec_n_fft, spec_hop_length }: Hparams): number => Math.ceil(spec_n_fft / 2 / spec_hop_length);

/**
 * `segments_per_clip` segments of each clip. They move each epoch in training, and stay put otherwise, so that
 * validation losses can be compared. A short clip ends in silence.
 */
export function segmentsOf(
  clips: DynamicItemDataset,
  hparams: Hparams,
  training: boolean,
): Dataset<{ id: string; sig: Float32Array }> {
  const { segment_size, segments_per_clip, sample_rate, spec_hop_length, seed } = hparams;
  const rows = clips.rows as readonly LJSpeechRow[];
  const margin = marginOf(hparams) * spec_hop_length;
  if (training && rows.every(({ duration }) => duration * sample_rate < segment_size)) {
    const longest = Math.floor(rows.reduce((most, { duration }) => Math.max(most, duration), 0) * sample_rate);
    throw new InputError(
      `Every clip is shorter than segment_size (${segment_size} samples); the longest has ${longest}. Lower segment_size.`,
    );
  }
  const segments = rows.flatMap(({ id }) =>
    Array.from({ length: segments_per_clip }, (_, at) => ({ id: `${id}#${at}` })),
  );
  return {
    length: segments.length,
    rows: segments,
    async get(index, { epoch }) {
      const [row, { id }] = [rows[Math.floor(index / segments_per_clip)], segments[index]];
      const { samples } = await readAudio(
        { file: row.wav, start: row.start, stop: row.stop },
        { sampleRate: sample_rate },
      );
      const start = Random.from(seed, training ? epoch : 0, id).int(0, Math.max(0, samples.length - segment_size) + 1);
      const sig = new Float32Array(segment_size + 2 * margin);
      sig.set(
        samples.subarray(Math.max(0, start - margin), start + segment_size + margin),
        Math.max(0, margin - start),
      );
      return { id, sig };
    },
  };
}

/** A batch's audio [batch, segment_size] and, for a conditional model, its spectrogram [batch, frames, n_mels]. */
export function audioAndCondition({ sig }: Batch, hparams: Hparams): { audio: Tensor; condition?: Tensor } {
  const { segment_size, spec_hop_length: hop } = hparams;
  const margin = marginOf(hparams);
  const audio = sig.data.slice([0, margin * hop], [-1, segment_size]);
  if (hparams.modules.diffwave.options.unconditional) return { audio };
  return { audio, condition: hparams.mel_spectogram(sig.data).slice([0, margin, 0], [-1, segment_size / hop, -1]) };
}

// Segments of audio for training, and whole clips for validation. With an acoustic model, each comes with its spectrogram.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  type AudioInfo,
  audioInfo,
  type Dataset,
  DynamicItemDataset,
  InputError,
  type PaddedData,
  Random,
  readAudio,
  readSafetensors,
  type ShapedArray,
  type Tensor,
} from 'sbts';
import type { Hparams, Split } from './hparams.ts';

/** `label` is the text, which only an acoustic model needs. */
export type Row = { id: string; wav: string; duration: number; start?: number; stop?: number; label?: string };
export type Item = { id: string; sig: Float32Array; mel?: ShapedArray };
export type Batch = { id: string[]; sig: PaddedData; mel?: PaddedData };

/** A held-out recording is cut here, which bounds the memory. */
const LONGEST_SECONDS = 15;
/** The logarithm of the floor under a mel spectrogram. */
const SILENCE = Math.log(1e-5);

/** Where the acoustic model's version of a row's spectrogram is kept. */
export function imitationFile({ id }: Row, { save_folder }: Hparams): string {
  return join(save_folder, 'spectrograms', `${createHash('sha256').update(id).digest('hex').slice(0, 24)}.safetensors`);
}

export function readRows(split: Split, hparams: Hparams): Row[] {
  const { data_folder } = hparams;
  const file = hparams[`${split}_json`];
  const { rows } = DynamicItemDataset.fromManifest(file, { replacements: { data_root: data_folder, data_folder } });
  const lacking = rows.find(({ wav, duration }) => typeof wav !== 'string' || duration === undefined);
  if (lacking) throw new InputError(`${file}: ${lacking.id} needs a \`wav\` and a \`duration\`.`);
  return rows as Row[];
}

/** Reads `length` samples of a row from the `first`, both at the model's rate, and nothing outside the row. */
async function readPart(
  row: Row,
  file: AudioInfo,
  first: number,
  length: number,
  sampleRate: number,
): Promise<Float32Array> {
  const ratio = file.sampleRate / sampleRate;
  const end = row.stop !== undefined && row.stop > (row.start ?? 0) ? Math.min(row.stop, file.frames) : file.frames;
  const start = (row.start ?? 0) + Math.round(first * ratio);
  const stop = Math.min(end, start + Math.ceil(length * ratio));
  const part = new Float32Array(length);
  if (stop > start)
    part.set((await readAudio({ file: row.wav, start, stop }, { sampleRate })).samples.subarray(0, length));
  return part;
}

function readImitation(row: Row, first: number, frames: number, hparams: Hparams): ShapedArray {
  const bands = hparams.n_mel_channels;
  const whole = readSafetensors(imitationFile(row, hparams)).tensors.get('mel')?.data as Float32Array;
  const data = new Float32Array(frames * bands).fill(SILENCE);
  data.set(whole.subarray(first * bands, (first + frames) * bands));
  return { data, shape: [frames, bands] };
}

/** Training gets `segments_per_clip` segments of each clip, which move each epoch. A short clip ends in silence. */
export function loadSplit(split: Split, hparams: Hparams): Dataset<Item> {
  const { acoustic_model, segment_size, segments_per_clip, sample_rate, hop_length: hop, seed } = hparams;
  const clips = readRows(split, hparams).filter((row) => !acoustic_model || existsSync(imitationFile(row, hparams)));
  const training = split === 'train';
  if (clips.every(({ duration }) => training && duration * sample_rate < segment_size)) {
    const cause = clips.length === 0 ? 'is usable' : `is as long as segment_size, ${segment_size} samples. Lower it`;
    throw new InputError(`No clip of ${hparams[`${split}_json`]} ${cause}.`);
  }
  const copies = training ? segments_per_clip : 1;
  const rows = clips.flatMap((row) =>
    Array.from({ length: copies }, (_, at) => (at ? { ...row, id: `${row.id}#${at}` } : row)),
  );
  const infos = new Map<string, AudioInfo>();
  return {
    length: rows.length,
    rows,
    async get(index, { epoch }) {
      const [{ id }, clip] = [rows[index], clips[Math.floor(index / copies)]];
      const info = infos.get(clip.wav) ?? (await audioInfo(clip.wav));
      infos.set(clip.wav, info);
      const samples = Math.floor(clip.duration * sample_rate);
      const whole = Math.floor(Math.min(samples, LONGEST_SECONDS * sample_rate) / hop) * hop;
      const length = training ? segment_size : Math.max(segment_size, whole);
      // A stored spectrogram has a frame only at every hop.
      const step = acoustic_model ? hop : 1;
      const places = training ? Math.floor(Math.max(0, samples - length) / step) + 1 : 1;
      const first = step * Random.from(seed, epoch, id).int(0, places);
      const sig = await readPart(clip, info, first, length, sample_rate);
      return acoustic_model
        ? { id, sig, mel: readImitation(clip, first / hop, length / hop + 1, hparams) }
        : { id, sig };
    },
  };
}

/** What the generator makes of a batch, [batch, time]. */
export function generate({ sig, mel }: Batch, { modules, mel_spectogram }: Hparams): Tensor {
  return modules.generator.forward(mel?.data ?? mel_spectogram(sig.data)).slice([0, 0], sig.data.shape);
}

// From a recording to what the model predicts: its spectrogram, and each frame's pitch and energy.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Audio,
  type Dataset,
  type DynamicItemDataset,
  extractPitch,
  type FastSpeech2Item,
  fastSpeech2MelSettings,
  type LJSpeechRow,
  type MelOptions,
  readAudio,
  readSafetensors,
  scope,
  tf,
  writeSafetensors,
} from 'sbts';
import type { Hparams } from './hparams.ts';

/** What the model is told of an utterance. With a TextGrid, `span` is the frames from the first phoneme to the last. */
export interface Script {
  tokens: Int32Array;
  span?: [number, number];
  durations?: Int32Array;
  no_spn_tokens?: Int32Array;
  last_phonemes?: Int32Array;
  spn_labels?: Int32Array;
}

/** The model sees pitch in octaves from this many hertz, and 0 where there is none. */
const REFERENCE_PITCH = 200;

export function melOf(hparams: Hparams): MelOptions {
  return fastSpeech2MelSettings({ folder: hparams.output_folder, value: (key) => Reflect.get(hparams, key) });
}

/** Pitch takes longer than the rest, so it is kept on disk under a digest of the samples and the settings. */
function cachedPitch(audio: Audio, { save_folder, hop_length, min_f0, max_f0 }: Hparams): Float32Array {
  const settings = { hop_length, min_f0, max_f0 };
  const digest = createHash('sha256')
    .update(JSON.stringify([settings, audio.sampleRate]))
    .update(audio.samples)
    .digest('hex');
  const file = join(save_folder, 'pitch', `${digest.slice(0, 24)}.safetensors`);
  const kept = existsSync(file) ? readSafetensors(file).tensors.get('hertz')?.data : undefined;
  if (kept instanceof Float32Array) return kept;
  const data = extractPitch(audio, settings);
  writeSafetensors(file, [['hertz', { shape: [data.length], data }]], { format: '1' });
  return data;
}

async function loadItem(
  { id, wav, label, script, ...part }: LJSpeechRow & { script: Script },
  hparams: Hparams,
): Promise<FastSpeech2Item> {
  const audio = await readAudio({ file: wav, start: part.start, stop: part.stop }, { sampleRate: hparams.sample_rate });
  const pitch = cachedPitch(audio, hparams).map((hertz) => (hertz > 0 ? Math.log2(hertz / REFERENCE_PITCH) : 0));
  const { span: [start, stop] = [0, pitch.length], ...tokens } = script;
  return scope(() => {
    const { mel, energy } = hparams.mel_spectogram(tf.tensor(audio.samples, [1, audio.samples.length]));
    const bands = mel.shape[2];
    return {
      id,
      wav,
      label,
      ...tokens,
      mel: {
        data: Float32Array.from(mel.dataSync().subarray(start * bands, stop * bands)),
        shape: [stop - start, bands],
      },
      pitch: pitch.slice(start, stop),
      energy: Float32Array.from(energy.dataSync().subarray(start, stop)),
    };
  });
}

/** The items of rows that have a `script`. */
export function withFeatures({ rows }: DynamicItemDataset, hparams: Hparams): Dataset<FastSpeech2Item> {
  return {
    length: rows.length,
    rows,
    get: (index) => loadItem(rows[index] as LJSpeechRow & { script: Script }, hparams),
  };
}

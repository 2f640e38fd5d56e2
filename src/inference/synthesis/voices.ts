// The speaker encoder that conditions a multi-speaker voice. A run keeps its own, so that it can speak anywhere.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Audio, readAudio, resample } from '../../dataio/index.ts';
import { noGrad, scope, type Tensor, tf } from '../../engine/index.ts';
import { type MelOptions, melSpectrogram } from '../../lobes/features/mel-spectrogram.ts';
import { melStatistics, SpeakerProjection } from '../../lobes/models/mstacotron2/speaker-projection.ts';
import type { SynthesisTools, TrainedModel, VoiceEncoder } from '../../lobes/serving.ts';
import { melSettings } from '../../lobes/speech.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { loadModel } from '../loader.ts';
import { nameOf, requireFinite, requireFiniteSamples } from '../shared/finite.ts';
import { SpeakerEncoder } from '../speaker/encoder.ts';
import { namedBy } from './companions.ts';

/** In a run's save folder: the encoder derived from the corpus, or the copy of a trained one. */
export const PROJECTION_FILE = 'speaker_projection.safetensors';
export const ENCODER_FOLDER = 'speaker_encoder';

/** A voice is clear long before this, so the rest of a reference is left out, which bounds the memory. */
const LONGEST_SECONDS = 60;
const SHORTEST_SECONDS = 0.05;

export interface VoiceSettings {
  /** The synthesis model's. */
  mel: MelOptions;
  spk_emb_size: number;
  /** The trained encoder takes a synthesis mel spectrogram, not a waveform. */
  custom_mel_spec_encoder?: boolean;
  trust_code?: boolean;
}

async function readReference(reference: string | Audio, sampleRate: number): Promise<Float32Array> {
  const audio =
    typeof reference === 'string' ? await readAudio(reference, { sampleRate }) : resample(reference, sampleRate);
  const name = nameOf(reference);
  const samples = audio.samples.subarray(0, LONGEST_SECONDS * sampleRate);
  const shortest = Math.ceil(SHORTEST_SECONDS * sampleRate);
  if (samples.length < shortest) {
    throw new InputError(
      `${name} has ${samples.length} samples. The shortest accepted is ${shortest} at ${sampleRate} Hz.`,
    );
  }
  requireFiniteSamples(samples, reference);
  if (samples.every((sample) => sample === 0))
    log.once('warn', `${name} is silent, so it shows no voice.`, 'silent voice');
  return samples;
}

/** What a `SpeakerProjection` is given about a recording. */
export async function voiceStatistics(reference: string | Audio, mel: MelOptions): Promise<Float32Array> {
  const samples = await readReference(reference, mel.sample_rate);
  return melStatistics(melSpectrogram(samples, { ...mel, compression: true }), mel.n_mels);
}

async function trainedEncoder(source: string, settings: VoiceSettings): Promise<VoiceEncoder> {
  const { trust_code } = settings;
  if (!settings.custom_mel_spec_encoder) {
    const encoder = await SpeakerEncoder.load(source, { trust_code });
    return (reference) => encoder.embed(reference);
  }
  const model = await loadModel(source, { task: 'speaker', trust_code });
  const mel = melSettings(model, settings.mel);
  const normalizer = await model.get<{ forward(x: Tensor): Tensor }>('normalizer');
  const embedder = await model.get<{ forward(x: Tensor): Tensor }>('embedding_model');
  return async (reference) => {
    const samples = await readReference(reference, mel.sample_rate);
    const embed = (): Tensor =>
      embedder.forward(normalizer.forward(melSpectrogram(tf.tensor(samples, [1, samples.length]), mel)));
    return scope(() => Float32Array.from(noGrad(embed).dataSync()));
  };
}

/** A speaker model as a voice encoder, or a projection file. Embeddings that are too short are padded with zeros. */
export async function loadVoiceEncoder(source: string, settings: VoiceSettings): Promise<VoiceEncoder> {
  const { mel, spk_emb_size } = settings;
  const projection = source.endsWith(PROJECTION_FILE) ? SpeakerProjection.load(source) : undefined;
  const embed: VoiceEncoder = projection
    ? async (reference) => projection.embed(await voiceStatistics(reference, mel))
    : await trainedEncoder(source, settings);
  return async (reference) => {
    const embedding = requireFinite(await embed(reference), reference);
    const sizes = `The speaker encoder gives ${embedding.length} values and spk_emb_size is ${spk_emb_size}`;
    if (embedding.length > spk_emb_size)
      throw new InputError(`${sizes}. Train with --spk_emb_size=${embedding.length}.`);
    if (embedding.length < spk_emb_size) log.once('info', `${sizes}, so the rest are zeros.`);
    return Float32Array.from({ length: spk_emb_size }, (_, index) => embedding[index] ?? 0);
  };
}

/** The encoder that `saveFolder` keeps, if it has one. */
export function keptEncoder(saveFolder: string): string | undefined {
  return [PROJECTION_FILE, ENCODER_FOLDER].map((name) => join(saveFolder, name)).find((path) => existsSync(path));
}

/** Whether `encoder` is a projection that was fitted to one speaker. */
export function isBlank(encoder: string | undefined): boolean {
  return encoder?.endsWith(PROJECTION_FILE) === true && SpeakerProjection.load(encoder).isBlank;
}

/** A run keeps its encoder. A SpeechBrain folder names one, which may lie inside it. */
function encoderOf(model: TrainedModel): string {
  const kept = model.file(PROJECTION_FILE) ?? model.file(ENCODER_FOLDER);
  const named = model.value('spk_emb_encoder');
  if (kept) return kept;
  if (typeof named === 'string') return namedBy(model, named);
  throw new InputError(
    `${model.source} has no speaker encoder: expected save/${PROJECTION_FILE}, save/${ENCODER_FOLDER}, or a ` +
      '`spk_emb_encoder` in hyperparams.yaml. Copy the model folder again, whole.',
  );
}

export function synthesisTools(model: TrainedModel, trust_code?: boolean): SynthesisTools {
  const custom_mel_spec_encoder = model.value('custom_mel_spec_encoder') === true;
  return {
    voiceEncoder({ mel, spk_emb_size }) {
      // SpeechBrain gives a trained encoder its spectrograms at the encoder's own rate.
      const rate = custom_mel_spec_encoder ? (model.value('spk_emb_sample_rate') as number | undefined) : undefined;
      const settings = { mel: { ...mel, sample_rate: rate ?? mel.sample_rate }, spk_emb_size };
      return loadVoiceEncoder(encoderOf(model), { ...settings, custom_mel_spec_encoder, trust_code });
    },
    hasOneVoice: () => isBlank(model.file(PROJECTION_FILE)),
  };
}

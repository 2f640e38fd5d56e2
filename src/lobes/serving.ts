// What a model's `serve` is given, and what it must return, for each task that has several kinds of model.
import type { Audio } from '../dataio/index.ts';
import type { CharacterTokenizer } from '../dataio/text/characters.ts';
import type { Tensor } from '../engine/index.ts';
import type { DynChunkTrainConfig } from '../nnet/dynamic-chunks.ts';
import type { MelOptions } from './features/mel-spectrogram.ts';
import type { CtcTransformer } from './models/ctc-transformer/model.ts';
import type { AcousticModel, Vocoder } from './speech.ts';

type Key = string | readonly string[];

/** A trained model's hyperparameters, weights and files. `LoadedModel` says what each member does. */
export interface TrainedModel {
  readonly source: string;
  readonly folder: string;
  readonly phase?: string;
  has(key: Key): boolean;
  value(key: Key): unknown;
  target(key: Key): string | undefined;
  file(name: string): string | undefined;
  get<T = unknown>(key: Key): Promise<T>;
}

/** Gives the `spk_emb_size` values that stand for the voice in a recording. */
export type VoiceEncoder = (reference: string | Audio) => Promise<Float32Array>;

/** What a synthesis model needs of inference, which loads other models. */
export interface SynthesisTools {
  /** The speaker encoder that the model keeps or names. */
  voiceEncoder(settings: { mel: MelOptions; spk_emb_size: number }): Promise<VoiceEncoder>;
  /** Whether that encoder was derived from a single speaker, and so tells no voices apart. */
  hasOneVoice(): boolean;
}

/** A recogniser that takes waveforms. */
export interface CtcNetwork {
  readonly sampleRate: number;
  /** Samples from one frame to the next. */
  readonly frameSamples: number;
  /** [batch, time] and relative lengths to log-probabilities [batch, frames, labels]. */
  forward(waveforms: Tensor, lengths?: Tensor): Tensor;
}

/** What a `Recognizer` is made of, under the recipe's keys. */
export interface RecognitionParts<Model = CtcNetwork> {
  model: Model;
  tokenizer: CharacterTokenizer;
  /** The longest input that the model knows from training. Longer recordings run in windows of this length. */
  window_seconds?: number;
  beam_size?: number;
  /** The chunking that suits the model on a stream, if it was trained with dynamic chunks. */
  streaming?: DynChunkTrainConfig;
}

export interface Serving {
  asr(model: TrainedModel): Promise<RecognitionParts<CtcNetwork | CtcTransformer>>;
  tts(model: TrainedModel, tools: SynthesisTools): Promise<AcousticModel>;
  vocoder(model: TrainedModel): Promise<Vocoder>;
}

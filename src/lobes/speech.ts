import { basename } from 'node:path';
import type { Audio } from '../dataio/index.ts';
import { is } from '../engine/arguments.ts';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { type MelOptions, parseMelOptions } from './features/mel-spectrogram.ts';

/** The spectrograms that a model makes or takes. */
export interface MelUser {
  mel: MelOptions;
  /** Neither the model's files nor its name state the sample rate, so the one in `mel` is a guess. */
  rateGuessed?: boolean;
}

/** A model that turns a sentence into a mel spectrogram. */
export interface AcousticModel extends MelUser {
  /** `encode` throws for text that the model cannot read. `complete` closes a sentence as the training text did. */
  symbols: { encode(text: string): ArrayLike<number>; complete?(sentence: string): string };
  /** Present if the model speaks in the voice of a reference recording. */
  embedSpeaker?(reference: string | Audio): Promise<Float32Array>;
  /** `mel` is [1, frames, n_mels]. `stopped` is false if the model ran into its limit of steps. */
  spectrogram(sentence: string, speaker?: Float32Array): { mel: Tensor; stopped: boolean };
  /** Present if the model can predict a recording's spectrogram `target` [1, frames, n_mels] frame for frame. */
  imitate?(text: string, target: Tensor, speaker?: Float32Array): Tensor;
}

/** A model that turns a mel spectrogram [1, frames, n_mels] into a waveform [1, time]. */
export interface Vocoder extends MelUser {
  waveform(mel: Tensor): Tensor | Promise<Tensor>;
  /** Present if the vocoder is one pass of a network, which can be exported. It takes any batch. */
  forward?(mel: Tensor): Tensor;
}

/** The key under which a synthesis YAML holds each mel setting. */
const MEL_KEYS: Record<keyof MelOptions, string> = {
  sample_rate: 'sample_rate',
  hop_length: 'hop_length',
  win_length: 'win_length',
  n_fft: 'n_fft',
  n_mels: 'n_mel_channels',
  f_min: 'mel_fmin',
  f_max: 'mel_fmax',
  power: 'power',
  normalized: 'mel_normalized',
  norm: 'norm',
  mel_scale: 'mel_scale',
  compression: 'dynamic_range_compression',
};

/** The mel settings among a model's hyperparameters. `defaults` stand in for those that it does not state. */
export function melSettings(
  model: { folder: string; value(key: string): unknown },
  defaults: Partial<MelOptions> = {},
): MelOptions {
  const stated = Object.entries(MEL_KEYS)
    .map(([name, key]) => [name, model.value(key)])
    .filter(([, value]) => value !== undefined);
  try {
    return parseMelOptions({ ...defaults, ...Object.fromEntries(stated) });
  } catch (error) {
    const keys = Object.values(MEL_KEYS).join(', ');
    throw new InputError(
      `${model.folder}/hyperparams.yaml: ${messageOf(error)} The mel settings are read from ${keys}.`,
    );
  }
}
declare(melSettings, { args: { model: is.object, defaults: is.optional.any } });

/** Where SpeechBrain's mel bands end, at any rate that reaches so far. */
const USUAL_F_MAX = 8000;

/** SpeechBrain's published folders state no rate, but their names do: `tts-hifigan-libritts-16kHz`. */
function rateInName(source: string): number | undefined {
  const name = basename(source);
  const [, count, kilo] = /(?<![\d.])(\d+)(k?)Hz/i.exec(name) ?? [];
  if (count && kilo) return { 22: 22050, 44: 44100 }[count] ?? 1000 * Number(count);
  if (count) return Number(count);
  return /^tts-.*(ljspeech|mstacotron2-libritts)$/i.test(name) ? 22050 : undefined;
}

/** A trained model's mel settings. Those that it leaves out are in `usual`, or else as in all SpeechBrain's recipes. */
export function melOfModel(
  model: { source: string; folder: string; value(key: string): unknown },
  usual: Pick<MelOptions, 'sample_rate' | 'n_mels'> & Partial<MelOptions>,
): MelUser {
  const known = (model.value('sample_rate') as number | undefined) ?? rateInName(model.source);
  const sample_rate = known ?? usual.sample_rate;
  const frames = { hop_length: 256, win_length: 1024, n_fft: 1024, f_max: Math.min(USUAL_F_MAX, sample_rate / 2) };
  return { mel: melSettings(model, { ...frames, ...usual, sample_rate }), rateGuessed: known === undefined };
}

/** The YAML keys that give a run the mel settings of the model that it starts from. `usual` is as in `melOfModel`. */
export function melKeysOf(...[model, usual]: Parameters<typeof melOfModel>): Record<string, unknown> {
  const { mel, rateGuessed } = melOfModel(model, usual);
  if (rateGuessed)
    log.warn(
      `${model.source} states no sample_rate. It is taken as ${mel.sample_rate} Hz unless you give --sample_rate.`,
    );
  return Object.fromEntries(Object.entries(MEL_KEYS).map(([name, key]) => [key, mel[name as keyof MelOptions]]));
}
declare(melKeysOf, { args: { model: is.object, usual: is.object } });

/** The model's settings, with `sample_rate` in place of a guessed one. */
export function melAtRate({ mel, rateGuessed }: MelUser, sample_rate: number): MelOptions {
  return rateGuessed ? { ...mel, sample_rate, f_max: Math.min(mel.f_max ?? Infinity, sample_rate / 2) } : mel;
}

/** Refuses a vocoder that was trained on other spectrograms than the acoustic model makes. */
export function checkSameMel(model: MelOptions, vocoder: MelOptions, vocoderName: string): void {
  const [made, expected] = [model, vocoder].map(parseMelOptions);
  const differences = (Object.keys(MEL_KEYS) as (keyof MelOptions)[])
    .filter((name) => made[name] !== expected[name])
    .map((name) => `${name} is ${expected[name]} in the vocoder and ${made[name]} in the model`);
  if (differences.length === 0) return;
  throw new InputError(
    `The vocoder ${vocoderName} has other mel settings than the model: ${differences.join('; ')}. ` +
      "Train one with the model's settings, or use --vocoder griffin-lim.",
  );
}

import type { Audio } from '../dataio/index.ts';
import { is } from '../engine/arguments.ts';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { type MelOptions, parseMelOptions } from './features/mel-spectrogram.ts';

/** A model that turns a sentence into a mel spectrogram. */
export interface AcousticModel {
  mel: MelOptions;
  /** `encode` throws for text that the model cannot read. `complete` closes a sentence as the training text did. */
  symbols: { encode(text: string): ArrayLike<number>; complete?(sentence: string): string };
  /** Present if the model speaks in the voice of a reference recording. */
  embedSpeaker?(reference: string | Audio): Promise<Float32Array>;
  /** `mel` is [1, frames, n_mels]. `stopped` is false if the model ran into its limit of steps. */
  spectrogram(sentence: string, speaker?: Float32Array): { mel: Tensor; stopped: boolean };
}

/** A model that turns a mel spectrogram [1, frames, n_mels] into a waveform [1, time]. */
export interface Vocoder {
  mel: MelOptions;
  waveform(mel: Tensor): Tensor | Promise<Tensor>;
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

/** Refuses a vocoder that was trained on other spectrograms than the acoustic model makes. */
export function checkSameMel(model: MelOptions, vocoder: MelOptions, vocoderName: string): void {
  const [made, expected] = [model, vocoder].map(parseMelOptions);
  const differences = (Object.keys(MEL_KEYS) as (keyof MelOptions)[])
    .filter((name) => made[name] !== expected[name])
    .map((name) => `${name} is ${expected[name]} in the vocoder and ${made[name]} in the model`);
  if (differences.length === 0) return;
  throw new InputError(
    `The vocoder ${vocoderName} has other mel settings than the model: ${differences.join('; ')}. ` +
      "Train one with the model's settings, or leave out --vocoder to use Griffin-Lim.",
  );
}

import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { keep, linear, needsGrad, padTime, scope, type Tensor, tf } from '../../engine/index.ts';
import { hannWindow } from '../../processing/windows.ts';
import { declare } from '../../support/component.ts';
import { parseOptions } from '../../support/options.ts';
import { STFT } from './stft.ts';

/** The arguments of torchaudio's `MelSpectrogram`, with lengths in samples, and SpeechBrain's `compression`. */
export const melSchema = z
  .strictObject({
    sample_rate: z.int().positive(),
    hop_length: z.int().positive(),
    win_length: z.int().positive(),
    n_fft: z.int().positive(),
    n_mels: z.int().positive(),
    f_min: z.number().nonnegative().default(0),
    /** Hertz; null is half the sample rate. */
    f_max: z.number().positive().nullable().default(null),
    /** 1 for magnitude, 2 for power. */
    power: z.number().positive().default(1),
    /** Divides the spectrum by the window's norm. */
    normalized: z.boolean().default(false),
    /** `slaney` gives each filter the same area. */
    norm: z.literal('slaney').nullable().default('slaney'),
    mel_scale: z.enum(['slaney', 'htk']).default('slaney'),
    compression: z.boolean().default(true),
  })
  .refine((mel) => mel.win_length <= mel.n_fft, { path: ['win_length'], error: 'must not exceed `n_fft`' })
  .refine((mel) => mel.f_min < (mel.f_max ?? mel.sample_rate / 2), { path: ['f_min'], error: 'must be under `f_max`' });

/** The settings of a mel spectrogram for speech synthesis. */
export type MelOptions = z.input<typeof melSchema>;

/** Checks the settings and fills in the defaults. */
export function parseMelOptions(options: MelOptions): z.output<typeof melSchema> & { f_max: number } {
  const mel = parseOptions({ name: 'mel_spectogram', schema: melSchema }, options);
  return { ...mel, f_max: mel.f_max ?? Math.floor(mel.sample_rate / 2) };
}

/** Slaney's scale is linear up to 1 kHz, which is 15 mels, and then rises by a factor of 6.4 in 27 mels. */
const SLANEY_STEP = Math.log(6.4) / 27;

const SCALES = {
  htk: {
    toMel: (hertz: number): number => 2595 * Math.log10(1 + hertz / 700),
    toHertz: (mel: number): number => 700 * (10 ** (mel / 2595) - 1),
  },
  slaney: {
    toMel: (hertz: number): number => (hertz < 1000 ? hertz * 0.015 : 15 + Math.log(hertz / 1000) / SLANEY_STEP),
    toHertz: (mel: number): number => (mel < 15 ? mel / 0.015 : 1000 * Math.exp((mel - 15) * SLANEY_STEP)),
  },
};

/** The parts of a mel spectrogram that depend only on its settings. */
export interface MelTransform {
  settings: ReturnType<typeof parseMelOptions>;
  stft: STFT;
  /** [n_mels, bins], with the gain of `normalized` folded in. */
  filters: Tensor;
}

function triangularFilters(settings: MelTransform['settings'], bins: number): Tensor {
  const { sample_rate, n_mels, f_min, f_max, mel_scale, norm, normalized, win_length, power } = settings;
  const { toMel, toHertz } = SCALES[mel_scale];
  const spacing = (toMel(f_max) - toMel(f_min)) / (n_mels + 1);
  const gain = normalized ? hannWindow(win_length).reduce((sum, w) => sum + w * w, 0) ** (-power / 2) : 1;
  const weights = new Float32Array(n_mels * bins);
  for (let band = 0; band < n_mels; band++) {
    const [low, centre, high] = [0, 1, 2].map((edge) => toHertz(toMel(f_min) + (band + edge) * spacing));
    const height = norm === 'slaney' ? (2 * gain) / (high - low) : gain;
    for (let bin = 0; bin < bins; bin++) {
      const hertz = (bin * Math.floor(sample_rate / 2)) / (bins - 1);
      const slope = Math.min((hertz - low) / (centre - low), (high - hertz) / (high - centre));
      weights[band * bins + bin] = height * Math.max(0, slope);
    }
  }
  return tf.tensor(weights, [n_mels, bins]);
}

const transforms = new Map<string, MelTransform>();

/** The transform for these settings, built once in a process. */
export function melTransform(options: MelOptions): MelTransform {
  const key = JSON.stringify(options);
  let transform = transforms.get(key);
  if (!transform) {
    const settings = parseMelOptions(options);
    const { win_length, hop_length, n_fft } = settings;
    // At 1 kHz, the STFT's milliseconds are samples.
    const frames = { sample_rate: 1000, win_length, hop_length, n_fft };
    const stft = new STFT({ ...frames, window_fn: hannWindow, pad_mode: 'reflect' });
    transform = { settings, stft, filters: keep(triangularFilters(settings, stft.bins)) };
    transforms.set(key, transform);
  }
  return transform;
}

/** Dynamic range compression: the natural logarithm, with a floor of 1e-5 under it. */
export function compress(mel: Tensor): Tensor {
  return mel.maximum(1e-5).log();
}

/**
 * The mel spectrogram that synthesis models predict: [batch, time] to [batch, 1 + time / hop_length, n_mels].
 * Plain samples give plain values, frame after frame, which suits a data pipeline.
 */
export function melSpectrogram(waveforms: Tensor, options: MelOptions): Tensor;
export function melSpectrogram(samples: Float32Array, options: MelOptions): Float32Array;
export function melSpectrogram(input: Tensor | Float32Array, options: MelOptions): Tensor | Float32Array {
  if (input instanceof Float32Array) {
    return scope(() => Float32Array.from(melSpectrogram(tf.tensor(input, [1, input.length]), options).dataSync()));
  }
  const { settings, stft, filters } = melTransform(options);
  const { n_fft, hop_length, power, compression } = settings;
  return scope(() => {
    const time = input.shape[1] as number;
    // Reflection needs more than half a transform of signal.
    const missing = Math.floor(n_fft / 2) + 1 - time;
    const signal = missing > 0 ? padTime(input.expandDims(2), [0, missing], 'constant').squeeze([2]) : input;
    // A root has an infinite slope at 0.
    const squared = needsGrad(input) ? stft.power(signal).add(1e-30) : stft.power(signal);
    const mel = linear(power === 1 ? squared.sqrt() : squared.pow(power / 2), filters);
    const frames = missing > 0 ? mel.slice([0, 0, 0], [-1, 1 + Math.floor(time / hop_length), -1]) : mel;
    return compression ? compress(frames) : frames;
  });
}
melSpectrogram.schema = melSchema;
declare(melSpectrogram, { args: { audio: is.signal }, outside: false });

import { is } from '../../../engine/arguments.ts';
import { scope, type Tensor } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { type MelOptions, melSchema, melSpectrogram } from '../../features/mel-spectrogram.ts';

/** A null `win_length` is `n_fft`. */
export type FastSpeech2MelOptions = Omit<MelOptions, 'win_length'> & {
  win_length?: number | null;
  min_max_energy_norm?: boolean;
};

/** log(C · x), with a floor of `clip_val` under `x`. */
export function dynamicRangeCompression(
  x: Tensor,
  { C = 1, clip_val = 1e-5 }: { C?: number; clip_val?: number } = {},
): Tensor {
  return x.maximum(clip_val).mul(C).log();
}
declare(dynamicRangeCompression, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.dynamic_range_compression'],
  args: { x: is.tensor },
  options: { C: is.real.default(1), clip_val: is.real.default(1e-5) },
});

/**
 * The mel spectrogram [batch, frames, n_mels] of `waveforms` [batch, time], and each frame's energy [batch, frames]:
 * the norm of its bands before compression, which `min_max_energy_norm` scales to the range 0 to 1.
 */
export function melSpectrogramWithEnergy(
  waveforms: Tensor,
  options: FastSpeech2MelOptions,
): { mel: Tensor; energy: Tensor } {
  const { min_max_energy_norm = false, compression = true, win_length, ...rest } = options;
  return scope(() => {
    const mel = melSpectrogram(waveforms, { ...rest, win_length: win_length ?? rest.n_fft, compression: false });
    let energy = mel.square().sum(2).sqrt();
    if (min_max_energy_norm) {
      const raised = energy.sub(energy.min(1, true));
      energy = raised.div(raised.max(1, true).maximum(1e-12)); // silence has no range
    }
    return { mel: compression ? dynamicRangeCompression(mel) : mel, energy };
  });
}
declare(melSpectrogramWithEnergy, {
  args: { audio: is.tensor },
  options: { ...melSchema.shape, win_length: is.optional.integer, min_max_energy_norm: is.flag.default(false) },
  outside: false,
});

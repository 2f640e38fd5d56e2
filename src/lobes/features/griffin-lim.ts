import { is } from '../../engine/arguments.ts';
import { linear, Random, scope, type Tensor, tf } from '../../engine/index.ts';
import { InverseStft } from '../../processing/istft.ts';
import { centerWindow, hannWindow } from '../../processing/windows.ts';
import { declare } from '../../support/component.ts';
import { type MelOptions, type MelTransform, melSchema, melTransform } from './mel-spectrogram.ts';

const TINY = 1e-20;
const UNMIXING_STEPS = 30;
const inverses = new WeakMap<MelTransform, InverseStft>();

function inverseOf(transform: MelTransform): InverseStft {
  const { win_length, n_fft, hop_length } = transform.settings;
  const inverse =
    inverses.get(transform) ??
    new InverseStft({ window: centerWindow(hannWindow(win_length), n_fft), hop: hop_length });
  inverses.set(transform, inverse);
  return inverse;
}

/** Applies `step` again and again, and frees each state once the next exists. */
function iterate(first: Tensor[], times: number, step: (state: Tensor[]) => Tensor[]): Tensor[] {
  let state = first;
  for (let count = 0; count < times; count++) {
    const previous = state;
    state = scope(() => step(previous));
    if (previous !== first) tf.dispose(previous);
  }
  return state;
}

/** A non-negative spectrum that the filters map to `mel`, by Richardson and Lucy's multiplicative updates. */
function unmix(mel: Tensor, filters: Tensor): Tensor {
  const spread = filters.div(filters.sum(0).add(TINY)).transpose(); // [bins, n_mels]
  const flat = linear(mel.div(filters.sum(1).add(TINY)), spread);
  const refine = ([spectrum]: Tensor[]): Tensor[] => [
    spectrum.mul(linear(mel.div(linear(spectrum, filters).maximum(1e-10)), spread)),
  ];
  return iterate([flat], UNMIXING_STEPS, refine)[0];
}

/**
 * Waveforms [batch, (frames - 1) * hop_length] for mel spectrograms [batch, frames, n_mels], with no trained vocoder.
 * It is the fast Griffin-Lim algorithm (Perraudin, Balazs and Søndergaard, 2013), from the same phases every time.
 */
export function griffinLim(mel: Tensor, options: MelOptions & { n_iter?: number; momentum?: number }): Tensor {
  const { n_iter = 60, momentum = 0.99, ...melOptions } = options;
  const transform = melTransform(melOptions);
  const { hop_length, n_fft, power, compression } = transform.settings;
  const inverse = inverseOf(transform);
  return scope(() => {
    const frames = mel.shape[1] as number;
    // The STFT reflects half a transform at each end, so a shorter signal is lengthened with silence.
    const silence = Math.max(0, Math.ceil(n_fft / 2 / hop_length) + 2 - frames);
    const energies = (compression ? mel.exp() : mel.relu()).pad([
      [0, 0],
      [0, silence],
      [0, 0],
    ]);
    const magnitude = unmix(energies, transform.filters).pow(1 / power);

    const random = Random.from(0, 'griffin-lim');
    const angles = Float32Array.from({ length: magnitude.size }, () => random.uniform(0, 2 * Math.PI));
    const phase = tf.tensor(angles, magnitude.shape);
    const withPhaseOf = (real: Tensor, imaginary: Tensor): Tensor => {
      const scale = magnitude.mul(real.square().add(imaginary.square()).add(TINY).rsqrt());
      return inverse.invert(real.mul(scale), imaginary.mul(scale));
    };

    const start = withPhaseOf(phase.cos(), phase.sin());
    // The STFT is linear, so momentum on the waveform is momentum on the spectrum, at a fraction of the size.
    const [waveforms] = iterate([start, start], n_iter, ([current, previous]) => {
      const [real, imaginary] = transform.stft.parts(current.add(current.sub(previous).mul(momentum)));
      return [withPhaseOf(real, imaginary), current.clone()];
    });
    return waveforms.slice([0, 0], [-1, Math.max(1, frames - 1) * hop_length]);
  });
}
declare(griffinLim, {
  args: { mel: is.tensor },
  options: { ...melSchema.shape, n_iter: is.optional.integer, momentum: is.optional.real },
});

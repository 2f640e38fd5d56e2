import { is } from '../engine/arguments.ts';
import { type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { blackmanWindow } from './windows.ts';

/** A Blackman-windowed sinc with unit gain at 0 Hz. */
function lowPassTaps(radians: number, width: number): Float32Array {
  const middle = (width - 1) / 2;
  const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(x) / x);
  const taps = blackmanWindow(width).map((weight, i) => weight * sinc(radians * (i - middle)));
  const sum = taps.reduce((a, b) => a + b);
  return taps.map((tap) => tap / sum);
}

/** A band-stop kernel [1, filter_width, 1] for `convolve1d`. Frequencies are fractions of half the sample rate. */
export function notchFilter(
  notchFrequency: number,
  { filter_width = 101, notch_width = 0.05 }: { filter_width?: number; notch_width?: number } = {},
): Tensor {
  if (!(notchFrequency > 0 && notchFrequency <= 1) || filter_width % 2 !== 1) {
    const given = `not ${notchFrequency} and ${filter_width}`;
    throw new InputError(`notchFilter takes a frequency above 0 and up to 1, and an odd \`filter_width\`, ${given}.`);
  }
  // SpeechBrain takes 3 for π here and starts the band at the frequency, which together about centre the notch.
  const below = lowPassTaps(3 * notchFrequency, filter_width);
  const upToTop = lowPassTaps(3 * (notchFrequency + 2 * notch_width), filter_width);
  const taps = below.map((tap, i) => tap - upToTop[i] + Number(2 * i + 1 === filter_width));
  return tf.tensor(taps, [1, filter_width, 1]);
}
declare(notchFilter, {
  aliases: ['speechbrain.processing.signal_processing.notch_filter'],
  args: { notch_freq: is.real },
  options: { filter_width: is.integer.default(101), notch_width: is.real.default(0.05) },
});

/**
 * Complex Gabor filters (Zeghidour et al., "LEAF", 2021) at times `t` [taps], for centres in radians a sample and
 * widths in samples, both [filters]. The result is [filters, taps, 2], real part first.
 */
export function gaborImpulseResponse(t: Tensor, center: Tensor, fwhm: Tensor): Tensor {
  const width = fwhm.expandDims(1);
  const gaussian = t.div(width).square().mul(-0.5).exp();
  const envelope = gaussian.div(width.mul(Math.sqrt(2 * Math.PI)));
  const phase = center.expandDims(1).mul(t);
  return tf.stack([envelope.mul(phase.cos()), envelope.mul(phase.sin())], 2);
}
declare(gaborImpulseResponse, {
  aliases: [
    'speechbrain.processing.signal_processing.gabor_impulse_response',
    'speechbrain.processing.signal_processing.gabor_impulse_response_legacy_complex',
  ],
  args: { t: is.tensor, center: is.tensor, fwhm: is.tensor },
});

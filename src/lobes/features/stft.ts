import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { frame, keep, linear, padTime, type Tensor, tf } from '../../engine/index.ts';
import { perChannel } from '../../nnet/channels.ts';
import { Module } from '../../nnet/module.ts';
import { centerWindow, hammingWindow, millisecondsToSamples, type WindowFunction } from '../../processing/windows.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

/** The `window_fn` option of a transform. */
export const windowOption = z
  .custom<WindowFunction>((value) => typeof value === 'function', 'expected a window, such as !name:torch.hann_window')
  .default(() => hammingWindow);

/** The windowed DFT as a matrix [2 * bins, size]: the rows of the real parts, then those of the imaginary parts. */
function dftMatrix(window: Float32Array, bins: number, gain: number): Tensor {
  const size = window.length;
  const cos = Float64Array.from(window, (_, n) => gain * Math.cos((2 * Math.PI * n) / size));
  const sin = Float64Array.from(window, (_, n) => gain * Math.sin((2 * Math.PI * n) / size));
  const matrix = new Float32Array(2 * bins * size);
  for (let k = 0; k < bins; k++) {
    // These bins are real. The table's sin(pi) is not quite 0, and its sign would flip their phase.
    const isReal = (2 * k) % size === 0;
    for (let n = 0; n < size; n++) {
      matrix[k * size + n] = window[n] * cos[(k * n) % size];
      if (!isReal) matrix[(bins + k) * size + n] = -window[n] * sin[(k * n) % size];
    }
  }
  return tf.tensor(matrix, [2 * bins, size]);
}

/** The short-time Fourier transform, as one matrix product, so that it has a gradient on every device. */
export class STFT extends Module {
  static readonly schema = z.strictObject({
    sample_rate: z.number().positive(),
    /** Milliseconds. */
    win_length: z.number().positive().default(25),
    /** Milliseconds. */
    hop_length: z.number().positive().default(10),
    n_fft: z.int().positive().default(400),
    window_fn: windowOption,
    normalized_stft: z.boolean().default(false),
    center: z.boolean().default(true),
    pad_mode: z.enum(['constant', 'reflect', 'replicate', 'circular']).default('constant'),
    onesided: z.boolean().default(true),
  });
  readonly options: Options<typeof STFT>;
  /** Samples from one frame to the next. */
  readonly hop: number;
  readonly bins: number;
  private readonly dft: Tensor;

  constructor(options: OptionsIn<typeof STFT>) {
    super();
    this.options = parseOptions(STFT, options);
    const { sample_rate, win_length, hop_length, n_fft, window_fn, normalized_stft, onesided } = this.options;
    const width = millisecondsToSamples(win_length, sample_rate);
    if (width > n_fft) {
      const problem = `a window of ${win_length} ms is ${width} samples at ${sample_rate} Hz`;
      throw new OptionError(`STFT: ${problem}, so \`n_fft\` must be at least ${width} (got ${n_fft}).`, ['n_fft']);
    }
    this.hop = Math.max(1, millisecondsToSamples(hop_length, sample_rate));
    this.bins = onesided ? Math.floor(n_fft / 2) + 1 : n_fft;
    this.dft = keep(dftMatrix(centerWindow(window_fn(width), n_fft), this.bins, normalized_stft ? n_fft ** -0.5 : 1));
  }

  /** [batch, time] to [batch, frames, bins, 2], real part first. A last axis of channels stays last. */
  forward(waveforms: Tensor): Tensor {
    return perChannel(waveforms, 2, (single) => tf.stack(this.parts(single), 3));
  }

  /** The real and the imaginary part of [batch, time], each [batch, frames, bins]. */
  parts(waveforms: Tensor): Tensor[] {
    const { n_fft, center, pad_mode } = this.options;
    const margin = Math.floor(n_fft / 2);
    const shortest = center ? (pad_mode === 'reflect' ? margin + 1 : 1) : n_fft;
    const [batch, time] = waveforms.shape;
    if (time < shortest) throw new InputError(`STFT: the signal has ${time} samples and needs at least ${shortest}.`);
    const signal = waveforms.expandDims(2);
    const frames = frame(center ? padTime(signal, [margin, margin], pad_mode) : signal, n_fft, this.hop);
    return tf.split(linear(frames.reshape([batch, -1, n_fft]), this.dft), 2, 2);
  }

  /** The power spectrum [batch, frames, bins]: `spectralMagnitude(forward(x))` without the interleaving. */
  power(waveforms: Tensor): Tensor {
    return perChannel(waveforms, 2, (single) => {
      const [real, imaginary] = this.parts(single);
      return real.square().add(imaginary.square());
    });
  }
}
declare(STFT, { aliases: ['speechbrain.processing.features.STFT'] });

/** (re² + im²) ** `power` of [..., 2]: 1 gives the power spectrum and 0.5 the magnitude. */
export function spectralMagnitude(
  stft: Tensor,
  { power = 1, log = false, eps = 1e-14 }: { power?: number; log?: boolean; eps?: number } = {},
): Tensor {
  let spectrum = stft.square().sum(-1);
  // A root has an infinite slope at 0.
  if (power < 1) spectrum = spectrum.add(eps);
  if (power !== 1) spectrum = power === 0.5 ? spectrum.sqrt() : spectrum.pow(power);
  return log ? spectrum.add(eps).log() : spectrum;
}
declare(spectralMagnitude, {
  aliases: ['speechbrain.processing.features.spectral_magnitude'],
  args: { stft: is.tensor },
  options: { power: is.real.default(1), log: is.flag.default(false), eps: is.real.default(1e-14) },
});

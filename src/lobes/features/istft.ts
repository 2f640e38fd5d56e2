import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { perChannel } from '../../nnet/channels.ts';
import { Module } from '../../nnet/module.ts';
import { InverseStft } from '../../processing/istft.ts';
import { centerWindow, millisecondsToSamples } from '../../processing/windows.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { windowOption } from './stft.ts';

/** The inverse of `STFT`, with a gradient. */
export class ISTFT extends Module {
  static readonly schema = z.strictObject({
    sample_rate: z.number().positive(),
    /** Without it, the size follows from the number of bins. */
    n_fft: z.int().positive().nullish(),
    /** Milliseconds. */
    win_length: z.number().positive().default(25),
    /** Milliseconds. */
    hop_length: z.number().positive().default(10),
    window_fn: windowOption,
    normalized_stft: z.boolean().default(false),
    center: z.boolean().default(true),
    onesided: z.boolean().default(true),
    epsilon: z.number().positive().default(1e-12),
  });
  readonly options: Options<typeof ISTFT>;
  readonly #bySize = new Map<number, InverseStft>();

  constructor(options: OptionsIn<typeof ISTFT>) {
    super();
    this.options = parseOptions(ISTFT, options);
    if (this.options.n_fft) this.#transform(this.options.n_fft);
  }

  /** [batch, frames, bins, 2] to [batch, time]. A last axis of channels stays last. */
  forward(spectrum: Tensor, { sig_length }: { sig_length?: number } = {}): Tensor {
    return perChannel(spectrum, 4, (single) => {
      const [real, imaginary] = tf.unstack(single, 3);
      return this.fromParts(real, imaginary, sig_length);
    });
  }

  /** The same from the real and the imaginary part, each [batch, frames, bins]. */
  fromParts(real: Tensor, imaginary: Tensor, length?: number): Tensor {
    const { n_fft, onesided } = this.options;
    const bins = real.shape[2] as number;
    return this.#transform(n_fft ?? (onesided ? 2 * (bins - 1) : bins)).invert(real, imaginary, length);
  }

  #transform(size: number): InverseStft {
    const known = this.#bySize.get(size);
    if (known) return known;
    const { sample_rate, win_length, hop_length, window_fn, normalized_stft, center, onesided, epsilon } = this.options;
    const width = millisecondsToSamples(win_length, sample_rate);
    if (width > size) {
      throw new InputError(`ISTFT: the window has ${width} samples, so \`n_fft\` cannot be ${size}. Raise it.`);
    }
    const hop = Math.max(1, millisecondsToSamples(hop_length, sample_rate));
    const window = centerWindow(window_fn(width), size);
    const transform = new InverseStft({ window, hop, center, onesided, normalized: normalized_stft, epsilon });
    this.#bySize.set(size, transform);
    return transform;
  }
}
declare(ISTFT, { aliases: ['speechbrain.processing.features.ISTFT'] });

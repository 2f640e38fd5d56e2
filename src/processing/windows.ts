import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';

/** Makes an analysis window of `length` samples. */
export type WindowFunction = (length: number) => ArrayLike<number>;

/** A periodic window suits the STFT, and is PyTorch's default. A symmetric one suits filter design. */
export interface WindowOptions {
  periodic?: boolean;
}

function cosineSum(length: number, { periodic = true }: WindowOptions, terms: number[]): Float32Array {
  if (length === 1) return Float32Array.of(1);
  const step = (2 * Math.PI) / (periodic ? length : length - 1);
  return Float32Array.from({ length }, (_, n) =>
    terms.reduce((sum, term, k) => sum + term * Math.cos(k * n * step), 0),
  );
}

/** The Hamming window. */
export function hammingWindow(length: number, options: WindowOptions = {}): Float32Array {
  return cosineSum(length, options, [0.54, -0.46]);
}
declare(hammingWindow, {
  aliases: ['torch.hamming_window'],
  args: { window_length: is.integer },
  options: { periodic: is.flag.default(true) },
});

/** The Hann window. */
export function hannWindow(length: number, options: WindowOptions = {}): Float32Array {
  return cosineSum(length, options, [0.5, -0.5]);
}
declare(hannWindow, {
  aliases: ['torch.hann_window'],
  args: { window_length: is.integer },
  options: { periodic: is.flag.default(true) },
});

/** The Blackman window. */
export function blackmanWindow(length: number, options: WindowOptions = {}): Float32Array {
  return cosineSum(length, options, [0.42, -0.5, 0.08]);
}
declare(blackmanWindow, {
  aliases: ['torch.blackman_window'],
  args: { window_length: is.integer },
  options: { periodic: is.flag.default(true) },
});

/** `window` in the middle of `size` samples, with zeros on both sides. */
export function centerWindow(window: ArrayLike<number>, size: number): Float32Array {
  const padded = new Float32Array(size);
  padded.set(window, Math.floor((size - window.length) / 2));
  return padded;
}

/** Milliseconds as a whole number of samples. Halves go to the even number, so 10 ms at 22,050 Hz is 220. */
export function millisecondsToSamples(milliseconds: number, sampleRate: number): number {
  const exact = (sampleRate / 1000) * milliseconds;
  return exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
}

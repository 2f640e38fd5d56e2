import { keep, linear, overlapAdd, padTime, type Tensor, tf } from '../engine/index.ts';
import { InputError } from '../support/errors.ts';

export interface InverseStftSettings {
  /** The synthesis window, padded to the size of the transform. */
  window: Float32Array;
  /** Samples from one frame to the next. */
  hop: number;
  center?: boolean;
  onesided?: boolean;
  normalized?: boolean;
  /** The floor under the sum of the squared windows. */
  epsilon?: number;
}

/** The windowed inverse DFT as a matrix [size, 2 * bins], for the real parts followed by the imaginary parts. */
function inverseDftMatrix(window: Float32Array, bins: number, gain: number): Tensor {
  const size = window.length;
  const cos = Float64Array.from(window, (_, n) => Math.cos((2 * Math.PI * n) / size));
  const sin = Float64Array.from(window, (_, n) => Math.sin((2 * Math.PI * n) / size));
  const matrix = new Float32Array(size * 2 * bins);
  for (let k = 0; 2 * k <= size; k++) {
    // A real signal's upper bins mirror the lower ones, so each bin that has a mirror counts twice.
    const weight = (2 * k) % size === 0 ? gain : 2 * gain;
    for (let n = 0; n < size; n++) {
      matrix[n * 2 * bins + k] = weight * window[n] * cos[(k * n) % size];
      matrix[n * 2 * bins + bins + k] = -weight * window[n] * sin[(k * n) % size];
    }
  }
  return tf.tensor(matrix, [size, 2 * bins]);
}

/** The least-squares inverse of the STFT (Griffin and Lim, 1984), as one matrix product so that it has a gradient. */
export class InverseStft {
  readonly #settings: Required<InverseStftSettings>;
  readonly #bins: number;
  readonly #matrix: Tensor;
  readonly #squaredWindow: Tensor;

  constructor(settings: InverseStftSettings) {
    this.#settings = { center: true, onesided: true, normalized: false, epsilon: 1e-12, ...settings };
    const { window, hop, onesided, normalized } = this.#settings;
    const size = window.length;
    const covered = new Set(Array.from(window.keys()).flatMap((n) => (Math.abs(window[n]) > 1e-6 ? [n % hop] : [])));
    if (covered.size < hop) {
      throw new InputError(`ISTFT: windows ${hop} samples apart leave gaps in the signal. Use a shorter hop.`);
    }
    this.#bins = onesided ? Math.floor(size / 2) + 1 : size;
    this.#matrix = keep(inverseDftMatrix(window, this.#bins, normalized ? size ** -0.5 : 1 / size));
    this.#squaredWindow = keep(tf.tensor1d(window.map((value) => value ** 2)));
  }

  /** The two parts, each [batch, frames, bins], to [batch, time]. `length` cuts the result or pads it with zeros. */
  invert(real: Tensor, imaginary: Tensor, length?: number): Tensor {
    const { window, hop, center, epsilon } = this.#settings;
    if (real.shape[2] !== this.#bins) {
      throw new InputError(`ISTFT: \`n_fft\` ${window.length} needs ${this.#bins} bins, and got ${real.shape[2]}.`);
    }
    const frames = linear(tf.concat([real, imaginary], 2), this.#matrix); // [batch, frames, size]
    const windows = tf.ones([1, real.shape[1] as number, 1]).mul(this.#squaredWindow);
    const [sum, envelope] = [frames, windows].map((x) => overlapAdd(x.expandDims(3), hop)); // [batch, time, 1]
    const signal = sum.div(envelope.maximum(epsilon));

    const start = center ? Math.floor(window.length / 2) : 0;
    const available = signal.shape[1] as number;
    const wanted = length ?? available - 2 * start;
    const padded = start + wanted > available ? padTime(signal, [0, start + wanted - available], 'constant') : signal;
    return padded.slice([0, start, 0], [-1, wanted, -1]).squeeze([2]);
  }
}

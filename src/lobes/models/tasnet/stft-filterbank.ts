/**
 * A fixed STFT in place of TasNet's learned filterbank (Heitkaemper et al., 2020). It separates less well in the end,
 * but with 16 times fewer frames and no filters to learn it gets to a useful level on little compute.
 */
import { z } from 'zod';
import { conv1d, convTranspose1d, keep, padTime, type Tensor, tf } from '../../../engine/index.ts';
import { Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

/** Powers this far below the mixture's mean all look alike to the mask network. */
const POWER_FLOOR = 0.01;

/**
 * `[taps, 1, taps]`: cosines, then sines, under a sine window. With frequencies midway between the DFT's and a hop of
 * half the window they are a tight frame, so the same filters also invert the transform.
 */
function basis(taps: number): Tensor {
  const bins = taps / 2;
  const values = Float32Array.from({ length: taps * taps }, (_, index) => {
    const [filter, tap] = [Math.floor(index / taps), index % taps];
    const phase = (Math.PI * ((filter % bins) + 0.5) * tap) / bins;
    const window = Math.sin((Math.PI * (tap + 0.5)) / taps) / Math.sqrt(bins);
    return window * (filter < bins ? Math.cos(phase) : -Math.sin(phase));
  });
  return keep(tf.tensor(values, [taps, 1, taps]));
}

abstract class StftFilterbank extends Module {
  static readonly schema = z.strictObject({ kernel_size: size.multipleOf(2).default(256) });
  readonly options: Options<typeof StftFilterbank>;
  readonly stride: number;
  protected readonly filters: Tensor;

  constructor(options: OptionsIn<typeof StftFilterbank> = {}) {
    super();
    this.options = parseOptions(new.target, options);
    this.stride = this.options.kernel_size / 2;
    this.filters = basis(this.options.kernel_size);
  }
}

/** Analysis into `kernel_size / 2` frequencies, which is the width that the mask network must have. */
export class StftEncoder extends StftFilterbank {
  /** `[batch, time]` to `[batch, frames, kernel_size]`: real parts, then imaginary ones. */
  forward(waveforms: Tensor): Tensor {
    const { stride } = this;
    return conv1d(waveforms.expandDims(2), this.filters, undefined, { stride, padding: [stride, 2 * stride] });
  }

  /** The log powers `[batch, frames, kernel_size / 2]`. */
  maskInput(encoded: Tensor): Tensor {
    const [real, imaginary] = tf.split(encoded.square(), 2, 2);
    const power = real.add(imaginary);
    return power.add(power.mean([1, 2], true).mul(POWER_FLOOR).add(1e-20)).log();
  }
}

/** The inverse of `StftEncoder`. */
export class StftDecoder extends StftFilterbank {
  /** `[batch, frames, kernel_size]` to `[batch, time, 1]`. */
  forward(frames: Tensor): Tensor {
    return padTime(convTranspose1d(frames, this.filters, undefined, { stride: this.stride }), [-this.stride, 0]);
  }
}

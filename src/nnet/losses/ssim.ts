/** Structural similarity (Wang et al., 2004), with a spectrogram as the image. */
import { conv1d, linear, padTime, type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { Module } from '../module.ts';
import { sequenceMask } from '../sequence-mask.ts';

const [WINDOW, SIGMA] = [11, 1.5];
const [C1, C2] = [0.01 ** 2, 0.03 ** 2];

const bell = Array.from({ length: WINDOW }, (_, i) => Math.exp(-((i - (WINDOW - 1) / 2) ** 2) / (2 * SIGMA ** 2)));
const GAUSSIAN = bell.map((height) => height / bell.reduce((sum, value) => sum + value));

/** The Gaussian mean of each whole window of [batch, time, bins]. The window is separable: bins first, then time. */
function localMean(bins: number): (x: Tensor) => Tensor {
  const kept = bins - WINDOW + 1;
  const band = new Float32Array(kept * bins);
  for (let row = 0; row < kept; row++) band.set(GAUSSIAN, row * bins + row);
  const overBins = tf.tensor(band, [kept, bins]);
  const overTime = tf.tensor(GAUSSIAN, [1, 1, WINDOW]).tile([kept, 1, 1]);
  return (x) => conv1d(linear(x, overBins), overTime, undefined, { groups: kept });
}

/** Averages blocks of a large image down to about 256 a side, as the authors' code does. */
function shrink(x: Tensor): Tensor {
  const [batch, time, bins] = x.shape;
  const factor = Math.round(Math.min(time, bins) / 256);
  if (factor <= 1) return x;
  const [rows, columns] = [Math.floor(time / factor), Math.floor(bins / factor)];
  return x
    .slice([0, 0, 0], [batch, rows * factor, columns * factor])
    .reshape([batch, rows, factor, columns, factor])
    .mean([2, 4]);
}

/** One minus the structural similarity of two spectrograms, each scaled to the range 0 to 1. */
export class SSIMLoss extends Module {
  /** [batch, maxLength] of 1 within each length, else 0. */
  sequenceMask(lengths: number[], maxLength?: number): Tensor {
    return sequenceMask(lengths, maxLength);
  }

  /** Scales each item of `x` [batch, time, bins] by its extremes under `mask` [batch, time, 1]. Padding counts as 0 for the maximum. */
  sampleWiseMinMax(x: Tensor, mask: Tensor): Tensor {
    const masked = x.mul(mask);
    const maximum = masked.max([1, 2], true);
    const minimum = masked.add(tf.sub(1, mask).mul(1e30)).min([1, 2], true);
    return x.sub(minimum).div(maximum.sub(minimum).add(1e-8));
  }

  /** `predicted` and `target` are [batch, time, bins]; `lengths` count frames. */
  forward(predicted: Tensor, target: Tensor, lengths: number[]): Tensor {
    const [, time, bins] = target.shape;
    if (bins < WINDOW) throw new InputError(`The SSIM loss needs at least ${WINDOW} mel bands, and got ${bins}.`);
    const mask = sequenceMask(lengths, time).expandDims(2);
    const [x, y] = [predicted, target].map((spectrogram) =>
      shrink(padTime(this.sampleWiseMinMax(spectrogram, mask).mul(mask), [0, Math.max(0, WINDOW - time)])),
    );
    const mean = localMean(x.shape[2]);
    const [meanX, meanY] = [mean(x), mean(y)];
    const [product, squares] = [meanX.mul(meanY), meanX.square().add(meanY.square())];
    const covariance = mean(x.mul(y)).sub(product);
    const variances = mean(x.square().add(y.square())).sub(squares);
    const luminance = product.mul(2).add(C1).div(squares.add(C1));
    const structure = covariance.mul(2).add(C2).div(variances.add(C2));
    return tf.sub(1, luminance.mul(structure).mean()).clipByValue(0, 1);
  }
}
declare(SSIMLoss, { aliases: ['speechbrain.lobes.models.FastSpeech2.SSIMLoss'] });

import { createRequire } from 'node:module';
import FFT from 'fft.js';
import type { Audio } from '../dataio/audio/types.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { writeFileAtomic } from '../support/files.ts';

/** Values over time as `[frames, rows]`, or `[1, frames, rows]`: a tensor, or a shape with row-major data. */
export type Matrix = { shape: number[] } & ({ data: ArrayLike<number> } | { dataSync(): ArrayLike<number> });

/** Matplotlib's magma (CC0) at nine even steps. Its lightness rises evenly, so it also reads in grey. */
const RAMP = [0x000004, 0x1c1044, 0x4f127b, 0x812581, 0xb5367a, 0xe55064, 0xfb8761, 0xfec287, 0xfcfdbf];
const MAX_WIDTH = 800;

/** The size and values of a matrix. */
export function readMatrix(matrix: Matrix): { frames: number; rows: number; values: ArrayLike<number> } {
  const values = 'dataSync' in matrix ? matrix.dataSync() : matrix.data;
  const [frames, rows] = matrix.shape.slice(-2);
  if (frames * rows !== values.length) {
    throw new RangeError(`A picture needs one [frames, rows] matrix, but got the shape [${matrix.shape}].`);
  }
  return { frames, rows, values };
}

/** The least and the greatest finite value. */
export function rangeOf(values: ArrayLike<number>): [low: number, high: number] {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) continue;
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return [low, high];
}

/** A PNG with time across and row 0 at the bottom. The colours span `range`, by default the matrix's own. */
export function heatmapPng(matrix: Matrix, range?: [number, number], zoom = 1): Buffer {
  const { PNG } = createRequire(import.meta.url)('pngjs') as typeof import('pngjs');
  const { frames, rows, values } = readMatrix(matrix);
  const [low, high] = range ?? rangeOf(values);
  const [width, height] = [Math.max(1, Math.min(frames * zoom, MAX_WIDTH)), Math.max(1, rows * zoom)];
  const png = new PNG({ width, height });
  for (let x = 0; x < width; x++) {
    const first = Math.floor((x * frames) / width);
    const last = Math.max(first + 1, Math.floor(((x + 1) * frames) / width));
    for (let y = 0; y < height; y++) {
      // The greatest of the frames under a pixel, so that a thin alignment path stays visible.
      let value = -Infinity;
      const row = rows - 1 - Math.floor(y / zoom);
      for (let frame = first; frame < last; frame++) value = Math.max(value, values[frame * rows + row]);
      const place = Math.min(1, Math.max(0, (value - low) / (high - low) || 0)) * (RAMP.length - 1);
      const stop = Math.min(Math.floor(place), RAMP.length - 2);
      for (const [channel, shift] of [16, 8, 0].entries()) {
        const [from, to] = [(RAMP[stop] >> shift) & 255, (RAMP[stop + 1] >> shift) & 255];
        png.data[4 * (y * width + x) + channel] = Math.round(from + (to - from) * (place - stop));
      }
      png.data[4 * (y * width + x) + 3] = 255;
    }
  }
  return PNG.sync.write(png, { colorType: 2 });
}

/** Draws a spectrogram or an alignment as a PNG file, with time across. A small matrix is enlarged. */
export function writeHeatmap(file: string, matrix: Matrix): void {
  const [frames, rows] = matrix.shape.slice(-2);
  const zoom = Math.max(1, Math.floor(Math.min(MAX_WIDTH / (frames || 1), 400 / (rows || 1))));
  writeFileAtomic(file, heatmapPng(matrix, undefined, zoom));
}
declare(writeHeatmap, { args: { file: is.text, matrix: is.object } });

/** Power in decibels over Hann windows of about 32 ms, with no more frames than a picture has room for. */
export function decibelSpectrogram({ samples, sampleRate }: Audio): { shape: number[]; data: Float32Array } {
  const size = 2 ** Math.min(9, Math.max(4, Math.round(Math.log2(0.032 * sampleRate))));
  const hop = Math.max(size / 4, Math.ceil(samples.length / MAX_WIDTH));
  const [frames, bins] = [Math.ceil(samples.length / hop), size / 2];
  const fft = new FFT(size);
  const [frame, spectrum] = [new Float64Array(size), new Float64Array(2 * size)];
  const data = new Float32Array(frames * bins);
  for (let index = 0; index < frames; index++) {
    for (let i = 0; i < size; i++)
      frame[i] = (samples[index * hop + i - bins] ?? 0) * Math.sin((Math.PI * i) / size) ** 2;
    fft.realTransform(spectrum, frame);
    for (let bin = 0; bin < bins; bin++) {
      data[index * bins + bin] = 10 * Math.log10(spectrum[2 * bin] ** 2 + spectrum[2 * bin + 1] ** 2 + 1e-12);
    }
  }
  return { shape: [frames, bins], data };
}

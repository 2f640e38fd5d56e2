// Convolution with filters that no longer change. They are transformed once, so that a long filter costs under three
// products a step: overlap-save on short tiles, with Gauss's three real products for each complex one.
import { type Tensor, tf, upTo } from '../core.ts';
import { cpuShortcuts, kernel } from '../kernel.ts';
import { keep, release, scope } from '../scope.ts';
import { conv1d } from './conv1d.ts';
import { checkLength } from './frames.ts';

/** With fewer channels, the transforms cost more than they save. */
const FEWEST_CHANNELS = 16;

/** A convolution of [batch, time, in] that keeps the length by reflection. It has no gradient. */
export interface FixedConv1d {
  (x: Tensor): Tensor;
  dispose(): void;
}

/** A tile's outputs are `result` times the products of `signal` times its inputs and `filter` times the taps. */
function transforms(tile: number, taps: number): Record<'signal' | 'filter' | 'result', Tensor> {
  const wave = (length: number, bin: number, cos: number, sin: number): number[] =>
    upTo(length).map((n) => {
      const angle = (2 * Math.PI * bin * n) / tile;
      return cos * Math.cos(angle) + sin * Math.sin(angle);
    });
  const steps = tile - taps + 1;
  // With a bin of the signal at a - ib and of the filter at c - id, the correlation's is (ac + bd) - i(bc - ad).
  const products = upTo(tile / 2 + 1).flatMap((bin) => {
    const product = (signal: number[], filter: number[], [cos, sin]: number[]): number[][] => [
      wave(tile, bin, signal[0], signal[1]),
      wave(taps, bin, filter[0], filter[1]),
      wave(steps, bin, cos / tile, sin / tile),
    ];
    if (bin === 0 || bin === tile / 2) return [product([1, 0], [1, 0], [1, 0])];
    return [product([1, 1], [1, 0], [2, 2]), product([0, 1], [1, -1], [-2, 0]), product([1, 0], [1, 1], [0, -2])];
  });
  const [signal, filter, result] = [0, 1, 2].map((part) => tf.tensor(products.map((rows) => rows[part])));
  return { signal, filter, result: result.transpose() };
}

/** `from` [tile, tiles] picks each tile's rows of `x`, and `to` [batch, time] each step's row of the result. */
const tiled = kernel('fixed conv1d', (g, [x, from, to, signal, filters, result, bias]) => {
  const tiles = g.op('Flatten', [g.op('Gather', [g.rows(x), from])], { axis: 1 });
  const spectra = g.reshape(g.matMul(signal, tiles), g.concat([[0, -1], g.shape(x, 2)], 0));
  const steps = g.matMul(result, g.op('Flatten', [g.matMul(spectra, filters)], { axis: 1 }));
  const y = g.op('Gather', [g.reshape(steps, g.concat([[-1], g.shape(filters, 2)], 0)), to]);
  return bias ? g.add(y, bias) : y;
});

/** A dilated filter sees `dilation` interleaved signals, and each is cut into tiles of its own. */
function tiling([batch, time]: number[], tile: number, taps: number, dilation: number): Tensor[] {
  const [steps, side] = [tile - taps + 1, ((taps - 1) * dilation) / 2];
  const reflected = (at: number): number => Math.max(0, time - 1 - Math.abs(time - 1 - Math.abs(at)));
  const count = batch * dilation * Math.ceil(time / (steps * dilation));
  const [from, to] = [new Int32Array(tile * count), new Int32Array(batch * time)];
  for (let index = 0; index < count; index++) {
    const [item, place] = [index % batch, Math.floor(index / batch)];
    const start = Math.floor(place / dilation) * steps * dilation + (place % dilation);
    for (let n = 0, at = start; n < tile; n++, at += dilation) {
      from[n * count + index] = item * time + reflected(at - side);
      if (n < steps && at < time) to[item * time + at] = n * count + index;
    }
  }
  return [tf.tensor(from, [tile, count]), tf.tensor(to, [batch, time])];
}

/** Readies `weight` [out, in, an odd number of taps] for many calls. It holds its own copy until `dispose`. */
export function fixedConv1d(weight: Tensor, bias: Tensor | undefined, dilation: number): FixedConv1d {
  const [outputs, inputs, taps] = weight.shape;
  const [tile, padding] = [2 * taps + 2, ((taps - 1) * dilation) / 2];
  const isTiled = cpuShortcuts() && Math.min(inputs, outputs) >= FEWEST_CHANNELS;
  const [heldBias, ...held] = scope(() => {
    if (!isTiled) return keep([bias?.clone(), weight.clone()] as const);
    const { signal, filter, result } = transforms(tile, taps);
    const filters = tf.matMul(filter, weight.transpose([2, 1, 0]).reshape([taps, -1])).reshape([-1, inputs, outputs]);
    return keep([bias?.clone(), signal, filters, result] as const);
  });
  const run = (x: Tensor): Tensor => {
    if (!isTiled) return conv1d(x, held[0], heldBias, { dilation, padding, padding_mode: 'reflect' });
    checkLength(x.shape[1], padding + 1);
    return tiled([x, ...tiling(x.shape, tile, taps, dilation), ...held, heldBias]);
  };
  return Object.assign((x: Tensor) => scope(() => run(x)), { dispose: () => release([heldBias, held]) });
}

// Large matrix products on ONNX Runtime's direct convolution. Its Gemm reads twelve rows at a time, which evict each
// other from the first-level cache when a row's length is a large power of two, as most layers' widths are.
import { alias } from '../backend.ts';
import type { Tensor } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { channelsInBlock } from './blocked-conv.ts';

/** Rows that stay in the cache while every filter passes over them. */
const TILE_ROWS = 320;
/** Up to this many inputs, the filters being applied fit in the second-level cache. */
const WHOLE_FILTER = 3072;

interface Sizes {
  block: number;
  inputs: number;
  outputs: number;
}

/** [n, 1, rows, columns] -> [n, columns / block, rows, block] */
const blockColumns = (g: Graph, x: Value): Value => g.op('nchwc.ReorderInput', [x], { channels_last: 1 });
/** [n, rows, 1, columns] -> [n, rows / block, columns, block] */
const blockRows = (g: Graph, x: Value): Value => g.op('nchwc.ReorderInput', [x]);

/** A convolution's blocked result as plain rows. The same move as `blockColumns`, which is faster than its inverse. */
const unblock = (g: Graph, y: Value, { block, outputs }: Sizes): Value =>
  blockColumns(g, g.reshape(y, [0, 1, outputs / block, -1]));

function product(name: string, transposed: boolean): ReturnType<typeof kernel<Sizes>> {
  return kernel<Sizes>(name, (g, [tiles, weight, bias], sizes) => {
    const { block, inputs, outputs } = sizes;
    const filter = transposed
      ? blockRows(g, g.reshape(weight, [1, outputs, 1, inputs]))
      : blockColumns(g, g.reshape(weight, [1, 1, inputs, outputs]));
    // Plain rows are already an image of one block of channels, over which a filter as long as a row takes whole strides.
    const taps = inputs <= WHOLE_FILTER ? inputs / block : 1;
    const image = taps > 1 ? g.reshape(tiles, [0, block, 1, -1]) : blockColumns(g, tiles);
    const operands = [image, g.reshape(filter, [outputs, -1, 1, taps]), ...(bias ? [bias] : [])];
    return unblock(g, g.op('nchwc.Conv', operands, { strides: [1, taps] }), sizes);
  });
}

const [forward, inputGradient] = [product('linear', true), product('linear input gradient', false)];

/** The rows are the channels here. The filter's must be padded to whole blocks, so the narrower matrix is the filter. */
const weightGradient = kernel<Sizes>('linear weight gradient', (g, [dy, x, toFours, toBlocks], sizes) => {
  const { inputs, outputs } = sizes;
  const padded = (matrix: Value, spare?: Value): Value =>
    spare ? g.op('Pad', [matrix, spare, undefined, [0]]) : matrix;
  const convolve = (wide: Value, places: number, narrow: Value, filters: number): Value => {
    // `blockRows` does its own padding, from any multiple of four.
    const image = blockRows(g, g.reshape(padded(wide, toFours), [1, -1, 1, places]));
    const filter = blockColumns(g, g.reshape(padded(narrow, toBlocks), [1, 1, -1, filters]));
    return g.op('nchwc.Conv', [image, g.reshape(filter, [filters, -1, 1, 1])]);
  };
  return inputs < outputs
    ? unblock(g, convolve(dy, outputs, x, inputs), { ...sizes, outputs: inputs })
    : g.op('nchwc.ReorderOutput', [convolve(x, inputs, dy, outputs)], { channels: outputs });
});

function sizesFor(rows: number, inputs: number, outputs: number): Sizes | undefined {
  if (rows < 128 || inputs < 256 || outputs < 128) return undefined;
  const block = channelsInBlock();
  return block > 0 && inputs % block === 0 && outputs % block === 0 ? { block, inputs, outputs } : undefined;
}

function tileOf(rows: number): number {
  for (let tile = TILE_ROWS; tile >= 32; tile--) if (rows % tile === 0) return tile;
  return rows;
}

function multiply(run: typeof forward, x: Tensor, outputs: number, weight: Tensor, bias?: Tensor): Tensor | undefined {
  const [rows, inputs] = x.shape;
  const sizes = sizesFor(rows, inputs, outputs);
  if (!sizes) return undefined;
  const tile = tileOf(rows);
  return alias(run([alias(x, [rows / tile, 1, tile, inputs]), weight, bias], sizes), [rows, outputs]);
}

/** The products of a linear layer. Each gives undefined where the device or the sizes do not suit. */
export const blocked = {
  forward: (x: Tensor, weight: Tensor, bias?: Tensor): Tensor | undefined =>
    multiply(forward, x, weight.shape[0], weight, bias),
  inputGradient: (dy: Tensor, weight: Tensor): Tensor | undefined =>
    multiply(inputGradient, dy, weight.shape[1], weight),
  weightGradient(dy: Tensor, x: Tensor): Tensor | undefined {
    const [rows, outputs] = dy.shape;
    const sizes = sizesFor(rows, x.shape[1], outputs);
    if (!sizes) return undefined;
    const spare = (multiple: number): number[] | undefined =>
      rows % multiple === 0 ? undefined : [0, multiple - (rows % multiple)];
    return alias(weightGradient([dy, x, spare(4), spare(sizes.block)], sizes), [outputs, sizes.inputs]);
  },
};

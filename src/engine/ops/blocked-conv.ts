import { type Tensor, tf } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { cpuShortcuts, kernel } from '../kernel.ts';
import { scope } from '../scope.ts';

// ONNX Runtime's direct convolution, on channels in blocks as wide as the CPU's vectors. Its optimizer picks this only
// for constant weights. It is about four times as fast as the general Conv at the few channels that speech models have.

export interface Geometry {
  strides: readonly number[];
  dilations: readonly number[];
  pads: readonly number[];
}

const reorder = kernel('block size', (g, [x]) => g.op('nchwc.ReorderInput', [x]));

let blockSize: number | undefined;

/** The channels in a block, or 0 where the device has no such kernels or the graphs are being exported. */
export function channelsInBlock(): number {
  if (!cpuShortcuts()) return 0;
  try {
    blockSize ??= scope(() => reorder([tf.fill([1, 4, 1, 1], 0)]).shape[1]);
  } catch {
    blockSize = 0;
  }
  return blockSize < 8 ? 0 : blockSize;
}

const padded = (g: Graph, x: Value, axis: number, amount: number): Value =>
  amount > 0 ? g.op('Pad', [x, [0, amount], undefined, [axis]]) : x;

const blocked = kernel<Geometry & { block: number; filter: number[] }>('conv2d', (g, [x, weight, bias], settings) => {
  const { block, filter, ...geometry } = settings;
  const [outputs, inputs, height, width] = filter;
  const spare = (channels: number): number => (block - (channels % block)) % block;
  // Very few input channels are read as they are.
  const plainInput = inputs <= 4;
  const [inputSpare, inputBlock] = plainInput ? [0, 1] : [spare(inputs), block];
  const whole = padded(g, padded(g, weight, 0, spare(outputs)), 1, inputSpare);
  const blocks = g.reshape(whole, [-1, block, (inputs + inputSpare) / inputBlock, inputBlock, height * width]);
  const taps = g.reshape(g.transpose(blocks, [0, 2, 4, 3, 1]), g.shape(whole));
  const image = plainInput ? x : g.op('nchwc.ReorderInput', [padded(g, x, 1, inputSpare)]);
  const y = g.op('nchwc.Conv', [image, taps, ...(bias ? [padded(g, bias, 0, spare(outputs))] : [])], { ...geometry });
  return g.op('nchwc.ReorderOutput', [y], { channels: outputs });
});

const general = kernel<Geometry>('conv2d', (g, [x, weight, bias], geometry) =>
  g.op('Conv', bias ? [x, weight, bias] : [x, weight], { ...geometry }),
);

/** Convolves [batch, in, height, width] by the fastest kernel that the device has. */
export function convolve(x: Tensor, weight: Tensor, bias: Tensor | undefined, geometry: Geometry): Tensor {
  const block = channelsInBlock();
  if (block === 0) return general([x, weight, bias], geometry);
  return blocked([x, weight, bias], { ...geometry, block, filter: weight.shape });
}

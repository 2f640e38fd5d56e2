// Long convolutions as matrix products, which every device runs fast and can differentiate.
import { frame, padTime, type Tensor, tf } from '../engine/index.ts';

type Complex = [real: Tensor, imaginary: Tensor];

const tables = new Map<string, Float32Array[]>();

/** exp(-2πi · row · column / period) */
function rootsOfUnity(rows: number, columns: number, period: number): Complex {
  const key = `${rows} ${columns} ${period}`;
  if (!tables.has(key)) {
    if (tables.size >= 48) tables.clear();
    const angle = (i: number): number => (-2 * Math.PI * Math.floor(i / columns) * (i % columns)) / period;
    tables.set(
      key,
      [Math.cos, Math.sin].map((part) => new Float32Array(rows * columns).map((_, i) => part(angle(i)))),
    );
  }
  return tables.get(key)?.map((values) => tf.tensor(values, [rows, columns])) as Complex;
}

function times([a, b]: Complex, [c, d]: Complex, product: (x: Tensor, y: Tensor) => Tensor): Complex {
  return [product(a, c).sub(product(b, d)), product(a, d).add(product(b, c))];
}

const lastSize = (x: Tensor): number => x.shape[x.rank - 1];

/**
 * The full convolution along the last axis; the axes before it broadcast. It is the four-step FFT (Bailey, 1990): a
 * signal folded into a matrix is transformed down its columns and along its rows. A real one needs half the rows.
 */
export function convolveLong(x: Tensor, filter: Tensor): Tensor {
  const length = lastSize(x) + lastSize(filter) - 1;
  // Sizes go up in steps so that batches of similar lengths share their tables.
  const columns = 16 * Math.ceil(Math.sqrt(length / 2) / 16);
  const rows = 16 * Math.ceil(length / columns / 16);
  const [size, half] = [rows * columns, rows / 2 + 1];
  const down = rootsOfUnity(half, rows, rows);
  const twiddles = rootsOfUnity(half, columns, size);
  const along = rootsOfUnity(columns, columns, columns);
  const byRows = (z: Tensor, dft: Tensor): Tensor => z.reshape([-1, columns]).matMul(dft).reshape(z.shape);

  const transform = (signal: Tensor): Complex => {
    const padded = padTime(signal.reshape([-1, lastSize(signal), 1]), [0, size - lastSize(signal)], 'constant');
    const folded = padded.reshape([-1, rows, columns]);
    const columnwise = down.map((dft) => dft.matMul(folded).reshape([...signal.shape.slice(0, -1), half, columns]));
    return times(times(columnwise as Complex, twiddles, tf.mul), along, byRows);
  };
  // The inverse is the forward transform of the conjugate, with its steps in the opposite order.
  const [real, imaginary] = times(transform(x), transform(filter), tf.mul);
  const [a, b] = times(times([real, imaginary.neg()], along, byRows), twiddles, tf.mul);
  const mirrored = tf.tensor1d(new Float32Array(half).map((_, row) => (row % (half - 1) === 0 ? 1 : 2) / size));
  const [cos, sin] = down.map((dft) => dft.transpose().mul(mirrored));
  const result = cos.matMul(a.reshape([-1, half, columns])).sub(sin.matMul(b.reshape([-1, half, columns])));
  return result
    .reshape([-1, size])
    .slice([0, 0], [-1, length])
    .reshape([...a.shape.slice(0, -2), length]);
}

/** A bank of short filters that turns each `hop` inputs into `outputs` outputs. */
export interface Polyphase {
  /** `[span, outputs]`: the weight of each input of a window in each of its outputs. */
  weights: Float32Array;
  outputs: number;
  hop: number;
  /** Inputs by which the first window starts before the signal. */
  lead: number;
}

/** The first `length` outputs of a polyphase filter on `[batch, time]`, with silence on both sides of the signal. */
export function filterPolyphase(x: Tensor, { weights, outputs, hop, lead }: Polyphase, length: number): Tensor {
  const [batch, time] = x.shape;
  const span = weights.length / outputs;
  const needed = (Math.ceil(length / outputs) - 1) * hop + span;
  const padded = padTime(x.expandDims(2), [lead, Math.max(0, needed - lead - time)], 'constant');
  const windows = frame(padded, span, hop).reshape([-1, span]);
  return windows
    .matMul(tf.tensor(weights, [span, outputs]))
    .reshape([batch, -1])
    .slice([0, 0], [-1, length]);
}

import { InputError } from '../../support/errors.ts';
import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { type Tensor, tf, upTo } from '../core.ts';
import { END, type Graph, type Value } from '../graph.ts';
import { kernel } from '../kernel.ts';

// Operations along time, which is axis 1 of [batch, time, channels].

export type PaddingMode = 'constant' | 'reflect' | 'replicate' | 'circular';

export interface Framing {
  size: number;
  hop: number;
  dilation: number;
}

const ONNX_MODES = { constant: 'constant', reflect: 'reflect', replicate: 'edge', circular: 'wrap' } as const;

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** In a graph: [batch, time, channels] -> [batch, frames, size, channels], as one gather of rows. */
export function framesOf(g: Graph, x: Value, { size, hop, dilation }: Framing): Value {
  const starts = g.range(g.sub(g.shape(x, 1, 2), [(size - 1) * dilation]), 0, hop);
  const offsets = upTo(size).map((tap) => tap * dilation);
  return g.op('Gather', [x, g.add(g.op('Unsqueeze', [starts, [1]]), offsets)], { axis: 1 });
}

/** Gathers runs of samples where frames allow it: copying one sample at a time is slow for few channels. */
const split = kernel<Framing>('frame', (g, [x], { size, hop, dilation }) => {
  const run = dilation === 1 ? gcd(size, hop) : 1;
  if (run === 1) return framesOf(g, x, { size, hop, dilation });
  const runs = g.div(g.shape(x, 1, 2), [run]);
  const whole = g.op('Slice', [x, [0], g.mul(runs, [run]), [1]]);
  const grouped = g.reshape(whole, g.concat([[0], runs, [-1]], 0));
  return g.reshape(framesOf(g, grouped, { size: size / run, hop: hop / run, dilation }), [0, 0, size, -1]);
});

/**
 * Cuts each frame into `parts` hops, and sums part j of frame f into hop f + j. Rows of F + parts hops, read back as
 * rows of one hop fewer, are each shifted by their own number, so one sum does it for any number of parts.
 */
const merge = kernel<Omit<Framing, 'dilation'>>('overlapAdd', (g, [frames], { size, hop }) => {
  const parts = Math.ceil(size / hop);
  const spare = parts * hop - size;
  const channels = g.shape(frames, 3);
  const whole = spare > 0 ? g.op('Pad', [frames, [0, 0, 0, 0, 0, 0, spare, 0]]) : frames;
  let sums = whole;
  if (parts > 1) {
    const rows = g.transpose(g.reshape(whole, [0, 0, parts, -1]), [0, 2, 1, 3]);
    const width = g.shape(rows, 3);
    const flat = g.reshape(g.op('Pad', [rows, [0, 0, 0, 0, 0, 0, parts, 0]]), g.concat([[0, -1], width], 0));
    sums = g.sum(g.reshape(g.slice(flat, 1, 0, -parts), [0, parts, -1]), [1]);
  }
  const signal = g.reshape(sums, g.concat([[0, -1], channels], 0));
  return spare > 0 ? g.slice(signal, 1, 0, -spare) : signal;
});

const pad = kernel<PaddingMode>('padTime', (g, [x, pads], mode) =>
  g.op('Pad', [x, pads, undefined, [1]], { mode: ONNX_MODES[mode] }),
);

/** Adds the gradient of each border to the steps that it copied. */
const unpad = kernel<{ left: number; right: number; mode: PaddingMode }>(
  'padTime gradient',
  (g, [dy], { left, right, mode }) => {
    if (mode === 'reflect' && g.traits.native) return g.op('ReflectionGradient', [dy], { pads: [left, right] });
    let dx = g.slice(dy, 1, left, right > 0 ? -right : END);
    if (mode === 'constant') return dx;
    const time = g.shape(dx, 1, 2);
    const addAt = (border: Value, size: number, gap: number, atStart: boolean): void => {
      const rest = g.sub(time, [size + gap]);
      dx = g.add(dx, g.op('Pad', [border, g.concat(atStart ? [[gap], rest] : [rest, [gap]], 0), undefined, [1]]));
    };
    for (const [size, atStart] of [
      [left, true],
      [right, false],
    ] as const) {
      if (size === 0) continue;
      const border = atStart ? g.slice(dy, 1, 0, size) : g.slice(dy, 1, -size);
      if (mode === 'reflect') addAt(g.slice(border, 1, -1, -END, -1), size, 1, atStart);
      else if (mode === 'replicate') addAt(g.sum(border, [1], true), 1, 0, atStart);
      else addAt(border, size, 0, !atStart);
    }
    return dx;
  },
);

/** Zeros at the ends of the time axis; a negative amount cuts. */
function zeroPadded(x: Tensor, left: number, right: number): Tensor {
  return tf.pad(
    x,
    x.shape.map((_, axis) => (axis === 1 ? [left, right] : [0, 0])),
  );
}

/** Pads axis 1 of `x`, as PyTorch's modes of the same names do. */
export function padTime(x: Tensor, [left, right]: readonly [number, number], mode: PaddingMode = 'constant'): Tensor {
  if (mode === 'constant') return zeroPadded(x, left, right);
  const shortest = mode === 'replicate' ? 1 : Math.max(left, right) + (mode === 'reflect' ? 1 : 0);
  if (x.shape[1] < shortest) {
    throw new InputError(`The input is too short: ${mode} padding needs ${shortest} steps, and it has ${x.shape[1]}.`);
  }
  return differentiable([x], () => ({
    value: pad([x, [left, right]], mode),
    backward: (dy) => [unpad([dy], { left, right, mode })],
  }));
}

export function checkLength(steps: number, span: number): void {
  if (steps < span) throw new InputError(`The input is too short: one frame needs ${span} steps, and it has ${steps}.`);
}

/** [batch, time, channels] -> [batch, frames, size, channels]. Steps after the last whole frame are dropped. */
export function frame(x: Tensor, size: number, hop: number, dilation = 1): Tensor {
  const span = (size - 1) * dilation + 1;
  checkLength(x.shape[1], span);
  return differentiable([x], () => ({
    value: split([x], { size, hop, dilation }),
    backward: (dy) => {
      const signal = merge([dilation > 1 ? spaced(dy, 2, dilation) : dy], { size: span, hop });
      return [zeroPadded(signal, 0, x.shape[1] - signal.shape[1])];
    },
  }));
}

/** [batch, frames, size, channels] -> [batch, (frames - 1) * hop + size, channels], summing where frames overlap. */
export function overlapAdd(frames: Tensor, hop: number): Tensor {
  const size = frames.shape[2];
  return differentiable([frames], () => ({
    value: merge([frames], { size, hop }),
    backward: (dy) => [alias(split([dy], { size, hop, dilation: 1 }), frames.shape)],
  }));
}

/** `x` with `step - 1` zeros between its elements along `axis`. */
export function spaced(x: Tensor, axis: number, step: number): Tensor {
  if (step === 1) return x;
  const after = (y: Tensor, along: number, amount: number): Tensor =>
    tf.pad(
      y,
      y.shape.map((_, index) => [0, index === along ? amount : 0]),
    );
  const wide = after(x.expandDims(axis + 1), axis + 1, step - 1).reshape(x.shape.with(axis, x.shape[axis] * step));
  return after(wide, axis, 1 - step);
}

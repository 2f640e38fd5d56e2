// Each gives undefined where the vector kernels do not apply.
import { sizeOf, type Tensor } from '../core.ts';
import { blank, call, pointerOf, vectorKernels } from './call.ts';

/** Narrower parts are copied faster by ONNX Runtime. */
const NARROWEST = 16;

function copy(name: 'Concat' | 'Split', parts: Tensor[], whole: Tensor, rows: number): void {
  const table = new Float64Array(3 * parts.length);
  for (let at = 0, start = 0; at < parts.length; start += parts[at++].size / rows) {
    table[3 * at] = pointerOf(parts[at]);
    table[3 * at + 1] = parts[at].size / rows;
    table[3 * at + 2] = start;
  }
  call(name, 'copy_parts', table, parts.length, whole, rows, whole.size / rows, Number(name === 'Split'));
}

export function vectorJoined(parts: Tensor[], axis: number): Tensor | undefined {
  const { shape } = parts[0];
  const rows = sizeOf(shape.slice(0, axis));
  const fits = (x: Tensor): boolean =>
    x.rank === shape.length &&
    x.size >= NARROWEST * rows &&
    x.shape.every((length, at) => at === axis || length === shape[at]);
  if (!(axis >= 0 && axis < shape.length) || !parts.every((x) => vectorKernels(x) && fits(x))) return undefined;
  const whole = blank(
    shape.with(
      axis,
      parts.reduce((sum, x) => sum + x.shape[axis], 0),
    ),
  );
  copy('Concat', parts, whole, rows);
  return whole;
}

export function vectorPieces(x: Tensor, sizes: number[], axis: number): Tensor[] | undefined {
  if (!vectorKernels(x) || sizes.reduce((sum, size) => sum + size) !== x.shape[axis]) return undefined;
  const rows = sizeOf(x.shape.slice(0, axis));
  const inner = x.size / rows / x.shape[axis];
  if (!sizes.every((size) => Number.isInteger(size) && size * inner >= NARROWEST)) return undefined;
  const parts = sizes.map((size) => blank(x.shape.with(axis, size)));
  copy('Split', parts, x, rows);
  return parts;
}

/** `x` under rows of `patterns` that a hash with `key` picks. */
export function vectorDropout(x: Tensor, patterns: Tensor, key: number[]): Tensor | undefined {
  if (!vectorKernels(x)) return undefined;
  const y = blank(x.shape);
  call('dropout', 'dropout', x, patterns, y, x.size, ...patterns.shape, ...key);
  return y;
}

/** Zeros `before` and `after` each axis, where a negative amount cuts. At most two neighbouring axes may change. */
export function vectorPadded(x: Tensor, before: number[], after: number[]): Tensor | undefined {
  const changes = (_: number, axis: number): boolean => before[axis] !== 0 || after[axis] !== 0;
  const last = x.shape.findLastIndex(changes);
  const shape = x.shape.map((length, axis) => length + before[axis] + after[axis]);
  if (last < 0 || x.shape.findIndex(changes) < last - 1 || !vectorKernels(x)) return undefined;
  const inner = sizeOf(shape.slice(last + 1));
  const whole = shape.every((length, axis) => length > 0 && Number.isInteger(length) && Number.isInteger(before[axis]));
  if (!whole || shape[last] * inner < NARROWEST) return undefined;
  const [height = 1, newHeight = 1, top = 0] = [x.shape, shape, before].map((each) => each[last - 1]);
  const [width, newWidth, left] = [x.shape, shape, before].map((each) => each[last] * inner);
  const y = blank(shape);
  call('Pad', 'place', x, y, x.size / height / width, height, width, newHeight, newWidth, top, left);
  return y;
}

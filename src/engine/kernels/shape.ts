import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { axisOf, type DataType, sameShape, sizeOf, type Tensor, tf, upTo } from '../core.ts';
import { END } from '../graph.ts';
import { type Kernel, type KernelBuilder, kernel, onNative, tracing } from '../kernel.ts';
import { vectorJoined, vectorPadded, vectorPieces } from '../vector/copies.ts';
import { sumTo } from './binary.ts';
import { listOf, register } from './register.ts';

/** A list of up to this many is short, and seldom changes its length. */
const SHORT = 16;
/** The most inputs or outputs of one graph. Longer lists go in groups, so that few graphs are ever built. */
const widest = (): number => (onNative() ? 64 : SHORT);

function groupsOf<Item>(items: Item[]): Item[][] {
  const size = widest() ** Math.ceil(Math.log(items.length) / Math.log(widest()) - 1 - 1e-9);
  return upTo(Math.ceil(items.length / size)).map((group) => items.slice(group * size, (group + 1) * size));
}

const total = (sizes: number[]): number => sizes.reduce((sum, size) => sum + size, 0);
const withAxis = (shape: number[], axis: number, length: number): number[] => shape.toSpliced(axis, 0, length);

export function reshape(x: Tensor, shape: number[]): Tensor {
  const pair = x.dtype === 'complex64' ? [2] : [];
  return differentiable([x], () => ({ value: alias(x, shape), backward: (dy) => [alias(dy, [...x.shape, ...pair])] }));
}

register<{ shape: number[] }>('Reshape', ({ x }, { shape }) => {
  const full = tf.util.inferFromImplicitShape(shape, x.size);
  if (sizeOf(full) !== x.size) throw new Error(`Cannot reshape [${x.shape}] to [${shape}].`);
  return reshape(x, [...full]);
});
register<{ dim: number }>('ExpandDims', ({ input }, { dim }) =>
  reshape(input, withAxis(input.shape, dim < 0 ? dim + input.rank + 1 : dim, 1)),
);

const permute = kernel<number[]>('Transpose', (g, [x], perm) => g.transpose(x, perm));

function transposed(x: Tensor, perm: number[]): Tensor {
  const moved = perm.filter((axis) => x.shape[axis] !== 1);
  const inOrder = moved.every((axis, index) => index === 0 || axis > moved[index - 1]);
  return inOrder && !tracing.record
    ? alias(
        x,
        perm.map((axis) => x.shape[axis]),
      )
    : permute([x], perm);
}

register<{ perm: number[] }>('Transpose', ({ x }, { perm }) =>
  differentiable([x], () => ({
    value: transposed(x, perm),
    backward: (dy) => [
      transposed(
        dy,
        upTo(perm.length).map((axis) => perm.indexOf(axis)),
      ),
    ],
  })),
);

/** The kernels for lists, as a pair: for a short list, and for the groups of a long one, whose length may well vary. */
function listKernels<Attributes>(name: string, build: KernelBuilder<Attributes>): Kernel<Attributes>[] {
  return [kernel(name, build), kernel(name, build, { apart: true })];
}

const join = listKernels<number>('Concat', (g, parts, axis) => g.concat(parts, axis));
const cut = listKernels<[number, number]>('Split', (g, [x, sizes], [axis, count]) =>
  g.ops('Split', [x, sizes], count, { axis }),
);

/** Concatenation with no gradient, of any number of parts. */
export function joined(parts: Tensor[], axis: number, long = parts.length > SHORT): Tensor {
  if (parts.length === 1) return alias(parts[0]);
  return (
    vectorJoined(parts, axis) ??
    join[Number(long)](
      parts.length <= widest() ? parts : groupsOf(parts).map((group) => joined(group, axis, true)),
      axis,
    )
  );
}

function pieces(x: Tensor, sizes: number[], axis: number, long = sizes.length > SHORT): Tensor[] {
  if (sizes.length === 1) return [alias(x)];
  const copied = vectorPieces(x, sizes, axis);
  if (copied) return copied;
  if (sizes.length <= widest()) return cut[Number(long)].all([x, sizes], [axis, sizes.length]);
  const groups = groupsOf(sizes);
  return pieces(x, groups.map(total), axis).flatMap((piece, index) => pieces(piece, groups[index], axis, true));
}

function concat(parts: Tensor[], axis: number): Tensor {
  const sizes = parts.map(({ shape }) => shape[axis]);
  return differentiable(parts, () => ({ value: joined(parts, axis), backward: (dy) => pieces(dy, sizes, axis) }));
}

register<{ axis: number }>('Concat', (inputs, { axis }) => concat(listOf(inputs), axisOf(inputs[0], axis)));

register<{ numOrSizeSplits: number | number[]; axis: number }>('SplitV', ({ x }, { numOrSizeSplits, axis: given }) => {
  const axis = axisOf(x, given);
  const wanted = Array.isArray(numOrSizeSplits) ? [...numOrSizeSplits] : numOrSizeSplits;
  const sizes = tf.backend_util.prepareSplitSize(x, wanted, axis);
  return differentiable<Tensor[]>([x], () => ({
    value: pieces(x, sizes, axis),
    backward: (dys) => [joined(dys, axis)],
  }));
});

function stacked(parts: Tensor[], axis: number): Tensor {
  return joined(
    parts.map((part) => alias(part, withAxis(part.shape, axis, 1))),
    axis,
  );
}

function unstacked(x: Tensor, axis: number): Tensor[] {
  const shape = x.shape.toSpliced(axis, 1);
  return pieces(x, new Array(x.shape[axis]).fill(1), axis).map((piece) => alias(piece, shape));
}

register<{ axis: number }>('Pack', (inputs, { axis: given }) => {
  const parts = listOf(inputs);
  const axis = given < 0 ? given + parts[0].rank + 1 : given;
  return differentiable(parts, () => ({ value: stacked(parts, axis), backward: (dy) => unstacked(dy, axis) }));
});
register<{ axis: number }>('Unpack', ({ value: x }, { axis }) =>
  differentiable<Tensor[]>([x], () => ({
    value: unstacked(x, axisOf(x, axis)),
    backward: (dys) => [stacked(dys, axisOf(x, axis))],
  })),
);

const sliceKernel = kernel('Slice', (g, [x, starts, ends, axes, steps]) =>
  g.op('Slice', [x, starts, ends, axes, steps]),
);
const padKernel = kernel<DataType>('Pad', (g, [x, pads, value], dtype) =>
  g.op('Pad', [x, pads, dtype === 'float32' ? value : value && g.cast(value, dtype)]),
);

/** Pads each axis by `before` and `after`; a negative amount cuts. */
function padded(x: Tensor, before: number[], after: number[], value: number): Tensor {
  const pads = [...before, ...after];
  if (!tracing.record && pads.every((amount) => amount === 0)) return alias(x);
  const placed = value === 0 && vectorPadded(x, before, after);
  if (placed) return placed;
  if (tracing.record || pads.every((amount) => amount >= 0))
    return padKernel([x, pads, value === 0 && onNative() ? undefined : value], x.dtype as DataType);
  const grow = (amounts: number[]): number[] => amounts.map((amount) => Math.max(amount, 0));
  const source = pads.some((amount) => amount > 0) ? padded(x, grow(before), grow(after), value) : x;
  const starts = before.map((amount) => Math.max(-amount, 0));
  return sliceKernel([source, starts, after.map((amount) => (amount < 0 ? amount : END))]);
}

const negated = (amounts: number[]): number[] => amounts.map((amount) => 0 - amount);

register<{ paddings: [number, number][]; constantValue: number }>('PadV2', ({ x }, { paddings, constantValue }) => {
  if (paddings.length !== x.rank) throw new Error(`Padding shape [${x.shape}] takes ${x.rank} pairs of amounts.`);
  const [before, after] = [0, 1].map((side) => paddings.map((pair) => pair[side]));
  return differentiable([x], () => ({
    value: padded(x, before, after, constantValue),
    backward: (dy) => [padded(dy, negated(before), negated(after), 0)],
  }));
});

register<{ begin: number | number[]; size: number | number[] }>('Slice', ({ x }, { begin, size }) => {
  const [starts, sizes] = tf.slice_util.parseSliceParams(x, begin, size);
  tf.slice_util.assertParamsValid(x, starts, sizes);
  const ends = starts.map((start, axis) => start + sizes[axis]);
  const rests = ends.map((end, axis) => x.shape[axis] - end);
  const cut = (): Tensor => vectorPadded(x, negated(starts), negated(rests)) ?? sliceKernel([x, starts, ends]);
  return differentiable([x], () => ({
    value: sameShape(sizes, x.shape) && !tracing.record ? alias(x) : cut(),
    backward: (dy) => [padded(dy, starts, rests, 0)],
  }));
});

register<{ dims: number | number[] }>('Reverse', ({ x }, { dims }) => {
  const axes = tf.util.parseAxisParam(dims, x.shape);
  const flip = (y: Tensor): Tensor =>
    axes.length === 0 ? alias(y) : sliceKernel([y, axes.map(() => -1), axes.map(() => -END), axes, axes.map(() => -1)]);
  return differentiable([x], () => ({ value: flip(x), backward: (dy) => [flip(dy)] }));
});

const expand = kernel('Tile', (g, [x, shape]) => g.op('Expand', [x, shape]));
register<{ reps: number[] }>('Tile', ({ x }, { reps }) => {
  const narrow = x.shape.flatMap((length) => [1, length]);
  const wide = x.shape.flatMap((length, axis) => [reps[axis], length]);
  const shape = x.shape.map((length, axis) => length * reps[axis]);
  return differentiable([x], () => ({
    value: alias(expand([alias(x, narrow), wide]), shape),
    backward: (dy) => [alias(sumTo(alias(dy, wide), narrow), x.shape)],
  }));
});

const fillKernel = kernel<DataType>('Fill', (g, [value, shape], dtype) =>
  g.op('Expand', [g.cast(value, dtype), shape]),
);

/** A constant tensor, made on the device. */
export function filled(shape: number[], value: number, dtype: string = 'float32'): Tensor {
  return fillKernel([value, shape], dtype as DataType);
}

register<{ shape: number[]; value: number; dtype?: string }>('Fill', (_, { shape, value, dtype }) =>
  filled(shape, Number(value), dtype),
);
register('ZerosLike', ({ x }) => filled(x.shape, 0, x.dtype));
register('OnesLike', ({ x }) => filled(x.shape, 1, x.dtype));

const progression = kernel<DataType>('Range', (g, [count, start, step], dtype) =>
  g.cast(g.add(g.mul(g.cast(g.range(count), 'float32'), step), start), dtype),
);
const wholeProgression = kernel('Range', (g, [count, start, step]) =>
  g.cast(g.add(g.mul(g.range(count), step), start), 'int32'),
);
register<{ start: number; stop: number; step: number; dtype: DataType }>('Range', (_, { start, stop, step, dtype }) => {
  const stride = stop < start && step === 1 ? -1 : step;
  const count = [Math.max(0, Math.ceil((stop - start) / stride))];
  return dtype === 'int32' ? wholeProgression([count, [start], [stride]]) : progression([count, start, stride], dtype);
});
register<{ start: number; stop: number; num: number }>('LinSpace', (_, { start, stop, num }) =>
  progression([[num], start, num > 1 ? (stop - start) / (num - 1) : 0], 'float32'),
);

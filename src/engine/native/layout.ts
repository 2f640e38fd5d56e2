import { sameShape, sizeOf, upTo } from '../core.ts';
import { END } from '../graph.ts';
import { type Builder, broadcast } from './builder.ts';
import { type Item, index, isOnHost, numbersOf, type OnHost } from './items.ts';
import { fromFront, type Translation } from './translation.ts';

const vector = (values: readonly number[]): OnHost => ({ values, shape: [values.length], type: 'int64' });
const isShape = (item: Item): item is OnHost => isOnHost(item) && item.type === 'int64' && item.shape.length === 1;
const whole = (value: number): OnHost => ({ values: [value], shape: [], type: 'int64' });

export function reshaped(tf: Builder, x: Item, shape: readonly number[]): Item {
  if (sameShape(x.shape, shape)) return x;
  if (sizeOf(shape) !== sizeOf(x.shape)) throw new Error(`[${x.shape}] cannot be reshaped to [${shape}].`);
  return isOnHost(x) ? { ...x, shape } : tf.shaped('Reshape', [x, shape], shape);
}

export function transposed(tf: Builder, x: Item, perm: readonly number[]): Item {
  return perm.every((axis, at) => axis === at)
    ? x
    : tf.shaped(
        'Transpose',
        [x, perm],
        perm.map((axis) => x.shape[axis]),
      );
}

function counting(tf: Builder, start: number, limit: number, step = 1): Item {
  // ONNX gives an empty range where TensorFlow would refuse.
  const end = step > 0 ? Math.max(start, limit) : Math.min(start, limit);
  // A GPU's Range takes its bounds from host memory. An int64 constant lies on the card, and would be read back.
  const bounds = [start, end, step].map(
    (bound) => tf.emit('_HostCast', [index(bound)], [{ shape: [], type: 'int64' }])[0],
  );
  return tf.shaped('Range', bounds, [Math.ceil((end - start) / step) || 0]);
}

function gathered(tf: Builder, x: Item, indices: Item, axis: number): Item {
  return tf.shaped('GatherV2', [x, indices, index(axis)], x.shape.toSpliced(axis, 1, ...indices.shape));
}

/** Takes every `steps`th element from `starts` to before `ends`, along each axis. */
export function sliced(tf: Builder, x: Item, starts: number[], ends: number[], steps = starts.map(() => 1)): Item {
  const shape = x.shape.map((length, axis) => {
    const back = steps[axis] < 0 ? 1 : 0;
    const within = (at: number): number => Math.min(Math.max(fromFront(at, length), -back), length - back);
    return Math.max(0, Math.ceil((within(ends[axis]) - within(starts[axis])) / steps[axis]));
  });
  return tf.shaped('StridedSlice', [x, starts, ends, steps], shape);
}

/** Pads each axis by a pair of amounts, with zeros unless `op` and its `rest` of inputs say otherwise. */
export function padded(tf: Builder, x: Item, pairs: number[][], op = 'Pad', ...rest: Item[]): Item {
  const paddings: OnHost = { values: pairs.flat(), shape: [pairs.length, 2], type: 'int32' };
  const shape = x.shape.map((length, axis) => length + pairs[axis][0] + pairs[axis][1]);
  return tf.shaped(op, [x, paddings, ...rest], shape, op === 'MirrorPad' ? { mode: 'REFLECT' } : undefined);
}

/** Indices as TensorFlow takes them: none negative. */
function fromStart(tf: Builder, indices: Item, length: number): Item {
  if (isOnHost(indices)) return { ...indices, values: Array.from(indices.values, (at) => fromFront(at, length)) };
  const shift = tf.call('Mul', [
    tf.call('Maximum', [tf.call('Minimum', [indices, whole(0)]), whole(-1)]),
    whole(length),
  ]);
  return tf.call('Sub', [indices, shift]);
}

const reshape: Translation = (tf, [x, target]) => {
  const lengths = numbersOf(target).map((length, axis) => (length === 0 ? x.shape[axis] : length));
  const rest = sizeOf(x.shape) / sizeOf(lengths.filter((length) => length !== -1));
  return reshaped(
    tf,
    x,
    lengths.map((length) => (length === -1 ? rest : length)),
  );
};

const slice: Translation = (tf, [x, startList, endList, axisList, stepList]) => {
  const [starts, ends] = [numbersOf(startList), numbersOf(endList)];
  const axes = axisList ? numbersOf(axisList).map((axis) => fromFront(axis, x.shape.length)) : upTo(starts.length);
  const per = (given: number[], rest: (length: number) => number): number[] =>
    x.shape.map((length, axis) => (axes.includes(axis) ? given[axes.indexOf(axis)] : rest(length)));
  const steps = per(stepList ? numbersOf(stepList) : starts.map(() => 1), () => 1);
  if (isShape(x) && steps[0] === 1) return vector(numbersOf(x).slice(starts[0], ends[0]));
  return sliced(
    tf,
    x,
    per(starts, () => 0),
    per(ends, () => END),
    steps,
  );
};

const pad: Translation = (tf, [x, amounts, value, axisList], { mode = 'constant' }) => {
  const pads = numbersOf(amounts);
  const axes = axisList ? numbersOf(axisList).map((axis) => fromFront(axis, x.shape.length)) : upTo(x.shape.length);
  const pairs = x.shape.map((_, axis) =>
    axes.includes(axis) ? [0, axes.length].map((side) => pads[axes.indexOf(axis) + side]) : [0, 0],
  );
  if (mode === 'constant') return value ? padded(tf, x, pairs, 'PadV2', value) : padded(tf, x, pairs);
  if (mode === 'reflect') return padded(tf, x, pairs, 'MirrorPad');
  return axes.reduce((y, axis) => {
    const length = x.shape[axis];
    const steps = counting(tf, -pairs[axis][0], length + pairs[axis][1]);
    const sources =
      mode === 'wrap'
        ? tf.call('FloorMod', [steps, whole(length)])
        : tf.call('Minimum', [tf.call('Maximum', [steps, whole(0)]), whole(length - 1)]);
    return gathered(tf, y, sources, axis);
  }, x);
};

const expand: Translation = (tf, [x, target]) => {
  const wanted = numbersOf(target);
  const rank = Math.max(wanted.length, x.shape.length);
  const shape = upTo(rank).map((axis) => {
    const asked = wanted[axis - rank + wanted.length] ?? 1;
    return asked === 1 ? (x.shape[axis - rank + x.shape.length] ?? 1) : asked;
  });
  return sameShape(shape, x.shape) ? x : tf.shaped('BroadcastTo', [x, shape], broadcast([shape, x.shape]));
};

/** For GatherElements and ScatterElements: the place of each element in the flattened `x`, as [count, 1]. */
function flatIndices(tf: Builder, x: Item, indices: Item, along: number): Item {
  const rank = x.shape.length;
  const terms = x.shape.map((length, axis) => {
    const stride = sizeOf(x.shape.slice(axis + 1));
    if (axis === fromFront(along, rank)) return tf.call('Mul', [fromStart(tf, indices, length), whole(stride)]);
    const count = indices.shape[axis];
    return reshaped(tf, counting(tf, 0, count * stride, stride), x.shape.map(() => 1).with(axis, count));
  });
  return reshaped(
    tf,
    terms.reduce((a, b) => tf.call('AddV2', [a, b])),
    [sizeOf(indices.shape), 1],
  );
}

const flat = (tf: Builder, x: Item): Item => reshaped(tf, x, [sizeOf(x.shape)]);

export const LAYOUT: Record<string, Translation> = {
  Identity: (_, [x]) => x,
  Shape: (_, [x], { start = 0, end }) => vector(x.shape.slice(start, end)),
  Size: (_, [x]) => whole(sizeOf(x.shape)),
  Range: (tf, inputs) => counting(tf, ...(inputs.flatMap(numbersOf) as [number, number, number])),
  Reshape: reshape,
  Flatten: (tf, [x], { axis = 1 }) => reshaped(tf, x, [sizeOf(x.shape.slice(0, axis)), sizeOf(x.shape.slice(axis))]),
  Squeeze: (tf, [x, given]) => {
    const axes = given && numbersOf(given).map((axis) => fromFront(axis, x.shape.length));
    return reshaped(
      tf,
      x,
      x.shape.filter((length, axis) => (axes ? !axes.includes(axis) : length !== 1)),
    );
  },
  Unsqueeze: (tf, [x, given]) => {
    const axes = numbersOf(given).map((axis, _, all) => fromFront(axis, x.shape.length + all.length));
    return reshaped(
      tf,
      x,
      axes.sort((a, b) => a - b).reduce((shape, axis) => shape.toSpliced(axis, 0, 1), x.shape),
    );
  },
  Transpose: (tf, [x], { perm }) => transposed(tf, x, perm ?? upTo(x.shape.length).reverse()),
  Concat: (tf, parts, { axis = 0 }) => {
    if (parts.every(isShape)) return vector(parts.flatMap(numbersOf));
    if (parts.length === 1) return parts[0];
    const along = fromFront(axis, parts[0].shape.length);
    const shape = parts[0].shape.with(
      along,
      parts.reduce((sum, part) => sum + part.shape[along], 0),
    );
    if (parts.some((part) => !sameShape(part.shape.with(along, shape[along]), shape)))
      throw new Error(`the parts differ along another axis than ${along}.`);
    return tf.shaped('ConcatV2', [...parts, index(along)], shape);
  },
  Split: (tf, [x, given], { axis = 0 }, count) => {
    const along = fromFront(axis, x.shape.length);
    const sizes: number[] = given ? numbersOf(given) : new Array(count).fill(x.shape[along] / count);
    return tf.several(
      'SplitV',
      [x, sizes, index(along)],
      sizes.map((size) => x.shape.with(along, size)),
    );
  },
  Slice: slice,
  Pad: pad,
  /** Of a `Pad` of the second axis. */
  ReflectionGradient: (tf, [dy], { pads = [] }) => {
    const amounts = dy.shape.flatMap((_, axis) => (axis === 1 ? pads : [0, 0]));
    const paddings: OnHost = { values: amounts, shape: [dy.shape.length, 2], type: 'int32' };
    return tf.shaped('MirrorPadGrad', [dy, paddings], dy.shape.with(1, dy.shape[1] - pads[0] - pads[1]), {
      mode: 'REFLECT',
    });
  },
  Expand: expand,
  Gather: (tf, [x, indices], { axis = 0 }) => {
    const along = fromFront(axis, x.shape.length);
    if (isShape(x) && isOnHost(indices))
      return { ...indices, values: numbersOf(indices).map((at) => numbersOf(x).at(at) ?? 0) };
    return gathered(tf, x, fromStart(tf, indices, x.shape[along]), along);
  },
  GatherElements: (tf, [x, indices], { axis = 0 }) =>
    reshaped(
      tf,
      tf.shaped('GatherNd', [flat(tf, x), flatIndices(tf, x, indices, axis)], [sizeOf(indices.shape)]),
      indices.shape,
    ),
  ScatterElements: (tf, [x, indices, updates], { axis = 0, reduction }) => {
    const op = reduction === 'add' ? 'TensorScatterAdd' : 'TensorScatterUpdate';
    return reshaped(
      tf,
      tf.shaped(op, [flat(tf, x), flatIndices(tf, x, indices, axis), flat(tf, updates)], [sizeOf(x.shape)]),
      x.shape,
    );
  },
};

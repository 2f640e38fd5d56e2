import { sameShape, sizeOf, upTo } from '../core.ts';
import { type Item, index, isOnHost, numbersOf, type OnHost, type Runtime, scalarLike } from './runtime.ts';
import { fromFront, type Translation } from './translation.ts';

const vector = (values: readonly number[]): OnHost => ({ values, shape: [values.length], type: 'int64' });
const isShape = (item: Item): item is OnHost => isOnHost(item) && item.type === 'int64' && item.shape.length === 1;
const whole = (value: number): OnHost => ({ values: [value], shape: [], type: 'int64' });

export function reshaped(tf: Runtime, x: Item, shape: readonly number[]): Item {
  if (sameShape(x.shape, shape)) return x;
  return isOnHost(x) ? { ...x, shape } : tf.call('Reshape', [x, shape]);
}

export function transposed(tf: Runtime, x: Item, perm: readonly number[]): Item {
  return perm.every((axis, at) => axis === at) ? x : tf.call('Transpose', [x, perm]);
}

function counting(tf: Runtime, start: number, limit: number, step = 1): Item {
  // ONNX gives an empty range where TensorFlow would refuse.
  const end = step > 0 ? Math.max(start, limit) : Math.min(start, limit);
  return tf.call('Range', [whole(start), whole(end), whole(step)]);
}

/** Indices as TensorFlow takes them: none negative. */
function fromStart(tf: Runtime, indices: Item, length: number): Item {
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
  return tf.call('StridedSlice', [x, per(starts, () => 0), per(ends, (length) => length), steps]);
};

const pad: Translation = (tf, [x, amounts, value, axisList], { mode = 'constant' }) => {
  const pads = numbersOf(amounts);
  const axes = axisList ? numbersOf(axisList).map((axis) => fromFront(axis, x.shape.length)) : upTo(x.shape.length);
  const pairs = x.shape.map((_, axis) =>
    axes.includes(axis) ? [0, axes.length].map((side) => pads[axes.indexOf(axis) + side]) : [0, 0],
  );
  const paddings: OnHost = { values: pairs.flat(), shape: [pairs.length, 2], type: 'int32' };
  if (mode === 'constant') return tf.call('PadV2', [x, paddings, value ?? scalarLike(x, 0)]);
  if (mode === 'reflect') return tf.call('MirrorPad', [x, paddings], { mode: 'REFLECT' });
  return axes.reduce((y, axis) => {
    const length = x.shape[axis];
    const steps = counting(tf, -pairs[axis][0], length + pairs[axis][1]);
    const sources =
      mode === 'wrap'
        ? tf.call('FloorMod', [steps, whole(length)])
        : tf.call('Minimum', [tf.call('Maximum', [steps, whole(0)]), whole(length - 1)]);
    return tf.call('GatherV2', [y, sources, index(axis)]);
  }, x);
};

const expand: Translation = (tf, [x, target]) => {
  const wanted = numbersOf(target);
  const rank = Math.max(wanted.length, x.shape.length);
  const shape = upTo(rank).map((axis) => {
    const asked = wanted[axis - rank + wanted.length] ?? 1;
    return asked === 1 ? (x.shape[axis - rank + x.shape.length] ?? 1) : asked;
  });
  return sameShape(shape, x.shape) ? x : tf.call('BroadcastTo', [x, shape]);
};

/** For GatherElements and ScatterElements: the place of each element in the flattened `x`, as [count, 1]. */
function flatIndices(tf: Runtime, x: Item, indices: Item, along: number): Item {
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

const flat = (tf: Runtime, x: Item): Item => reshaped(tf, x, [sizeOf(x.shape)]);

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
    return parts.length === 1
      ? parts[0]
      : tf.call('ConcatV2', [...parts, index(axis)], {
          N: parts.length,
          T: { type: parts[0].type },
          Tidx: { type: 'int32' },
        });
  },
  Split: (tf, [x, given], { axis = 0 }, count) => {
    const sizes = given ? numbersOf(given) : new Array(count).fill(x.shape[fromFront(axis, x.shape.length)] / count);
    return tf.callAll('SplitV', [x, sizes, index(axis)], count, { num_split: count });
  },
  Slice: slice,
  Pad: pad,
  Expand: expand,
  Gather: (tf, [x, indices], { axis = 0 }) => {
    const along = fromFront(axis, x.shape.length);
    if (isShape(x) && isOnHost(indices))
      return { ...indices, values: numbersOf(indices).map((at) => numbersOf(x).at(at) ?? 0) };
    return tf.call('GatherV2', [x, fromStart(tf, indices, x.shape[along]), index(along)]);
  },
  GatherElements: (tf, [x, indices], { axis = 0 }) =>
    reshaped(tf, tf.call('GatherNd', [flat(tf, x), flatIndices(tf, x, indices, axis)]), indices.shape),
  ScatterElements: (tf, [x, indices, updates], { axis = 0, reduction }) => {
    const op = reduction === 'add' ? 'TensorScatterAdd' : 'TensorScatterUpdate';
    return reshaped(tf, tf.call(op, [flat(tf, x), flatIndices(tf, x, indices, axis), flat(tf, updates)]), x.shape);
  },
};

import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { axisOf, type DataType, lastDim, sizeOf, type Tensor, tf, upTo } from '../core.ts';
import { kernel } from '../kernel.ts';
import { register } from './register.ts';
import { cast } from './unary.ts';

const take = kernel<number>('Gather', (g, [x, indices], axis) => g.op('Gather', [x, indices], { axis }));

/**
 * Adds `updates` [outer, count, inner] at `indices` [count] into zeros of `shape` [outer, length, inner].
 * ScatterElements adds in order; ScatterND shares the work between threads, which would round differently each time.
 */
const addAt = kernel('scatter', (g, [updates, indices, shape]) =>
  g.op(
    'ScatterElements',
    [g.op('Expand', [0, shape]), g.op('Expand', [g.reshape(indices, [1, -1, 1]), g.shape(updates)]), updates],
    { axis: 1, reduction: 'add' },
  ),
);

function scattered(updates: Tensor, indices: Tensor, shape: number[], axis: number): Tensor {
  const [outer, inner] = [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis + 1))];
  return alias(addAt([alias(updates, [outer, indices.size, inner]), indices, [outer, shape[axis], inner]]), shape);
}

function gather(x: Tensor, indices: Tensor, axis: number): Tensor {
  return differentiable([x], (save) => {
    const held = save(indices);
    return { value: take([x, indices], axis), backward: (dy) => [scattered(dy, held, x.shape, axis)] };
  });
}

/** Sums the rows of `updates` [count, ...] into `rows` rows. */
function segmentSum(updates: Tensor, indices: Tensor, rows: number): Tensor {
  return differentiable([updates], (save) => {
    const held = save(indices);
    const sums = scattered(cast(updates, 'float32'), indices, [rows, ...updates.shape.slice(1)], 0);
    return { value: cast(sums, updates.dtype as DataType), backward: (dy) => [take([dy, held], 0)] };
  });
}

register<{ axis: number; batchDims: number }>('GatherV2', ({ x, indices }, { axis: given, batchDims }) => {
  const axis = axisOf(x, given);
  if (batchDims === 0) return gather(x, indices, axis);
  // Each item and each position between the batch axes and `axis` owns a run of rows in one table.
  const [batch, outer] = [sizeOf(x.shape.slice(0, batchDims)), sizeOf(x.shape.slice(batchDims, axis))];
  const [length, inner] = [x.shape[axis], x.shape.slice(axis + 1)];
  const firstRows = tf.range(0, batch * outer * length, length, 'int32').reshape([batch, outer, 1]);
  const rows = gather(x.reshape([-1, ...inner]), firstRows.add(indices.reshape([batch, 1, -1])), 0);
  return rows.reshape([...x.shape.slice(0, axis), ...indices.shape.slice(batchDims), ...inner]);
});

/** Row numbers for `indices` [..., depth] into the first `depth` axes of `shape`. */
function rowNumbers(indices: Tensor, shape: number[], depth: number): Tensor {
  const strides = upTo(depth).map((axis) => sizeOf(shape.slice(axis + 1, depth)));
  return indices.reshape([-1, depth]).mul(tf.tensor1d(strides, 'int32')).sum(1);
}

register('GatherNd', ({ params, indices }) => {
  const inner = params.shape.slice(lastDim(indices));
  const rows = gather(params.reshape([-1, ...inner]), rowNumbers(indices, params.shape, lastDim(indices)), 0);
  return rows.reshape([...indices.shape.slice(0, -1), ...inner]);
});

register<{ shape: number[] }>('ScatterNd', ({ indices, updates }, { shape }) => {
  const depth = indices.rank > 1 ? lastDim(indices) : 1;
  const rows = updates.reshape([-1, sizeOf(shape.slice(depth))]);
  return segmentSum(rows, rowNumbers(indices, shape, depth), sizeOf(shape.slice(0, depth))).reshape(shape);
});

register<{ numSegments: number }>('UnsortedSegmentSum', ({ x, segmentIds }, { numSegments }) =>
  segmentSum(x.reshape([-1, ...x.shape.slice(segmentIds.rank)]), segmentIds.reshape([-1]), numSegments),
);

const largest = kernel('TopK', (g, [x, k]) => g.cast(g.ops('TopK', [x, k], 2)[1], 'int32'));
register<{ k: number }>('TopK', ({ x }, { k }) => {
  const indices = largest([x, [k]]);
  return [tf.gather(x, indices, x.rank - 1, x.rank - 1), indices];
});

const oneHot = kernel<DataType>('OneHot', (g, [indices, depth, on, off], dtype) => {
  const hits = g.op('Equal', [g.op('Unsqueeze', [indices, [-1]]), g.cast(g.range(depth), 'int32')]);
  return g.cast(g.add(g.mul(g.cast(hits, 'float32'), g.sub(on, off)), off), dtype);
});
register<{ dtype: DataType; depth: number; onValue: number; offValue: number }>(
  'OneHot',
  ({ indices }, { dtype, depth, onValue, offValue }) => oneHot([indices, [depth], onValue, offValue], dtype),
);

interface Strides {
  begin: number[];
  end: number[];
  strides: number[];
  beginMask: number;
  endMask: number;
  ellipsisMask: number;
  newAxisMask: number;
  shrinkAxisMask: number;
}

register<Strides>('StridedSlice', ({ x }, a) => {
  const { begin, end, strides, finalShape } = tf.slice_util.sliceInfo(
    x.shape,
    a.begin,
    a.end,
    a.strides ?? a.begin.map(() => 1),
    a.beginMask,
    a.endMask,
    a.ellipsisMask,
    a.newAxisMask,
    a.shrinkAxisMask,
  );
  let y = x;
  for (const axis of upTo(x.rank)) {
    const count = Math.max(0, Math.ceil((end[axis] - begin[axis]) / strides[axis]));
    if (count === x.shape[axis] && strides[axis] === 1) continue;
    y = gather(y, tf.range(begin[axis], begin[axis] + count * strides[axis], strides[axis], 'int32'), axis);
  }
  return y.reshape(finalShape);
});

register<{ paddings: [number, number][]; mode: 'reflect' | 'symmetric' }>('MirrorPad', ({ x }, { paddings, mode }) => {
  const skip = mode === 'reflect' ? 1 : 0;
  return paddings.reduce((y, [before, after], axis) => {
    if (before + after === 0) return y;
    const mirrored = (start: number, size: number): Tensor[] => {
      const [starts, sizes] = [y.shape.map(() => 0).with(axis, start), y.shape.with(axis, size)];
      return size > 0 ? [y.slice(starts, sizes).reverse(axis)] : [];
    };
    return tf.concat([...mirrored(skip, before), y, ...mirrored(y.shape[axis] - skip - after, after)], axis);
  }, tf.clone(x));
});

import { Builder, type Input } from './builder.ts';
import { type Item, index, isOnHost, type OnDevice, type Typed } from './items.ts';
import type { Attributes } from './translation.ts';

/** Translates a loop's body. `capture` brings in a value from outside the loop. */
type Body = (tf: Builder, inputs: Item[], capture: (outer: Item) => Item) => Item[];

const COUNT: Typed = { shape: [], type: 'int32' };
const PLACE: Typed = { shape: [1], type: 'int32' };
const LIST: Typed = { shape: [], type: 'variant' };
const FLOATS = { element_dtype: { type: 'float32' } } as const;

/**
 * ONNX's Scan as TensorFlow's While. Its counters are int32, which stay on the host, so nothing is read back and a GPU's
 * queue stays full. States and outputs are float32 in any precision.
 */
export function scan(tf: Builder, inputs: Item[], attributes: Attributes, translate: Body): Item[] {
  const { num_scan_inputs = 0, scan_input_directions: [reverse] = [] } = attributes;
  const carried = inputs.length - num_scan_inputs;
  const [steps] = inputs[carried].shape;
  const body = new Builder(tf.target, tf.precision);
  /** For each variable of the loop: its first value, and its next. */
  const [firsts, nexts]: Input[][] = [[], []];
  const types: Typed[] = [];
  const variable = (first: Input, typed: Typed): OnDevice => {
    const inside = body.argument(typed);
    firsts.push(first);
    nexts.push(inside);
    types.push(typed);
    return inside;
  };

  const [left, place] = [variable(index(steps), COUNT), variable([reverse ? steps - 1 : 0], PLACE)];
  const states = inputs.slice(0, carried).map((x) => variable(tf.cast(x, 'float32'), { ...x, type: 'float32' }));
  const after = body.call('AddV2', [place, [1]]);
  const slices = inputs
    .slice(carried)
    .map((x) =>
      body.shaped('StridedSlice', [variable(x, x), place, after, [1]], x.shape.slice(1), { shrink_axis_mask: 1 }),
    );
  const results = translate(body, [...states, ...slices], (x) => (isOnHost(x) ? x : variable(x, x))).map((y) =>
    body.cast(y, 'float32'),
  );
  nexts.splice(
    0,
    2 + carried,
    body.call('Sub', [left, index(1)]),
    reverse ? body.call('Sub', [place, [1]]) : after,
    ...results.slice(0, carried),
  );
  const step = body.shaped('Reshape', [place, []], []);
  const outputs = results.slice(carried);
  for (const y of outputs) {
    const list = variable(tf.emit('TensorListReserve', [y.shape, index(steps)], [LIST], FLOATS)[0], LIST);
    [nexts[nexts.length - 1]] = body.emit('TensorListSetItem', [list, step, y], [LIST]);
  }

  const condition = new Builder(tf.target, tf.precision);
  const [remaining] = types.map((typed) => condition.argument(typed));
  const last = tf.emit('While', firsts, types, {
    cond: { body: condition.finish(condition.emit('Nonzero', [remaining], [COUNT])) },
    body: { body: body.finish(nexts) },
  });
  const stacked = outputs.map(({ shape, type }, at) => {
    const list = last[last.length - outputs.length + at];
    return tf.emit('TensorListStack', [list, shape], [{ shape: [steps, ...shape], type }])[0];
  });
  return [...last.slice(2, 2 + carried), ...stacked];
}

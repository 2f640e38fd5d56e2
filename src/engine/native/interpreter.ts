import { upTo } from '../core.ts';
import type { Graph, Node, Value } from '../graph.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { LAYOUT } from './layout.ts';
import { type Item, isOnHost, type OnDevice, type Runtime } from './runtime.ts';
import type { Attributes, Translation } from './translation.ts';

const TRANSLATIONS: Record<string, Translation> = { ...ARITHMETIC, ...LAYOUT };

type Lookup = (name: Value) => Item;

function namesRead({ inputs, attributes }: Node): Value[] {
  return [...inputs, ...((attributes as Attributes).body?.nodes.flatMap(namesRead) ?? [])];
}

const plans = new WeakMap<Graph, Value[][]>();

/** For each node, the values that nothing after it needs. */
function expiries(graph: Graph): Value[][] {
  let plan = plans.get(graph);
  if (!plan) {
    const last = new Map(
      graph.nodes.flatMap((node, at) => [...namesRead(node), ...node.outputs].map((name) => [name, at])),
    );
    for (const { name } of graph.outputs) last.delete(name);
    plan = graph.nodes.map((_, at) => [...last].filter(([, when]) => when === at).map(([name]) => name));
    plans.set(graph, plan);
  }
  return plan;
}

/** ONNX's Scan as a loop of ops. Nothing is read back, so a GPU's queue stays full. */
function scan(tf: Runtime, inputs: Item[], attributes: Attributes, outer: Lookup): Item[] {
  const { body, num_scan_inputs = 0, scan_input_directions: [reverse] = [] } = attributes;
  const carried = inputs.length - num_scan_inputs;
  const [steps] = inputs[carried].shape;
  const slices = inputs.slice(carried).map((sequence) => tf.callAll('Unpack', [sequence], steps, { num: steps }));
  const rows: Item[][] = new Array(steps);
  let states = inputs.slice(0, carried);
  for (const step of reverse ? upTo(steps).reverse() : upTo(steps)) {
    const results = interpret(tf, body as Graph, [...states, ...slices.map((all) => all[step])], outer);
    tf.made.push(...results);
    [states, rows[step]] = [results.slice(0, carried), results.slice(carried)];
  }
  const stacked = (column: number): Item =>
    tf.call(
      'Pack',
      rows.map((row) => row[column]),
      { N: steps, T: { type: rows[0][column].type } },
    );
  return [...states, ...rows[0].map((_, column) => stacked(column))];
}

/** Runs a graph op by op, freeing each value after its last use. The caller owns the results. */
export function interpret(tf: Runtime, graph: Graph, inputs: Item[], outer?: Lookup): OnDevice[] {
  const values = new Map<Value, Item>(graph.inputs.map(({ name }, at) => [name, inputs[at]]));
  const lookup: Lookup = (name) => {
    const constant = graph.constants.get(name);
    if (constant) return { ...constant, type: constant.type === 'int32' ? 'int64' : constant.type };
    return (values.get(name) ?? outer?.(name)) as Item;
  };
  const callers = tf.made;
  const owned = new Set<OnDevice>();
  const freeAllBut = (live: Iterable<Item>): void => {
    for (const handle of tf.made.splice(0)) owned.add(handle);
    const kept = new Set(live);
    for (const handle of owned) if (!kept.has(handle) && owned.delete(handle)) tf.free(handle);
  };

  tf.made = [];
  let results: OnDevice[] = [];
  try {
    const plan = expiries(graph);
    for (const [at, node] of graph.nodes.entries()) {
      const [args, attributes] = [node.inputs.map(lookup), node.attributes as Attributes];
      const translation = TRANSLATIONS[node.type];
      if (!translation && node.type !== 'Scan') throw new TypeError(`${node.type} has no translation to TensorFlow.`);
      const outputs = translation
        ? [translation(tf, args, attributes, node.outputs.length)].flat()
        : scan(tf, args, attributes, lookup);
      for (const [position, name] of node.outputs.entries()) values.set(name, outputs[position]);
      for (const name of plan[at]) values.delete(name);
      freeAllBut(values.values());
    }
    // Each result needs a handle of its own, also where it is an input, a constant or another result.
    results = graph.outputs
      .map(({ name }) => lookup(name))
      .map((item, at, all) =>
        !isOnHost(item) && owned.has(item) && all.indexOf(item) === at ? item : tf.call('Identity', [item]),
      );
    return results;
  } finally {
    freeAllBut(results);
    tf.made = callers;
  }
}

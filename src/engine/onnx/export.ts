import { InputError } from '../../support/errors.ts';
import { sameShape, type Tensor, type TensorData } from '../core.ts';
import type { DeviceArray } from '../device.ts';
import { Graph, type Operand, type Port, type Value } from '../graph.ts';
import { encodeModel } from './encode.ts';
import { Lengths, type Series, varies } from './lengths.ts';
import { type Trace, type TracedCall, type TracedTensor, trace } from './trace.ts';

export interface ExportSettings {
  /** Inputs whose sizes have nothing in common, none of them 1. Five make a wrong formula for a length unlikely. */
  examples: Tensor[];
  /** A string in a shape names a length that varies. */
  input: Required<Omit<Port, 'type'>>;
  output: Required<Omit<Port, 'type'>>;
  metadata?: Record<string, string>;
}

function refuse(reason: string): InputError {
  return new InputError(`This model cannot be exported with a variable batch and length: ${reason}.`);
}

/** Copies the nodes and constants of `source` into `target` under new names. */
function copyInto(target: Graph, source: Graph, rename: (name: Value) => Value): void {
  const copyOf = (body: Graph): Graph => {
    const copy = new Graph(rename(body.name));
    const port = ({ name, type, shape }: Port): Port => ({
      name: rename(name),
      type,
      shape: shape?.map((length) => rename(`${length}`)),
    });
    copy.inputs.push(...body.inputs.map(port));
    copy.outputs.push(...body.outputs.map(port));
    copyInto(copy, body, rename);
    return copy;
  };
  for (const [name, constant] of source.constants) target.constants.set(rename(name), constant);
  for (const { type, inputs, outputs, attributes } of source.nodes) {
    target.nodes.push({
      type,
      inputs: inputs.map((name) => name && rename(name)),
      outputs: outputs.map(rename),
      attributes: attributes.body instanceof Graph ? { ...attributes, body: copyOf(attributes.body) } : attributes,
    });
  }
}

/** Joins the kernels of several traces of one function into a graph that serves any size. */
class Assembler {
  readonly g = new Graph('sbts');
  private readonly lengths = new Lengths(this.g);
  private readonly values: Value[] = [];
  private readonly constants = new Map<TensorData, Map<string, Value>>();
  private readonly traces: Trace[];

  constructor(traces: Trace[], input: Value) {
    this.traces = traces;
    this.define(input);
  }

  call(position: number): void {
    const calls: TracedCall[] = this.traces.map(({ calls }) => calls[position]);
    const { graph } = calls[0];
    const args = graph.inputs.map((_, at) =>
      this.argument(
        graph.name,
        calls.map((call) => call.args[at]),
      ),
    );
    const bound = new Map(graph.inputs.map(({ name }, at) => [name, args[at]]));
    const rename = (name: Value): Value => bound.get(name) ?? `k${position}_${name}`;
    copyInto(this.g, graph, rename);
    for (const { name } of graph.outputs) this.define(rename(name));
  }

  tensor(where: string, uses: TracedTensor[]): Value {
    const [{ source, shape }] = uses;
    const shapes = uses.map((use) => use.shape);
    if (typeof source !== 'number') {
      const same = ({ source: other }: TracedTensor): boolean =>
        typeof other !== 'number' && (other.values === source.values || `${other.values}` === `${source.values}`);
      // A JavaScript number in an expression arrives as a tensor of its own.
      const series = uses.map((use) => (typeof use.source === 'number' ? Number.NaN : use.source.values[0]));
      const computed = shape.length === 0 && varies(series) && this.lengths.real(series);
      if (computed) return this.g.cast(computed, source.array.dtype);
      if (!uses.every(same) || !shapes.every((other) => sameShape(other, shape))) {
        throw refuse(`${where} takes values that JavaScript computed from the input`);
      }
      return this.constant(source.array, source.values, shape);
    }
    if (!uses.every((use) => use.source === source)) throw refuse(`what ${where} reads depends on the size`);
    if (this.traces.every((each, at) => sameShape(each.shapes[source], shapes[at]))) return this.values[source];
    const reshaped = this.g.reshape(this.values[source], this.integers(where, shapes, true));
    this.lengths.learn(reshaped, shapes);
    return reshaped;
  }

  private define(value: Value): void {
    const number = this.values.push(value) - 1;
    this.lengths.learn(
      value,
      this.traces.map(({ shapes }) => shapes[number]),
    );
  }

  private constant({ dtype }: DeviceArray, values: TensorData, shape: readonly number[]): Value {
    const byShape = this.constants.get(values) ?? new Map<string, Value>();
    const value = byShape.get(`${shape}`) ?? this.g.constant(dtype, shape, values);
    this.constants.set(values, byShape.set(`${shape}`, value));
    return value;
  }

  private argument(where: string, uses: TracedCall['args']): Value {
    if (Array.isArray(uses[0])) return this.g.op('Identity', [this.integers(where, uses as number[][], false)]);
    if (typeof uses[0] !== 'number') return this.tensor(where, uses as TracedTensor[]);
    const series = uses as Series;
    const value = varies(series) ? this.lengths.real(series) : this.g.constant('float32', [], [series[0]]);
    if (!value) throw refuse(`${where} takes a number that follows from no length`);
    return value;
  }

  private integers(where: string, lists: (readonly number[])[], isShape: boolean): Operand {
    const columns = lists[0].map((_, at) => lists.map((list) => list[at]));
    if (!columns.some(varies)) return lists[0];
    const parts = columns.map((series) => this.lengths.whole(series));
    // Reshape works one length out for itself, which is surer than any formula.
    if (isShape) parts[parts.includes(undefined) ? parts.indexOf(undefined) : columns.findLastIndex(varies)] = [-1];
    if (parts.includes(undefined)) throw refuse(`${where} takes a size that follows from no length`);
    return this.g.concat(parts, 0);
  }
}

/** `f` as an ONNX model: the same graphs that run it here, joined into one, with its weights. */
export function exportOnnx(
  f: (x: Tensor) => Tensor,
  { examples, input, output, metadata }: ExportSettings,
): Uint8Array {
  const constants = new Map<DeviceArray, TensorData>();
  const traces = examples.map((example) => trace(f, example, constants));
  const [{ calls }] = traces;
  if (
    !traces.every(
      (other) => other.calls.length === calls.length && other.calls.every(({ graph }, at) => graph === calls[at].graph),
    )
  ) {
    throw refuse('the operations that it runs depend on the size of its input');
  }
  const assembler = new Assembler(traces, input.name);
  for (const position of calls.keys()) assembler.call(position);
  const { g } = assembler;
  const result = assembler.tensor(
    'the result',
    traces.map((each) => each.result),
  );
  g.nodes.push({ type: 'Identity', inputs: [result], outputs: [output.name], attributes: {} });
  g.inputs.push({ ...input, type: 'float32' });
  g.outputs.push({ ...output, type: 'float32' });
  return encodeModel(g, metadata);
}

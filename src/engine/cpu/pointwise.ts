// A graph of nothing but elementwise operators runs as one program of kernels/pointwise.cpp, in one pass over memory.
import { sameShape, sizeOf } from '../core.ts';
import type { Argument, ArrayView, DeviceArray } from '../device.ts';
import type { Graph, Node, Value } from '../graph.ts';
import type { VectorLibrary } from './vector-library.ts';

const BINARY = ['Add', 'Sub', 'Mul', 'Div', 'Max', 'Min', 'LeakyRelu'];
const OPERATORS = [
  ...BINARY,
  ...['Identity', 'Neg', 'Abs', 'Sqrt', 'Reciprocal', 'Relu', 'HardSigmoid', 'Exp', 'Sigmoid', 'Tanh', 'Erf', 'Gelu'],
];
const MAX_VALUES = 96;
/** A port is an address, a constant and three steps. */
const PORT = 5;
/** Along a shorter last axis, broadcasting is faster in ONNX Runtime. */
const SHORTEST_ROW = 16;

interface Program {
  instructions: Int32Array;
  /** The graph's inputs, its constants and its outputs. */
  ports: Float64Array;
  inputs: number;
  /** For each output, the inputs that it depends on. */
  sources: number[][];
}

function isSupported({ type, inputs, attributes }: Node): boolean {
  // Of the hard sigmoids, only `Graph.positive`.
  if (type === 'HardSigmoid') return attributes.alpha === 3e38 && attributes.beta === 0;
  if (type === 'LeakyRelu') return typeof attributes.alpha === 'number';
  return OPERATORS.includes(type) && inputs.length <= 2 && Object.keys(attributes).length === 0;
}

function compile({ inputs, outputs, nodes, constants }: Graph): Program | null {
  const floats = inputs.every(({ type }) => type === 'float32');
  const scalars = [...constants.values()].every(({ type, shape }) => type === 'float32' && shape.length === 0);
  if (!floats || !scalars || !nodes.every(isSupported)) return null;
  const numbers = new Map<Value, number>([...constants].map(([name, { values }]) => [name, values[0]]));
  const steps = nodes.map(({ type, inputs: [a, b = a], outputs: [result], attributes }) => {
    if (type !== 'LeakyRelu') return { type, result, a, b };
    numbers.set(`${result} slope`, attributes.alpha as number);
    return { type, result, a, b: `${result} slope` };
  });
  const given = [...inputs.map(({ name }) => name), ...numbers.keys()];
  const values = [...new Set([...given, ...outputs.map(({ name }) => name), ...steps.map(({ result }) => result)])];
  if (values.length > MAX_VALUES) return null;
  const sources = new Map<Value, number[]>(inputs.map(({ name }, at) => [name, [at]]));
  for (const { result, a, b } of steps) sources.set(result, [...new Set([a, b].flatMap((x) => sources.get(x) ?? []))]);
  const ports = new Float64Array(PORT * (given.length + outputs.length));
  for (const [name, value] of numbers) ports[PORT * values.indexOf(name) + 1] = value;
  const words = steps.flatMap(({ type, result, a, b }) => [
    OPERATORS.indexOf(type),
    ...[result, a, b].map((name) => values.indexOf(name)),
  ]);
  return {
    instructions: Int32Array.from(words),
    ports,
    inputs: given.length,
    sources: outputs.map(({ name }) => sources.get(name) ?? []),
  };
}

const SCALAR: readonly number[] = [];
const shapeOf = (arg: Argument): readonly number[] => (typeof arg === 'number' ? SCALAR : (arg as ArrayView).shape);

/** The shape that the arguments broadcast to. Undefined if they do not. */
function broadcast(args: Argument[], which: number[]): readonly number[] | undefined {
  let full = SCALAR;
  for (const at of which) {
    const shape = shapeOf(args[at]);
    if (full === SCALAR) full = shape;
    else if (shape.length > 0 && !sameShape(full, shape)) {
      const [longer, shorter] = full.length >= shape.length ? [[...full], shape] : [[...shape], full];
      for (let axis = 0, place = longer.length - shorter.length; axis < shorter.length; axis++, place++) {
        if (longer[place] === 1) longer[place] = shorter[axis];
        else if (shorter[axis] !== 1 && shorter[axis] !== longer[place]) return undefined;
      }
      full = longer;
    }
  }
  return full;
}

/** Runs of axes along which the same arguments vary, the last first: the run's length, and those arguments as bits. */
function runsOf(args: Argument[], full: readonly number[]): [number, number][] {
  const runs: [number, number][] = [];
  for (let back = 1; back <= full.length; back++) {
    const length = full[full.length - back];
    if (length === 1) continue;
    let varying = 0;
    for (let at = 0; at < args.length; at++) if ((shapeOf(args[at]).at(-back) ?? 1) !== 1) varying |= 1 << at;
    const last = runs.at(-1);
    if (last?.[1] === varying) last[0] *= length;
    else runs.push([length, varying]);
  }
  return runs;
}

function inherited<Held extends DeviceArray>(
  args: Argument<Held>[],
  output: number,
  shape: readonly number[],
): Held | undefined {
  const array = (args as ArrayView<Held>[]).find(({ heir }) => heir === output)?.array;
  return array && sameShape(array.shape, shape) ? array : undefined;
}

interface Memory<Held> {
  allocate(shape: readonly number[]): Held;
  pointerOf(array: Held): number;
}

export class Pointwise<Held extends DeviceArray> {
  private readonly programs = new WeakMap<Graph, Program | null>();
  private readonly memory: Memory<Held>;
  private readonly library: VectorLibrary;

  constructor(memory: Memory<Held>, library: VectorLibrary) {
    this.memory = memory;
    this.library = library;
  }

  /** Undefined if the graph or the shapes do not suit. */
  run(graph: Graph, args: Argument<Held>[]): Held[] | undefined {
    let program = this.programs.get(graph);
    if (program === undefined) {
      program = args.length < 32 ? compile(graph) : null;
      this.programs.set(graph, program);
    }
    if (!program) return undefined;
    const { instructions, ports, inputs, sources } = program;
    const full = broadcast(args, sources[0]);
    if (!full || sizeOf(full) === 0) return undefined;
    for (let at = 1; at < sources.length; at++) {
      const shape = broadcast(args, sources[at]);
      if (!shape || !sameShape(shape, full)) return undefined;
    }
    const runs = runsOf(args, full);
    if (runs.length > 3 || (runs.length > 1 && runs[0][0] < SHORTEST_ROW)) return undefined;

    const place = (port: number, address: number, bit: number): void => {
      ports[PORT * port] = address;
      for (let run = 0, step = 1; run < 3; run++) {
        const varies = run < runs.length ? (runs[run][1] & bit) !== 0 : bit === -1;
        ports[PORT * port + 4 - run] = varies ? step : 0;
        if (varies && run < runs.length) step *= runs[run][0];
      }
    };
    for (let at = 0; at < args.length; at++) {
      const arg = args[at];
      // An argument that no output depends on may have any shape, so it is not read.
      if (typeof arg === 'number' || !sources.some((some) => some.includes(at))) {
        ports[PORT * at] = 0;
        ports[PORT * at + 1] = typeof arg === 'number' ? arg : 0;
      } else place(at, this.memory.pointerOf((arg as ArrayView<Held>).array), 1 << at);
    }
    const results = sources.map((_, output) => inherited(args, output, full) ?? this.memory.allocate(full));
    for (let at = 0; at < results.length; at++) place(inputs + at, this.memory.pointerOf(results[at]), -1);
    const [inner, middle, outer] = [runs[0]?.[0] ?? 1, runs[1]?.[0] ?? 1, runs[2]?.[0] ?? 1];
    this.library.pointwise(instructions, instructions.length / 4, ports, inputs, results.length, outer, middle, inner);
    return results;
  }
}

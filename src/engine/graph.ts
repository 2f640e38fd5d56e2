import type { DataType } from './core.ts';

/** Shapes, axes and indices are int64 inside a graph; tensors never are. */
export type ElementType = DataType | 'int64';

/** The name of a value in a graph. */
export type Value = string;

/** A value, a float scalar, an int64 vector, or an optional input that is left out. */
export type Operand = Value | number | readonly number[] | undefined;

export type Attribute = number | string | readonly number[] | Graph;

export interface Node {
  type: string;
  inputs: Value[];
  outputs: Value[];
  attributes: Record<string, Attribute>;
}

export interface Constant {
  type: ElementType;
  shape: readonly number[];
  values: ArrayLike<number>;
}

export interface Port {
  name: Value;
  type?: ElementType;
  /** A string stands for a length that varies. */
  shape?: (number | string)[];
}

export interface ScanOptions {
  /** Runs from the last step to the first. Outputs stay in the order of the sequences. */
  reverse?: boolean;
  /** The rank of each state, then of each step's output; 2 where none is given. */
  ranks?: number[];
}

/** ONNX's numbers for the element types. */
export const ELEMENT_TYPES: Record<ElementType, number> = { float32: 1, int32: 6, int64: 7, bool: 9 };

/** As the end of a slice: to the end of the axis. */
export const END = 2 ** 31 - 1;

export interface Traits {
  /** It is for a native device alone, and may use TensorFlow's own ops. */
  native?: boolean;
  /** A device that records runs it by itself, uncompiled, since it comes in many forms. */
  apart?: boolean;
  /** It is one call to a library, which no compiler can see into. */
  opaque?: boolean;
  /** It is elementwise on float tensors of one shape, and is called for many in a row, which may run as one. */
  bundled?: boolean;
  /**
   * For each output, the input that the caller assigns it to at once, and that no node reads after the output's own.
   * Where no other tensor shares that input's memory, a device may write the output there.
   */
  replaces?: number[];
}

let graphs = 0;

/** A graph of ONNX operators (opset 20) whose shapes are not known until it runs. Every device runs these. */
export class Graph {
  readonly inputs: Port[] = [];
  readonly outputs: Port[] = [];
  readonly nodes: Node[] = [];
  readonly constants = new Map<Value, Constant>();
  readonly name: string;
  readonly id = graphs++;
  readonly traits: Traits;
  private readonly counter: { next: number };

  constructor(name: string, traits: Traits = {}, parent?: Graph) {
    this.name = name;
    this.traits = traits;
    this.counter = parent?.counter ?? { next: 0 };
  }

  fresh(): Value {
    return `v${this.counter.next++}`;
  }

  input(type: ElementType = 'float32'): Value {
    const name = this.fresh();
    this.inputs.push({ name, type });
    return name;
  }

  output(value: Value, rank?: number): void {
    const own = this.nodes.some((node) => node.outputs.includes(value));
    const name = own && !this.outputs.some((port) => port.name === value) ? value : this.op('Identity', [value]);
    if (rank === undefined) this.outputs.push({ name });
    else this.outputs.push({ name, type: 'float32', shape: Array.from({ length: rank }, () => this.fresh()) });
  }

  constant(type: ElementType, shape: readonly number[], values: ArrayLike<number>): Value {
    const name = this.fresh();
    this.constants.set(name, { type, shape, values });
    return name;
  }

  /** An int64 scalar. */
  int(value: number): Value {
    return this.constant('int64', [], [value]);
  }

  /** An operator with several outputs. */
  ops(type: string, inputs: Operand[], count: number, attributes: Record<string, Attribute> = {}): Value[] {
    const names = inputs.map((operand) => {
      if (typeof operand === 'number') return this.constant('float32', [], [operand]);
      return typeof operand === 'object' ? this.constant('int64', [operand.length], operand) : (operand ?? '');
    });
    const outputs = Array.from({ length: count }, () => this.fresh());
    this.nodes.push({ type, inputs: names, outputs, attributes });
    return outputs;
  }

  op(type: string, inputs: Operand[], attributes?: Record<string, Attribute>): Value {
    return this.ops(type, inputs, 1, attributes)[0];
  }

  add(a: Operand, b: Operand): Value {
    return this.op('Add', [a, b]);
  }

  sub(a: Operand, b: Operand): Value {
    return this.op('Sub', [a, b]);
  }

  mul(a: Operand, b: Operand): Value {
    return this.op('Mul', [a, b]);
  }

  div(a: Operand, b: Operand): Value {
    return this.op('Div', [a, b]);
  }

  /** 1 / sqrt(x). */
  rsqrt(x: Operand): Value {
    return this.traits.native ? this.op('Rsqrt', [x]) : this.op('Reciprocal', [this.op('Sqrt', [x])]);
  }

  /** 1 where x > 0, else 0, in one vectorised pass; Greater with Where takes ten times as long. */
  positive(x: Operand): Value {
    return this.traits.native ? this.op('Positive', [x]) : this.op('HardSigmoid', [x], { alpha: 3e38, beta: 0 });
  }

  /** `dy` times the slope of the sigmoid whose result is `y`. */
  throughSigmoid(dy: Operand, y: Operand): Value {
    return this.traits.native ? this.op('SigmoidGrad', [y, dy]) : this.mul(dy, this.sub(y, this.mul(y, y)));
  }

  /** `dy` times the slope of the tanh whose result is `y`. */
  throughTanh(dy: Operand, y: Operand): Value {
    return this.traits.native ? this.op('TanhGrad', [y, dy]) : this.mul(dy, this.sub(1, this.mul(y, y)));
  }

  sum(x: Operand, axes: Operand, keepDims = false): Value {
    return this.op('ReduceSum', [x, axes], { keepdims: Number(keepDims) });
  }

  mean(x: Operand, axes: Operand, keepDims = false): Value {
    return this.op('ReduceMean', [x, axes], { keepdims: Number(keepDims) });
  }

  /** The sum of a matrix's rows, as a product with ones: ReduceSum takes three times as long over a first axis. */
  sumOfRows(x: Operand): Value {
    if (this.traits.native) return this.sum(x, [0]);
    const ones = this.op('Expand', [1, this.concat([[1], this.shape(x, 0, 1)], 0)]);
    return this.reshape(this.op('Gemm', [ones, x]), [-1]);
  }

  /** A product over the last two axes of equal-rank operands, either of them transposed, times `alpha`. */
  matMul(a: Operand, b: Operand, { transA = false, transB = false, alpha = 1 } = {}): Value {
    if (!transA && !transB && alpha === 1) return this.op('MatMul', [a, b]);
    return this.op('FusedMatMul', [a, b], { transA: Number(transA), transB: Number(transB), alpha });
  }

  /** In `shape`, 0 keeps that axis's length and -1 takes the rest. */
  reshape(x: Operand, shape: Operand): Value {
    return this.op('Reshape', [x, shape]);
  }

  /** `x` as a matrix whose columns are its last axis. */
  rows(x: Operand): Value {
    return this.op('Flatten', [x], { axis: -1 });
  }

  transpose(x: Operand, perm: readonly number[]): Value {
    return this.op('Transpose', [x], { perm });
  }

  concat(parts: Operand[], axis: number): Value {
    return this.op('Concat', parts, { axis });
  }

  slice(x: Operand, axis: number, start: number, end: number = END, step = 1): Value {
    return this.op('Slice', [x, [start], [end], [axis], [step]]);
  }

  /** The lengths of axes `start` to `end` of `x`, as an int64 vector. */
  shape(x: Operand, start = 0, end: number = END): Value {
    return this.op('Shape', [x], { start, end });
  }

  /** `start`, `start + step`, ... below `limit`, which is a one-element int64 vector. */
  range(limit: Operand, start = 0, step = 1): Value {
    return this.op('Range', [this.int(start), this.op('Squeeze', [limit]), this.int(step)]);
  }

  cast(x: Operand, type: ElementType): Value {
    return this.op('Cast', [x], { to: ELEMENT_TYPES[type] });
  }

  /**
   * A recurrence over the first axis of `sequences`, as one operator. `step` builds its body on `body`, may use values
   * of this graph, and returns the next states and this step's outputs. The outputs come back stacked on a first axis.
   */
  scan(
    states: Value[],
    sequences: Value[],
    step: (body: Graph, states: Value[], slices: Value[]) => { states: Value[]; outputs: Value[] },
    { reverse = false, ranks = [] }: ScanOptions = {},
  ): { states: Value[]; outputs: Value[] } {
    const body = new Graph(this.fresh(), this.traits, this);
    const inputs = [...states, ...sequences].map(() => body.input());
    const next = step(body, inputs.slice(0, states.length), inputs.slice(states.length));
    for (const [index, value] of [...next.states, ...next.outputs].entries()) body.output(value, ranks[index] ?? 2);
    const directions = (values: Value[]): number[] => values.map(() => Number(reverse));
    const results = this.ops('Scan', [...states, ...sequences], body.outputs.length, {
      body,
      num_scan_inputs: sequences.length,
      scan_input_directions: directions(sequences),
      ...(next.outputs.length > 0 && { scan_output_directions: directions(next.outputs) }),
    });
    return { states: results.slice(0, states.length), outputs: results.slice(states.length) };
  }
}

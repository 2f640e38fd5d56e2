import { threadId } from 'node:worker_threads';
import type { OpAttributes, Routine, Step, Template } from './builder.ts';
import { bytesOf, type Literal, type NativeType, TYPE_NUMBERS } from './items.ts';
import type { Arg, NodeDef } from './protos.ts';
import type { TensorFlow } from './tensorflow.ts';

/** A value in a function: an input, or an output of one of its nodes. */
export interface Wire {
  name: string;
  type: NativeType;
  node?: Node;
}

interface Node {
  op: string;
  definition: NodeDef;
  inputs: Wire[];
  outputs: Wire[];
}

/** The bodies of loops, by their text. They hold no length, so there are few. */
const routines = new WeakMap<TensorFlow, Map<string, string>>();
let serial = 0;

/** Writes a TensorFlow function. Equal nodes are written once, and those that no result needs not at all. */
export class Definition {
  private readonly inputs: Arg[] = [];
  private readonly nodes = new Map<string, Node>();
  private readonly tf: TensorFlow;
  private readonly compiled: boolean;

  constructor(tf: TensorFlow, compiled: boolean) {
    this.tf = tf;
    this.compiled = compiled;
  }

  input(type: NativeType): Wire {
    const name = `x${this.inputs.length}`;
    this.inputs.push({ name, type: TYPE_NUMBERS[type] });
    return { name, type };
  }

  constant(literal: Literal): Wire {
    const { key, shape, type } = literal;
    const made = this.nodes.get(`${key}`);
    if (made) return made.outputs[0];
    const [name, dtype] = [`n${this.nodes.size}`, TYPE_NUMBERS[type]];
    const tensor = { dtype, shape: { dim: shape.map((size) => ({ size })) }, content: bytesOf(literal) };
    const definition = { name, op: 'Const', input: [], attr: { dtype: { type: dtype }, value: { tensor } } };
    const node: Node = { op: 'Const', definition, inputs: [], outputs: [] };
    node.outputs.push({ name: `${name}:output:0`, type, node });
    this.nodes.set(`${key}`, node);
    return node.outputs[0];
  }

  add(op: string, inputs: Wire[], types: NativeType[], attributes: OpAttributes = {}): Wire[] {
    if (op === 'Reshape' && inputs[0].node?.op === 'Reshape')
      return this.add(op, [inputs[0].node.inputs[0], inputs[1]], types);
    // XLA has no host memory to tell apart.
    if (op === '_HostCast' && this.compiled) return this.add('Cast', inputs, types);
    // A loop's condition. TensorFlow takes the count itself, where a bool would be on the card.
    if (op === 'Nonzero') return this.compiled ? this.add('Cast', inputs, ['bool']) : inputs;
    const input = inputs.map(({ name }) => name);
    const key = `${op} ${input} ${types} ${JSON.stringify(attributes)}`;
    let node = this.nodes.get(key);
    if (!node) {
      const name = `n${this.nodes.size}`;
      const attr = Object.fromEntries(Object.entries(attributes).map(([each, value]) => [each, this.encoded(value)]));
      const signature = this.tf.opDef(op);
      describe(
        signature.inputs,
        inputs.map(({ type }) => type),
        attr,
      );
      const made: Node = { op, definition: { name, op, input, attr }, inputs, outputs: [] };
      made.outputs = describe(signature.outputs, types, attr).map((port, at) => ({
        name: `${name}:${port}`,
        type: types[at],
        node: made,
      }));
      this.nodes.set(key, made);
      node = made;
    }
    return node.outputs;
  }

  /** Writes out a template. `next` gives each of its arguments and constants in turn. */
  inline({ steps, results }: Template, next: (step: Step) => Wire): Wire[] {
    const wires: Wire[] = [];
    for (const step of steps) {
      const { op, inputs, outputs, attributes } = step;
      if (op === 'argument' || op === 'constant') wires.push(next(step));
      else
        wires.push(
          ...this.add(
            op,
            inputs.map((id) => wires[id]),
            outputs,
            attributes,
          ),
        );
    }
    return results.map((id) => wires[id]);
  }

  /** Hands the function to TensorFlow, and gives its name. `used` gains each op with the type of its data. */
  finish(results: Wire[], used?: Set<string>): string {
    const needed = new Set(results.flatMap(({ node }) => node ?? []));
    for (const { op, inputs, outputs } of needed) {
      for (const { node } of inputs) if (node) needed.add(node);
      used?.add(`${op} ${(/^(SelectV2|Const|Fill)$|BackpropInput$/.test(op) ? outputs : inputs)[0].type}`);
    }
    const name = `sbts_${threadId}_${serial++}`;
    const outputs = results.map(({ type }, at) => ({ name: `y${at}`, type: TYPE_NUMBERS[type] }));
    this.tf.define({
      signature: { name, inputs: this.inputs, outputs },
      nodes: [...this.nodes.values()].filter((node) => needed.has(node)).map(({ definition }) => definition),
      ret: Object.fromEntries(results.map((wire, at) => [`y${at}`, wire.name])),
      attr: this.compiled ? { _XlaMustCompile: { b: true } } : {},
    });
    return name;
  }

  private encoded(value: OpAttributes[string]): object {
    if (typeof value === 'string') return { s: Buffer.from(value) };
    if (typeof value === 'boolean') return { b: value };
    if (typeof value === 'number') return { i: value };
    if ('float' in value) return { f: value.float };
    if ('type' in value) return { type: TYPE_NUMBERS[value.type] };
    return 'body' in value ? { func: { name: this.routine(value.body) } } : { list: { i: value } };
  }

  private routine(routine: Routine): string {
    const known = routines.get(this.tf) ?? new Map<string, string>();
    routines.set(this.tf, known);
    const key = JSON.stringify([this.compiled, routine]);
    let name = known.get(key);
    if (!name) {
      const body = new Definition(this.tf, this.compiled);
      const constants = routine.constants.values();
      const next = ({ op, outputs }: Step): Wire =>
        op === 'argument' ? body.input(outputs[0]) : body.constant(constants.next().value as Literal);
      name = body.finish(body.inline(routine, next));
      known.set(key, name);
    }
    return name;
  }
}

/** Sets the attributes that follow from the `types` of an op's inputs or outputs, and gives the name of each. */
function describe(args: Arg[], types: NativeType[], attr: Record<string, object>): string[] {
  const names: string[] = [];
  for (const { name, typeAttr, numberAttr, typeListAttr } of args) {
    // No op that sbts uses has two lists on one side.
    const count = numberAttr || typeListAttr ? types.length - args.length + 1 : 1;
    const own = types.slice(names.length, names.length + count).map((type) => TYPE_NUMBERS[type]);
    if (typeAttr) attr[typeAttr] ??= { type: own[0] };
    if (numberAttr) attr[numberAttr] = { i: count };
    if (typeListAttr) attr[typeListAttr] = { list: { type: own } };
    for (let at = 0; at < count; at++) names.push(`${name}:${at}`);
  }
  return names;
}

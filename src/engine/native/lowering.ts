import { type DataType, sameShape } from '../core.ts';
import { type Argument, isView } from '../device.ts';
import type { Graph, Value } from '../graph.ts';
import type { Mode } from '../mode.ts';
import type { Plan, Recorded } from '../recording/calls.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { Builder, type Target, type Template } from './builder.ts';
import { CONVOLUTION } from './convolution.ts';
import { FUSED } from './fused.ts';
import { type Item, isFloat, type Literal, type NativeType, TYPE_NUMBERS, type Typed } from './items.ts';
import { LAYOUT, reshaped } from './layout.ts';
import { scan } from './loop.ts';
import type { Attributes, Translation } from './translation.ts';

const TRANSLATIONS: Record<string, Translation> = { ...ARITHMETIC, ...LAYOUT, ...CONVOLUTION, ...FUSED };
const PRODUCT_TYPES = { fp32: 'float32', fp16: 'float16', bf16: 'bfloat16' } as const;

/** Plans are kept in two generations of this size, so those of lengths that do not come again are let go. */
const GENERATION = 8192;

export interface NativePlan extends Plan {
  template: Template;
  constants: Literal[];
}

function translate(tf: Builder, graph: Graph, inputs: Item[], outer?: (name: Value) => Item): Item[] {
  const values = new Map<Value, Item>(graph.inputs.map(({ name }, at) => [name, inputs[at]]));
  const lookup = (name: Value): Item => {
    const constant = graph.constants.get(name);
    if (constant) return { ...constant, type: constant.type === 'int32' ? 'int64' : constant.type };
    return (values.get(name) ?? (name ? outer?.(name) : undefined)) as Item;
  };
  for (const node of graph.nodes) {
    const [args, attributes] = [node.inputs.map(lookup), node.attributes as Attributes];
    const translation = TRANSLATIONS[node.type];
    if (!translation && node.type !== 'Scan') throw new TypeError(`${node.type} has no translation to TensorFlow.`);
    const result = translation
      ? translation(tf, args, attributes, node.outputs.length)
      : scan(tf, args, attributes, (body, items, capture) =>
          translate(body, attributes.body as Graph, items, (name) => capture(lookup(name))),
        );
    for (const [at, name] of node.outputs.entries()) values.set(name, Array.isArray(result) ? result[at] : result);
  }
  return graph.outputs.map(({ name }) => lookup(name));
}

const dtypeOf = (type: NativeType): DataType => (isFloat(type) ? 'float32' : type === 'bool' ? 'bool' : 'int32');

/** All that a plan depends on, as numbers. */
function wordsOf(graph: Graph, args: Argument<Recorded>[], mode: Mode): number[] {
  const words = [graph.id, TYPE_NUMBERS[PRODUCT_TYPES[mode.precision]]];
  for (const arg of args) {
    if (typeof arg === 'number') words.push(-1);
    else if (!isView(arg)) words.push(arg.length, ...arg);
    else {
      const { stored, values } = arg.array;
      const kind = values ? -2 : sameShape(stored.shape, arg.shape) ? -3 : -4;
      words.push(kind, TYPE_NUMBERS[stored.type as NativeType], arg.shape.length);
      for (const length of arg.shape) words.push(length);
    }
  }
  return words;
}

/** Translates kernels into TensorFlow's ops, working out all shapes on the host. */
export class Planner {
  /** By a hash of `words`. */
  private plans = new Map<number, { words: number[]; plan: NativePlan }>();
  private older: Planner['plans'] = new Map();
  private readonly templates = new Map<string, { token: number; template: Template }>();
  private readonly target: Target;

  constructor(target: Target) {
    this.target = target;
  }

  plan(graph: Graph, args: Argument<Recorded>[], mode: Mode): NativePlan {
    const words = wordsOf(graph, args, mode);
    let hash = 0;
    for (const word of words) hash = Math.imul(hash ^ (hash >>> 15) ^ word, 0x2c1b3c6d);
    hash >>= 2;
    const recent = this.plans.get(hash);
    if (recent && sameShape(recent.words, words)) return recent.plan;
    const older = this.older.get(hash);
    const found = older && sameShape(older.words, words) ? older : { words, plan: this.lower(graph, args, mode) };
    if (this.plans.size >= GENERATION) [this.older, this.plans] = [this.plans, new Map()];
    this.plans.set(hash, found);
    return found.plan;
  }

  /** A kernel's arguments are its arrays and its float scalars. Its int64 vectors are constants, as shapes are. */
  private lower(graph: Graph, args: Argument<Recorded>[], mode: Mode): NativePlan {
    const tf = new Builder(this.target, PRODUCT_TYPES[mode.precision]);
    let kinds = '';
    const inputs = args.map((arg): Item => {
      if (typeof arg !== 'number' && !isView(arg)) return { values: arg, shape: [arg.length], type: 'int64' };
      kinds += typeof arg === 'number' || arg.array.values ? 'v' : 'a';
      if (typeof arg === 'number') return tf.argument({ shape: [], type: 'float32' });
      const stored = arg.array.stored as Typed;
      return reshaped(tf, tf.argument(arg.array.values ? { ...stored, shape: arg.shape } : stored), arg.shape);
    });
    const outputs = translate(tf, graph, inputs);
    const { constants, ...template } = tf.finish(outputs);
    let key = `${kinds} ${template.results}`;
    for (const step of template.steps)
      key += `|${step.op} ${step.inputs} ${step.outputs}${step.attributes ? JSON.stringify(step.attributes) : ''}`;
    const shared = this.templates.get(key) ?? { token: this.templates.size, template };
    this.templates.set(key, shared);
    return {
      token: shared.token,
      template: shared.template,
      constants,
      outputs: outputs.map(({ shape, type }) => ({ shape, type, dtype: dtypeOf(type) })),
      apart: graph.traits.apart === true,
    };
  }
}

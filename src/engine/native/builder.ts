import { sameShape } from '../core.ts';
import {
  type Item,
  isFloat,
  isHalf,
  isOnHost,
  type Literal,
  literalOf,
  type NativeType,
  type OnDevice,
  type Typed,
} from './items.ts';

/** An item, a float scalar, or an int32 vector such as a shape. */
export type Input = Item | number | readonly number[];

/** Attributes that follow from the types and the number of inputs and outputs are left out. */
export type OpAttributes = Record<
  string,
  number | boolean | string | readonly number[] | { type: NativeType } | { float: number } | { body: Routine }
>;

/** One op. `argument` and `constant` stand for the next of the kernel's arguments and constants. */
export interface Step {
  op: string;
  inputs: number[];
  attributes?: OpAttributes;
  outputs: NativeType[];
}

/** A kernel in TensorFlow's ops, whose outputs are numbered in order. It holds no length and no constant's value. */
export interface Template {
  steps: Step[];
  results: number[];
}

/** A template with its constants. */
export interface Routine extends Template {
  constants: Literal[];
}

/** What translations need to know of a device. */
export interface Target {
  readonly onGpu: boolean;
  hasKernel(op: string, type: NativeType): boolean;
  /** The lengths that each kind of convolution has had. */
  readonly lengthsSeen: Map<string, Set<number>>;
}

const words = (text: string): Set<string> => new Set(text.split(/\s+/));

/** These run in half precision where the mode asks for it. */
const PRODUCTS = words(`MatMul BatchMatMulV2 Conv2D Conv2DBackpropInput Conv2DBackpropFilter DepthwiseConv2dNative
  DepthwiseConv2dNativeBackpropInput DepthwiseConv2dNativeBackpropFilter`);

/** These stay in half precision if all their inputs are. Any other op widens its inputs to float32. */
const EITHER =
  words(`Identity Reshape Transpose ConcatV2 SplitV StridedSlice Pad MirrorPad MirrorPadGrad GatherV2 BroadcastTo AddV2 Neg
  Relu ReluGrad LeakyRelu LeakyReluGrad Sigmoid Tanh`);

const PREDICATES = words('Equal Greater GreaterEqual Less LessEqual IsInf IsNan');

export function broadcast(shapes: (readonly number[])[]): readonly number[] {
  return shapes.reduce((a, b) => {
    if (b.length === 0 || sameShape(a, b)) return a;
    const [long, short] = a.length >= b.length ? [a, b] : [b, a];
    return long.map((length, axis) => {
      const other = short[axis - long.length + short.length] ?? 1;
      if (length !== other && length !== 1 && other !== 1) throw new Error(`[${a}] and [${b}] do not broadcast.`);
      return length === 1 ? other : length;
    });
  });
}

function itemOf(input: Input): Item {
  if (typeof input === 'number') return { values: [input], shape: [], type: 'float32' };
  return 'type' in input ? input : { values: input, shape: [input.length], type: 'int32' };
}

/** Writes down the ops of one kernel, with the shape and the type of each value. */
export class Builder {
  readonly steps: Step[] = [];
  readonly constants: Literal[] = [];
  readonly target: Target;
  /** The type of products. */
  readonly precision: NativeType;
  private count = 0;

  constructor(target: Target, precision: NativeType) {
    this.target = target;
    this.precision = precision;
  }

  argument(typed: Typed): OnDevice {
    return this.emit('argument', [], [typed])[0];
  }

  /** The number of a value. A constant gets one of its own at each use. */
  idOf(input: Input): number {
    const item = itemOf(input);
    if (!isOnHost(item)) return item.id;
    this.constants.push(literalOf(item));
    return this.emit('constant', [], [item], item.type === 'int32' ? { shape: item.shape } : undefined)[0].id;
  }

  /** An op on its inputs as they are. */
  emit(op: string, inputs: Input[], results: Typed[], attributes?: OpAttributes): OnDevice[] {
    const ids = inputs.map((input) => this.idOf(input));
    this.steps.push({ op, inputs: ids, attributes, outputs: results.map(({ type }) => type) });
    return results.map(({ shape, type }) => ({ id: this.count++, shape, type }));
  }

  cast(x: Item, type: NativeType): Item {
    return x.type === type ? x : this.emit('Cast', [x], [{ shape: x.shape, type }])[0];
  }

  /** `x` as an operand of a product, and as it is saved for one. */
  narrowed(x: Item): Item {
    return isFloat(x.type) ? this.cast(x, this.precision) : x;
  }

  /** An op whose results have `shapes`, with its float inputs brought to the one type that it is to run in. */
  several(op: string, inputs: Input[], shapes: (readonly number[])[], attributes?: OpAttributes): OnDevice[] {
    let items = inputs.map(itemOf);
    const product = PRODUCTS.has(op);
    if (product) items = items.map((item) => this.narrowed(item));
    const floats = items.filter(({ type }) => isFloat(type));
    let type: NativeType = floats.length > 0 ? floats[0].type : items[0].type;
    if (isHalf(type)) {
      // The CPU's half products are slow, and add up in half precision where a card's do so in float32.
      const allowed = product ? this.target.onGpu : EITHER.has(op) && floats.every((item) => item.type === type);
      if (!allowed || !this.target.hasKernel(op, type)) type = 'float32';
    }
    const results = this.emit(
      op,
      items.map((item) => (isFloat(item.type) ? this.cast(item, type) : item)),
      shapes.map((shape) => ({
        shape,
        type: PREDICATES.has(op) ? 'bool' : op === 'SelectV2' && floats.length === 0 ? items[1].type : type,
      })),
      attributes,
    );
    return product ? results.map((result) => this.narrowed(result) as OnDevice) : results;
  }

  shaped(op: string, inputs: Input[], shape: readonly number[], attributes?: OpAttributes): OnDevice {
    return this.several(op, inputs, [shape], attributes)[0];
  }

  /** An elementwise op. */
  call(op: string, inputs: Input[], attributes?: OpAttributes): OnDevice {
    const items = inputs.map(itemOf);
    return this.shaped(op, items, broadcast(items.map(({ shape }) => shape)), attributes);
  }

  finish(results: Input[]): Routine {
    return { results: results.map((result) => this.idOf(result)), steps: this.steps, constants: this.constants };
  }
}

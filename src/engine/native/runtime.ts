import { sizeOf } from '../core.ts';
import type { Binding } from './binding.ts';

/**
 * Element types on this device. Every integer is an int64, since TensorFlow keeps int32 tensors in host memory even on
 * a GPU; int32 is for the shapes and axes that its kernels want there.
 */
export type NativeType = 'float32' | 'int64' | 'int32' | 'bool';

export interface OnDevice {
  id: number;
  shape: readonly number[];
  type: NativeType;
}

/** A constant, or a result of arithmetic on shapes, which never needs the device. */
export interface OnHost {
  values: ArrayLike<number>;
  shape: readonly number[];
  type: NativeType;
}

export type Item = OnDevice | OnHost;

/** An item, a float scalar, or an int32 vector such as a shape. */
export type Input = Item | number | readonly number[];

export type OpAttributes = Record<
  string,
  number | boolean | string | readonly number[] | { type: NativeType } | { float: number }
>;

// TF_DataType and TF_AttrType in TensorFlow's c_api.h.
export const TYPE_NUMBERS: Record<NativeType, number> = { float32: 1, int32: 3, int64: 9, bool: 10 };
const TYPE_NAMES: Record<number, NativeType> = { 1: 'float32', 3: 'int32', 9: 'int64', 10: 'bool' };
const [STRING, INT, FLOAT, BOOL, TYPE] = [0, 1, 2, 3, 4];

const MAX_CONSTANTS = 4096;

export const isOnHost = (item: Item): item is OnHost => 'values' in item;

function encodeAttribute([name, value]: [string, OpAttributes[string]]): {
  name: string;
  type: number;
  value: unknown;
} {
  if (typeof value === 'string') return { name, type: STRING, value };
  if (typeof value === 'boolean') return { name, type: BOOL, value };
  if (typeof value === 'number' || Array.isArray(value)) return { name, type: INT, value };
  if ('float' in value) return { name, type: FLOAT, value: value.float };
  return { name, type: TYPE, value: TYPE_NUMBERS[(value as { type: NativeType }).type] };
}

/** Calls TensorFlow's own ops through the binding, and keeps track of the handles that they return. */
export class Runtime {
  /** Each op that has run, with the type of its data, as `AddV2 float32`. */
  readonly used = new Set<string>();
  /** Handles made since the owner last took them. */
  made: OnDevice[] = [];
  private readonly binding: Binding;
  private readonly constants = new Map<string, number>();

  constructor(binding: Binding) {
    this.binding = binding;
  }

  upload({ values, shape, type }: OnHost): OnDevice {
    // The binding may keep using this memory, so it is always a copy. It takes an int64 as two int32 words.
    const data =
      type === 'int64'
        ? new Int32Array(BigInt64Array.from(Array.from(values), BigInt).buffer)
        : new { float32: Float32Array, int32: Int32Array, bool: Uint8Array }[type](values);
    return { id: this.binding.createTensor(shape, TYPE_NUMBERS[type], data), shape, type };
  }

  download({ id, shape, type }: OnDevice): Float32Array | Int32Array | Uint8Array {
    if (sizeOf(shape) === 0)
      return type === 'float32' ? new Float32Array() : type === 'bool' ? new Uint8Array() : new Int32Array();
    const data = this.binding.tensorDataSync(id);
    return data instanceof BigInt64Array ? Int32Array.from(data, Number) : data;
  }

  free({ id }: OnDevice): void {
    this.binding.deleteTensor(id);
  }

  callAll(op: string, inputs: Input[], count: number, attributes: OpAttributes = {}): OnDevice[] {
    if (this.constants.size > MAX_CONSTANTS) {
      for (const id of this.constants.values()) this.binding.deleteTensor(id);
      this.constants.clear();
    }
    const ids = inputs.map((input) => this.idOf(input));
    const handles = this.binding.executeOp(op, Object.entries(attributes).map(encodeAttribute), ids, count);
    const results = handles.map(({ id, shape, dtype }) => ({ id, shape, type: TYPE_NAMES[dtype] }));
    const data = inputs.findLast(
      (input, index) => typeof input === 'object' && 'type' in input && (index === 0 || op === 'SelectV2'),
    );
    this.used.add(`${op} ${((data as Item | undefined) ?? results[0]).type}`);
    this.made.push(...results);
    return results;
  }

  call(op: string, inputs: Input[], attributes?: OpAttributes): OnDevice {
    return this.callAll(op, inputs, 1, attributes)[0];
  }

  private idOf(input: Input): number {
    if (typeof input === 'number') return this.idOf({ values: [input], shape: [], type: 'float32' });
    if (!('type' in input)) return this.idOf({ values: input, shape: [input.length], type: 'int32' });
    if (!isOnHost(input)) return input.id;
    const key = `${input.type} ${input.shape} ${Array.prototype.join.call(input.values)}`;
    let id = this.constants.get(key);
    if (id === undefined) {
      id = this.upload(input).id;
      this.constants.set(key, id);
    }
    return id;
  }
}

/** A whole number as TensorFlow takes an axis or a count. */
export function index(value: number): OnHost {
  return { values: [value], shape: [], type: 'int32' };
}

/** A scalar of the same type as `like`. */
export function scalarLike(like: Item, value: number): OnHost {
  return { values: [value], shape: [], type: like.type };
}

/** The values of a shape, a list of axes or another input that is known on the host. */
export function numbersOf(item: Item): number[] {
  if (!isOnHost(item)) throw new TypeError('A shape or an axis must not depend on the values of a tensor.');
  return Array.from(item.values);
}

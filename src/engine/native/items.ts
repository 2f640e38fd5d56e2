/**
 * TF_DataType. Every integer tensor is an int64, since TensorFlow keeps int32 in host memory even on a GPU; int32 is for
 * the shapes and axes that its kernels want there.
 */
export const TYPE_NUMBERS = {
  float32: 1,
  float64: 2,
  int32: 3,
  int8: 6,
  int64: 9,
  bool: 10,
  bfloat16: 14,
  float16: 19,
  variant: 21,
} as const;

export type NativeType = keyof typeof TYPE_NUMBERS;

export interface Typed {
  shape: readonly number[];
  type: NativeType;
}

/** A value that TensorFlow will compute, by its number in the kernel. */
export interface OnDevice extends Typed {
  id: number;
  /** This value is 1 where that one is above 0, and else 0. */
  gate?: Item;
}

/** A constant, or a result of arithmetic on shapes, which never needs the device. */
export interface OnHost extends Typed {
  values: ArrayLike<number>;
}

export type Item = OnDevice | OnHost;

export const isOnHost = (item: Item): item is OnHost => 'values' in item;
export const isHalf = (type: NativeType): boolean => type === 'float16' || type === 'bfloat16';
export const isFloat = (type: NativeType): boolean => type === 'float32' || isHalf(type);

/** A whole number as TensorFlow takes an axis or a count. */
export function index(value: number): OnHost {
  return { values: [value], shape: [], type: 'int32' };
}

/** A scalar of the same type as `like`. */
export function scalarLike(like: Item, value: number): OnHost {
  return { values: [value], shape: [], type: isFloat(like.type) ? 'float32' : like.type };
}

/** The values of a shape, a list of axes or another input that is known on the host. */
export function numbersOf(item: Item): number[] {
  if (!isOnHost(item)) throw new TypeError('A shape or an axis must not depend on the values of a tensor.');
  return Array.from(item.values);
}

/** The memory that TensorFlow takes for a constant. */
export function bytesOf({ values, type }: OnHost): Uint8Array {
  if (type === 'int64') return new Uint8Array(BigInt64Array.from(Array.from(values), BigInt).buffer);
  const Kind =
    type === 'float32' ? Float32Array : type === 'float64' ? Float64Array : type === 'int32' ? Int32Array : Uint8Array;
  const array = values instanceof Kind ? values : Kind.from(values);
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Values on the host, with a key that is the same for equal ones. */
export interface Literal extends OnHost {
  key: string | number;
}

export function literalOf({ values, shape, type }: OnHost): Literal {
  // A float scalar is its own key, but for 0, -0 and NaN, which `===` does not tell apart as it should.
  if (type === 'float32' && shape.length === 0) return { values, shape, type, key: values[0] || `${1 / values[0]}` };
  let key = `${type} ${shape}`;
  for (let at = 0; at < values.length; at++) key += Object.is(values[at], -0) ? ' -0' : ` ${values[at]}`;
  return { values, shape, type, key };
}

// A PyTorch tensor is a strided view of a storage, which several tensors may share.
import { type HostTensor, halfToFloat } from '../safetensors.ts';
import { PickleError, PythonName } from './pickle.ts';

interface ElementType {
  size: number;
  array: new (length: number) => HostTensor['data'];
  read(bytes: Buffer, at: number): number;
}

const word = Buffer.alloc(4);

/** A bfloat16 is the upper half of a float32. */
function readBfloat(bytes: Buffer, at: number): number {
  word.writeUInt16LE(bytes.readUInt16LE(at), 2);
  return word.readFloatLE();
}

function readLong(bytes: Buffer, at: number): number {
  const value = Number(bytes.readBigInt64LE(at));
  if (value !== (value | 0)) throw new PickleError(`it holds the integer ${value}, which does not fit in 32 bits`);
  return value;
}

const float: ElementType = { size: 4, array: Float32Array, read: (bytes, at) => bytes.readFloatLE(at) };
const elementTypes = new Map<string, ElementType>([
  ['Float', float],
  ['Double', { size: 8, array: Float32Array, read: (bytes, at) => bytes.readDoubleLE(at) }],
  ['Half', { size: 2, array: Float32Array, read: (bytes, at) => halfToFloat(bytes.readUInt16LE(at)) }],
  ['BFloat16', { size: 2, array: Float32Array, read: readBfloat }],
  ['Long', { size: 8, array: Int32Array, read: readLong }],
  ['Int', { size: 4, array: Int32Array, read: (bytes, at) => bytes.readInt32LE(at) }],
  ['Short', { size: 2, array: Int32Array, read: (bytes, at) => bytes.readInt16LE(at) }],
  ['Char', { size: 1, array: Int32Array, read: (bytes, at) => bytes.readInt8(at) }],
  ['Byte', { size: 1, array: Int32Array, read: (bytes, at) => bytes[at] }],
  ['Bool', { size: 1, array: Uint8Array, read: (bytes, at) => (bytes[at] === 0 ? 0 : 1) }],
]);

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const isCounts = (value: unknown): value is number[] =>
  Array.isArray(value) && value.length <= 16 && value.every(isCount);

/** A block of elements that is stored beside the pickle, under `key`. */
export class Storage {
  readonly key: string;
  readonly type: ElementType;

  /** `id` is `('storage', type, key, device, length)`. The legacy format adds a sixth item, None since PyTorch 0.4. */
  constructor(id: unknown) {
    const [kind, type, key, , , view = null] = Array.isArray(id) ? id : [];
    if (kind !== 'storage' || !(type instanceof PythonName) || typeof key !== 'string' || view !== null) {
      throw new PickleError('it refers to data that is not a tensor storage');
    }
    const known = elementTypes.get(/^torch\.(?:cuda\.)?(\w+)Storage$/.exec(type.name)?.[1] ?? '');
    if (!known) throw new PickleError(`it holds a ${type.name}, a type of tensor that sbts lacks`);
    this.key = key;
    this.type = known;
  }
}

/** A tensor as the pickle describes it, before any of its elements is read. */
export class TensorView {
  readonly storage: Storage;
  readonly shape: number[];
  readonly length: number;
  private readonly offset: number;
  private readonly strides: number[];

  /** Takes the arguments of `torch._utils._rebuild_tensor`. */
  constructor([storage, offset, shape, strides]: unknown[]) {
    const valid = isCount(offset) && isCounts(shape) && isCounts(strides) && shape.length === strides.length;
    if (!(storage instanceof Storage) || !valid) throw new PickleError('the description of a tensor is damaged');
    this.storage = storage;
    this.offset = offset;
    this.shape = [...shape];
    this.strides = [...strides];
    this.length = shape.includes(0) ? 0 : shape.reduce((product, size) => product * size, 1);
  }

  /** The elements in row-major order, out of the storage's `bytes`. */
  read(bytes: Buffer): HostTensor {
    const { shape, strides, offset, length } = this;
    const { type } = this.storage;
    if (length === 0) return { shape, data: new type.array(0) };
    const last = shape.reduce((at, size, axis) => at + (size - 1) * strides[axis], offset);
    if ((last + 1) * type.size > bytes.length) throw new PickleError('a tensor reaches past the end of its data');
    const data = new type.array(length);
    if (type === float && this.isContiguous()) {
      new Uint8Array(data.buffer).set(bytes.subarray(offset * 4, (offset + length) * 4));
      return { shape, data };
    }
    const index = shape.map(() => 0);
    for (let done = 0, at = offset; done < length; done++) {
      data[done] = type.read(bytes, at * type.size);
      // Counts like an odometer: the last axis turns fastest, and carries into the one before.
      for (let axis = shape.length - 1; axis >= 0; axis--) {
        at += strides[axis];
        if (++index[axis] < shape[axis]) break;
        at -= strides[axis] * shape[axis];
        index[axis] = 0;
      }
    }
    return { shape, data };
  }

  private isContiguous(): boolean {
    let expected = this.length;
    return this.shape.every((size, axis) => {
      expected /= size;
      return size === 1 || this.strides[axis] === expected;
    });
  }
}

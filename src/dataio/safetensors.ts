// The format: https://github.com/huggingface/safetensors#format
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { errorCode, writeFileAtomic } from '../support/files.ts';

/** A tensor in host memory, in row-major order. A `Uint8Array` holds booleans. */
export interface HostTensor {
  shape: number[];
  data: Float32Array | Int32Array | Uint8Array;
}

/** The contents of a safetensors file. */
export interface Safetensors {
  tensors: Map<string, HostTensor>;
  metadata: Record<string, string>;
}

/** The format's own limit. A checkpoint keeps plain state, such as a replay history, in its header. */
const MAX_HEADER_BYTES = 100_000_000;

/** The value of an IEEE 754 half-precision number. */
export function halfToFloat(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = (bits & 0x3ff) / 1024;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : Number.NaN;
  return exponent === 0 ? sign * fraction * 2 ** -14 : sign * (1 + fraction) * 2 ** (exponent - 15);
}

function narrow(value: bigint): number {
  if (BigInt.asIntN(32, value) !== value) throw new RangeError(`the value ${value} does not fit in 32 bits`);
  return Number(value);
}

/** How each stored type is read. The engine has only float32, int32 and bool, so the rest are converted. */
const storedTypes = {
  F32: { width: 4, read: (bytes) => new Float32Array(bytes) },
  F64: { width: 8, read: (bytes) => new Float32Array(new Float64Array(bytes)) },
  F16: { width: 2, read: (bytes) => Float32Array.from(new Uint16Array(bytes), halfToFloat) },
  BF16: {
    width: 2,
    read: (bytes) => new Float32Array(new Uint32Array(new Uint16Array(bytes)).map((x) => x << 16).buffer),
  },
  I64: { width: 8, read: (bytes) => Int32Array.from(new BigInt64Array(bytes), narrow) },
  I32: { width: 4, read: (bytes) => new Int32Array(bytes) },
  I16: { width: 2, read: (bytes) => new Int32Array(new Int16Array(bytes)) },
  I8: { width: 1, read: (bytes) => new Int32Array(new Int8Array(bytes)) },
  U8: { width: 1, read: (bytes) => new Int32Array(new Uint8Array(bytes)) },
  BOOL: { width: 1, read: (bytes) => new Uint8Array(bytes) },
} satisfies Record<string, { width: number; read: (bytes: ArrayBuffer) => HostTensor['data'] }>;

const entrySchema = z.object({
  dtype: z.enum(Object.keys(storedTypes) as (keyof typeof storedTypes)[]),
  shape: z.array(z.int().nonnegative()).max(16),
  data_offsets: z.tuple([z.int().nonnegative(), z.int().nonnegative()]),
});
const metadataSchema = z.record(z.string(), z.string()).nullish();

type Entry = z.output<typeof entrySchema> & { name: string };
type ReadBytes = (offset: number, length: number) => ArrayBuffer;

const countOf = (shape: number[]): number => shape.reduce((product, size) => product * size, 1);

function parseEntry(name: string, value: unknown): Entry {
  const { data, error } = entrySchema.safeParse(value, { jitless: true });
  if (error) throw new RangeError(`\`${[name, ...error.issues[0].path].join('.')}\`: ${error.issues[0].message}`);
  const claimed = data.data_offsets[1] - data.data_offsets[0];
  if (claimed !== countOf(data.shape) * storedTypes[data.dtype].width) {
    throw new RangeError(`\`${name}\` has ${claimed} bytes, which does not match its shape [${data.shape}]`);
  }
  return { ...data, name };
}

/** Checks every size that the header claims against the file's own, before any tensor is allocated. */
function parse(size: number, read: ReadBytes): Safetensors {
  if (size < 8) throw new RangeError(`it has only ${size} bytes`);
  const claimed = new DataView(read(0, 8)).getBigUint64(0, true);
  if (claimed > MAX_HEADER_BYTES) throw new RangeError(`its header claims ${claimed} bytes, and the limit is 100 MB`);
  const start = 8 + Number(claimed);
  if (start > size) throw new RangeError(`it is cut off inside its header, at ${size} bytes`);
  // The format has the header start with its brace, so another kind of file shows before 100 MB of it are read.
  const first = Buffer.from(read(8, Math.min(64, start - 8))).toString();
  if (!/^\s*\{/.test(first)) throw new RangeError('its header is not a JSON object');
  const { __metadata__, ...described }: Record<string, unknown> = JSON.parse(
    Buffer.from(read(8, start - 8)).toString(),
  );
  const metadata = metadataSchema.safeParse(__metadata__);
  if (metadata.error) throw new RangeError('its metadata is not a map of strings');

  const entries = Object.entries(described).map(([name, value]) => parseEntry(name, value));
  const byPlace = (a: Entry, b: Entry): number =>
    a.data_offsets[0] - b.data_offsets[0] || a.data_offsets[1] - b.data_offsets[1];
  let end = 0;
  for (const { name, data_offsets } of entries.toSorted(byPlace)) {
    if (data_offsets[0] !== end) throw new RangeError(`\`${name}\` overlaps another tensor or follows a gap`);
    end = data_offsets[1];
  }
  if (start + end !== size) throw new RangeError(`it has ${size} bytes, and its header describes ${start + end}`);

  const tensors = new Map<string, HostTensor>();
  for (const { name, dtype, shape, data_offsets } of entries) {
    const [from, to] = data_offsets;
    tensors.set(name, { shape, data: storedTypes[dtype].read(read(start + from, to - from)) });
  }
  return { tensors, metadata: metadata.data ?? {} };
}

function unreadable(source: string, error: unknown): InputError {
  if (errorCode(error) === 'ENOENT') return new InputError(`${source} does not exist.`);
  return new InputError(`${source} is not a readable safetensors file: ${messageOf(error)}. Copy or save it again.`);
}

/** Parses a safetensors file that is in memory. `source` names it in errors. */
export function decodeSafetensors(bytes: Uint8Array, source = 'The data'): Safetensors {
  try {
    return parse(bytes.length, (offset, length) => new Uint8Array(bytes.subarray(offset, offset + length)).buffer);
  } catch (error) {
    throw unreadable(source, error);
  }
}

/** Reads a safetensors file. Floats of any width become float32, and integers int32. */
export function readSafetensors(file: string): Safetensors {
  let descriptor = -1;
  try {
    descriptor = openSync(file, 'r');
    return parse(fstatSync(descriptor).size, (offset, length) => {
      const bytes = new Uint8Array(length);
      for (let done = 0; done < length; ) {
        const count = readSync(descriptor, bytes, done, Math.min(length - done, 2 ** 30), offset + done);
        if (count === 0) throw new RangeError('it changed while it was read');
        done += count;
      }
      return bytes.buffer;
    });
  } catch (error) {
    throw unreadable(file, error);
  } finally {
    if (descriptor >= 0) closeSync(descriptor);
  }
}
declare(readSafetensors, { args: { file: is.text } });

/** A tensor whose values are fetched only when their turn comes to be written. */
export interface LazyTensor {
  shape: number[];
  dtype: 'float32' | 'int32' | 'bool';
  read(): HostTensor['data'];
}

function lazy(tensor: HostTensor | LazyTensor): LazyTensor {
  if ('read' in tensor) return tensor;
  const { shape, data } = tensor;
  const dtype = data instanceof Float32Array ? 'float32' : data instanceof Int32Array ? 'int32' : 'bool';
  return { shape, dtype, read: () => data };
}

const storedAs = { float32: 'F32', int32: 'I32', bool: 'BOOL' } as const;

/** The bytes of a safetensors file, in pieces. They depend only on the contents, not on the order given. */
export function* encodeSafetensors(
  tensors: Iterable<readonly [string, HostTensor | LazyTensor]>,
  metadata: Record<string, string> = {},
): Generator<Uint8Array> {
  const width = (tensor: LazyTensor): number => storedTypes[storedAs[tensor.dtype]].width;
  // Wide types go first, which keeps every tensor aligned for readers that map the file.
  const ordered = Array.from(tensors, ([name, tensor]) => ({ name, tensor: lazy(tensor) })).sort(
    (a, b) => width(b.tensor) - width(a.tensor) || (a.name < b.name ? -1 : 1),
  );
  let end = 0;
  const entries = ordered.map(({ name, tensor }): [string, unknown] => {
    const from = end;
    end += countOf(tensor.shape) * width(tensor);
    return [name, { dtype: storedAs[tensor.dtype], shape: tensor.shape, data_offsets: [from, end] }];
  });
  if (Object.keys(metadata).length > 0) entries.unshift(['__metadata__', metadata]);
  const json = Buffer.from(JSON.stringify(Object.fromEntries(entries)));
  if (json.length > MAX_HEADER_BYTES) throw new RangeError('A safetensors header holds at most 100 MB.');
  const header = Buffer.alloc(8 + Math.ceil(json.length / 8) * 8, ' ');
  header.writeBigUInt64LE(BigInt(header.length - 8));
  json.copy(header, 8);
  yield header;
  for (const { name, tensor } of ordered) {
    const data = tensor.read();
    if (data.length !== countOf(tensor.shape)) {
      throw new RangeError(`\`${name}\` has ${data.length} values, which does not match its shape [${tensor.shape}].`);
    }
    yield new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
}

/** Writes a safetensors file, whole or not at all. */
export function writeSafetensors(
  file: string,
  tensors: Iterable<readonly [string, HostTensor | LazyTensor]>,
  metadata: Record<string, string> = {},
): void {
  writeFileAtomic(file, encodeSafetensors(tensors, metadata));
}
declare(writeSafetensors, { args: { file: is.text, tensors: is.object, metadata: is.optional.any } });

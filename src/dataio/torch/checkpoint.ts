// Reads what `torch.save` writes, in its zip and its legacy form, and builds only tensors and plain data.
import { readFileSync, statSync } from 'node:fs';
import { unzipSync } from 'fflate';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { peek, reading } from '../../support/text.ts';
import type { HostTensor } from '../safetensors.ts';
import { CutOff, MAX_INSTRUCTIONS, PickleError, type PickleHooks, readPickle } from './pickle.ts';
import { Storage, TensorView } from './tensors.ts';

/** The contents of a PyTorch file. The keys of nested dicts and lists are joined with dots. */
export interface TorchCheckpoint {
  tensors: Map<string, HostTensor>;
  values: Map<string, string | number | boolean | null>;
}

/** The most that Node reads in one piece. */
const MAX_FILE_BYTES = 2 ** 31 - 1;
const MAX_ENTRIES = 100_000;
const MAX_DEPTH = 32;

/** What a file may unpack to. Half precision doubles, and tied weights repeat; a forged size does far more. */
const allowance = (fileBytes: number): number => 16 * fileBytes + 2 ** 26;

/** Protocol and frame aside, the legacy form begins with the number 0x1950a86a20f9469cfc6c. */
const LEGACY_MAGIC = Buffer.from('8a0a6cfc9c46f9206aa85019', 'hex');

interface Unpacked {
  root: unknown;
  bytesOf(storage: Storage): Buffer | undefined;
}

/** What stands in for the calls that PyTorch pickles. */
export function standIn(name: string, args: unknown[]): unknown {
  if (/^torch\._utils\._rebuild_tensor(_v2)?$/.test(name)) return new TensorView(args);
  if (/^(torch\._utils\._rebuild_parameter(_with_state)?|torch\.Size|_codecs\.encode)$/.test(name)) return args[0];
  if (/^(builtins|__builtin__)\.set$/.test(name)) return args[0] ?? [];
  if (/^collections\.(OrderedDict|defaultdict)$/.test(name) && !Array.isArray(args[0])) return new Map();
  throw new PickleError(
    `it asks to call ${name.slice(0, 200)}, and sbts reads only tensors and plain data. ` +
      "In Python, save the module's `state_dict()`",
  );
}

/** A zip archive ends with its directory, and then a comment of at most this size. */
const ZIP_TAIL = 2 ** 16 + 22;

function unpackZip(bytes: Buffer): Unpacked {
  const archive = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  let [count, claimed] = [0, 0];
  let entries: Record<string, Uint8Array>;
  try {
    // The first pass unpacks nothing: it adds up what the directory claims.
    unzipSync(archive, {
      filter({ size, originalSize }) {
        claimed += Math.max(size, originalSize);
        if (++count > MAX_ENTRIES) throw new PickleError(`it claims more than ${MAX_ENTRIES} entries`);
        if (claimed > allowance(bytes.length)) throw new PickleError(`it claims to unpack to ${claimed} bytes or more`);
        return false;
      },
    });
    entries = unzipSync(archive);
  } catch (error) {
    throw error instanceof PickleError ? error : new CutOff(`its zip archive is damaged (${messageOf(error)})`);
  }
  const prefix = Object.keys(entries)
    .find((name) => /^([^/]*\/)?data\.pkl$/.test(name))
    ?.slice(0, -'data.pkl'.length);
  if (prefix === undefined)
    throw new PickleError('it is a zip archive with no data.pkl, so torch.save did not write it');
  const entry = (name: string): Buffer | undefined => {
    const found = entries[prefix + name];
    return found && Buffer.from(found.buffer, found.byteOffset, found.length);
  };
  if (entry('byteorder')?.toString() === 'big') throw new PickleError('it was saved on a big-endian machine');
  const hooks: PickleHooks = { call: standIn, persistent: (id) => new Storage(id) };
  return { root: readPickle(entry('data.pkl') ?? bytes, 0, hooks).value, bytesOf: ({ key }) => entry(`data/${key}`) };
}

/** Five pickles (magic number, version, system, the object, its storages' keys), then each storage after its length. */
export function unpackLegacy(bytes: Buffer): Unpacked {
  const storages = new Map<unknown, Storage>();
  const persistent = (id: unknown): Storage => {
    const storage = new Storage(id);
    storages.set(storage.key, storage);
    return storage;
  };
  let position = 0;
  const [, , , root, keys] = Array.from({ length: 5 }, () => {
    const { value, end } = readPickle(bytes, position, { call: standIn, persistent });
    position = end;
    return value;
  });
  const blocks = new Map<string, Buffer>();
  for (const key of Array.isArray(keys) ? keys : []) {
    const storage = storages.get(key);
    if (!storage) throw new PickleError('it lists a storage that no tensor describes');
    const start = position + 8;
    position = start + (start > bytes.length ? 0 : Number(bytes.readBigUInt64LE(position)) * storage.type.size);
    if (position > bytes.length) throw new CutOff(`its tensors need at least ${position} bytes`);
    blocks.set(storage.key, bytes.subarray(start, position));
  }
  return { root, bytesOf: ({ key }) => blocks.get(key) };
}

/** How to unpack a file, by its first and last bytes. */
function unpackerFor(first: Buffer, last: Buffer): (bytes: Buffer) => Unpacked {
  const head = first.toString('latin1', 0, 64);
  if (head.startsWith('PK\x03\x04')) {
    if (last.includes('PK\x05\x06')) return unpackZip;
    throw new CutOff('its zip directory is missing');
  }
  if (first.subarray(0, 32).includes(LEGACY_MAGIC)) return unpackLegacy;
  if (head.startsWith('version https://git-lfs')) {
    throw new PickleError('it is a Git LFS pointer, not the weights. Run `git lfs pull` in its folder');
  }
  if (first.length < 16) throw new CutOff('it ends within its header');
  const found = /^\s*</.test(head) ? 'a web page' : `a file that begins with ${JSON.stringify(head.slice(0, 8))}`;
  throw new PickleError(`expected what torch.save writes, but found ${found}`);
}

function flatten({ root, bytesOf }: Unpacked, room: number): TorchCheckpoint {
  const views = new Map<string, TensorView>();
  const values: TorchCheckpoint['values'] = new Map();
  let visits = 0;
  function visit(value: unknown, path: string, depth: number): void {
    if (depth > MAX_DEPTH || ++visits > MAX_INSTRUCTIONS / 4 || path.length > 1000) {
      throw new PickleError('its data is nested too deeply, or repeats too often, to be a checkpoint');
    }
    if (value instanceof TensorView) views.set(path, value);
    else if (value instanceof Map || Array.isArray(value)) {
      for (const [key, inner] of value.entries()) {
        if (typeof key === 'object' && key !== null) throw new PickleError('a key of its data is not text or a number');
        visit(inner, depth === 0 ? String(key) : `${path}.${key}`, depth + 1);
      }
    } else if (value === null || typeof value !== 'object') values.set(path, value as string | number | boolean | null);
  }
  visit(root, '', 0);

  const needed = [...new Set(views.values())].reduce((sum, { length }) => sum + 4 * length, 0);
  if (needed > room) throw new PickleError(`its tensors claim ${needed} bytes, far more than the file holds`);
  const read = new Map<TensorView, HostTensor>();
  const tensors = [...views].map(([name, view]): [string, HostTensor] => {
    const bytes = bytesOf(view.storage);
    if (!bytes) throw new CutOff(`the data of \`${name}\` is missing`);
    const tensor = read.get(view) ?? view.read(bytes);
    read.set(view, tensor);
    return [name, tensor];
  });
  return { tensors: new Map(tensors), values };
}

/** Runs `read`, and explains what is wrong with the file `name`, of `size` bytes. */
function explained<T>(name: string, size: number, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof CutOff) {
      throw new InputError(
        `${name} is cut off or damaged: expected a whole PyTorch checkpoint, but found ${size} bytes, ` +
          `and ${error.message}. Download or copy it again.`,
      );
    }
    throw error instanceof PickleError ? new InputError(`Cannot read ${name}: ${error.message}.`) : error;
  }
}

/** The tensors and plain values in the bytes of a PyTorch file. `name` is for messages. */
export function parseTorchCheckpoint(bytes: Buffer, name: string): TorchCheckpoint {
  return explained(name, bytes.length, () => {
    const unpack = unpackerFor(bytes, bytes.subarray(-ZIP_TAIL));
    return flatten(unpack(bytes), allowance(bytes.length));
  });
}

/** Reads a `.ckpt` or `.pt` file. Half and double precision become float32, and integers int32. */
export function readTorchCheckpoint(file: string): TorchCheckpoint {
  const bytes = reading(file, () => {
    const stats = statSync(file);
    if (stats.size > MAX_FILE_BYTES) throw new InputError(`${file} is over 2 GiB. Save it as safetensors instead.`);
    if (!stats.isFile()) throw new InputError(`${file} is not a file. Expected a PyTorch checkpoint.`);
    // A download that stopped half way, or another kind of file, shows at its ends.
    const last = peek(file, ZIP_TAIL, Math.max(0, stats.size - ZIP_TAIL));
    explained(file, stats.size, () => unpackerFor(peek(file, 64), last));
    return readFileSync(file);
  });
  return parseTorchCheckpoint(bytes, file);
}
declare(readTorchCheckpoint, { args: { file: is.text } });

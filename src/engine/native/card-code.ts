// Which cards a CUDA library has code for, read from the bundles that NVIDIA's compiler put into it.
import { createHash } from 'node:crypto';
import { closeSync, existsSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { writeFileAtomic } from '../../support/files.ts';
import { cachePath } from '../../support/paths.ts';

/** The forms in which one bundle of kernels comes. A capability is 86 for 8.6. */
export interface Bundle {
  /** Machine code serves cards of its own major version, from its own minor one up. */
  machine: number[];
  /** The driver compiles PTX for any card from its capability up, if it knows that version of PTX: 85 for 8.5. */
  ptx: { capability: number; version: number }[];
}

/** A bundle's magic number, version and header size. Its length follows, and then its entries. */
const MAGIC = Buffer.from('50ed55ba01001000', 'hex');
const [HEADER_BYTES, ENTRY_BYTES, CHUNK_BYTES] = [16, 32, 2 ** 22];
const [PTX, MACHINE] = [1, 2];

function bundleAt(read: (at: number, length: number) => Buffer, start: number): Bundle {
  const bundle: Bundle = { machine: [], ptx: [] };
  const end = start + HEADER_BYTES + Number(read(start, HEADER_BYTES).readBigUInt64LE(8));
  for (let at = start + HEADER_BYTES; at < end; ) {
    const entry = read(at, ENTRY_BYTES);
    const [kind, headerBytes, capability] = [entry.readUInt16LE(0), entry.readUInt32LE(4), entry.readUInt32LE(28)];
    if (headerBytes < ENTRY_BYTES) break;
    if (kind === MACHINE) bundle.machine.push(capability);
    if (kind === PTX) bundle.ptx.push({ capability, version: 10 * entry.readUInt16LE(26) + entry.readUInt16LE(24) });
    at += headerBytes + Number(entry.readBigUInt64LE(8));
  }
  return bundle;
}

function scan(file: string, size: number): Bundle[] {
  const descriptor = openSync(file, 'r');
  const read = (at: number, length: number): Buffer => {
    const bytes = Buffer.alloc(length);
    if (at < size) readSync(descriptor, bytes, 0, length, at);
    return bytes;
  };
  const kinds = new Map<string, Bundle>();
  try {
    // Bundles are aligned to 8 bytes, so no magic number straddles two chunks.
    for (let start = 0; start < size; start += CHUNK_BYTES) {
      const chunk = read(start, CHUNK_BYTES);
      for (let at = chunk.indexOf(MAGIC); at >= 0; at = chunk.indexOf(MAGIC, at + 1)) {
        const bundle = bundleAt(read, start + at);
        if (bundle.machine.length + bundle.ptx.length > 0) kinds.set(JSON.stringify(bundle), bundle);
      }
    }
  } finally {
    closeSync(descriptor);
  }
  return [...kinds.values()];
}

/** The kinds of bundle in a library. It may be a gigabyte, so the answer is kept in the cache folder. */
export function bundlesIn(file: string): Bundle[] {
  const { size, mtimeMs } = statSync(file);
  const kept = cachePath('card-code', createHash('sha256').update(`${file} ${size} ${mtimeMs}`).digest('hex'));
  if (existsSync(kept)) return JSON.parse(readFileSync(kept, 'utf8'));
  const bundles = scan(file, size);
  try {
    writeFileAtomic(kept, JSON.stringify(bundles));
  } catch {
    // With no cache to write to, the library is read each time.
  }
  return bundles;
}

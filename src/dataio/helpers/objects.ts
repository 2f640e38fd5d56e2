// Node's equivalents of Python's pickle helpers.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { peek, reading } from '../../support/text.ts';
import { PickleError, readPickle } from '../torch/pickle.ts';

/** What a saved object starts with. The number is the format's version. */
const SIGNATURE = Buffer.from('sbts-object 1\n');

/** Saves whatever `structuredClone` can copy: plain values, maps, sets, dates and typed arrays. */
export function saveObject(value: unknown, file: string): void {
  let bytes: Buffer;
  try {
    bytes = serialize(value);
  } catch (error) {
    throw new InputError(`Cannot write ${file}: ${messageOf(error)} Save data only, and no functions.`);
  }
  writeFileAtomic(file, [SIGNATURE, bytes]);
}
declare(saveObject, {
  aliases: ['speechbrain.dataio.dataio.save_pkl'],
  args: { obj: is.optional.any, file: is.text },
  outside: true,
});

/** A Python pickle of plain values. Dictionaries become maps; tuples and sets, arrays. */
function unpickle(bytes: Buffer, file: string): unknown {
  const refuse = (what: unknown): never => {
    throw new PickleError(`it holds a Python object, ${what}`);
  };
  try {
    return readPickle(bytes, 0, { call: refuse, persistent: refuse }).value;
  } catch (error) {
    if (!(error instanceof PickleError)) throw error;
    throw new InputError(`Cannot read ${file} (${error.message || 'it is cut off'}). Save it from Python as JSON.`);
  }
}

/** Loads what `saveObject` wrote, or a Python pickle of plain values. It runs no code from the file. */
export function loadObject(file: string): unknown {
  const head = peek(file, SIGNATURE.length);
  const isPickle = head[0] === 0x80;
  if (!isPickle && !head.equals(SIGNATURE)) {
    throw new InputError(`${file} was not written by this version's saveObject. Save it again.`);
  }
  const bytes = reading(file, () => readFileSync(file));
  if (isPickle) return unpickle(bytes, file);
  try {
    return deserialize(bytes.subarray(SIGNATURE.length));
  } catch {
    throw new InputError(`${file} is cut off or damaged, or a newer Node wrote it. Save it again.`);
  }
}
declare(loadObject, { aliases: ['speechbrain.dataio.dataio.load_pkl'], args: { file: is.text }, outside: true });

/** The MD5 checksum of a file of any size, in hexadecimal. */
export function getMd5(file: string): string {
  const hash = createHash('md5');
  const block = Buffer.allocUnsafe(2 ** 20);
  reading(file, () => {
    const descriptor = openSync(file, 'r');
    try {
      for (let size = 1; size > 0; hash.update(block.subarray(0, size))) size = readSync(descriptor, block);
    } finally {
      closeSync(descriptor);
    }
  });
  return hash.digest('hex');
}
declare(getMd5, { aliases: ['speechbrain.dataio.dataio.get_md5'], args: { file: is.text }, outside: true });

/** Saves `{ file: checksum }` for `loadObject`. */
export function saveMd5(files: readonly string[], outFile: string): void {
  saveObject(Object.fromEntries(files.map((file) => [file, getMd5(file)])), outFile);
}
declare(saveMd5, {
  aliases: ['speechbrain.dataio.dataio.save_md5'],
  args: { files: is.list, out_file: is.text },
  outside: true,
});

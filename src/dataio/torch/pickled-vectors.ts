// A dict of tensors as Python's `pickle.dump` writes it, which is how SpeechBrain stores speaker embeddings.
import { readFileSync } from 'node:fs';
import { InputError } from '../../support/errors.ts';
import { reading } from '../../support/text.ts';
import { standIn, unpackLegacy } from './checkpoint.ts';
import { PickleError, readPickle } from './pickle.ts';
import { Storage, TensorView } from './tensors.ts';

function unpickle(bytes: Buffer): Map<string, Float32Array> {
  const blocks = new Map<Storage, Buffer | undefined>();
  // Outside `torch.save`, each storage is pickled as a small file of the legacy form.
  const call = (name: string, args: unknown[]): unknown => {
    if (name !== 'torch.storage._load_from_bytes') return standIn(name, args);
    const { root, bytesOf } = unpackLegacy(Buffer.from(String(args[0]), 'latin1'));
    if (root instanceof Storage) blocks.set(root, bytesOf(root));
    return root;
  };
  const { value } = readPickle(bytes, 0, { call, persistent: (id) => new Storage(id), limit: Infinity });
  if (!(value instanceof Map)) throw new PickleError('it holds no dict');
  const vectors = Array.from(value, ([key, view]): [string, Float32Array] => {
    const block = view instanceof TensorView ? blocks.get(view.storage) : undefined;
    if (!block || view.length > block.length) throw new PickleError(`the value of ${key} is not a whole tensor`);
    return [String(key), Float32Array.from(view.read(block).data)];
  });
  return new Map(vectors);
}

/** Each tensor's values, by its key. Nothing in the file is run. */
export function readPickledVectors(file: string): Map<string, Float32Array> {
  try {
    return unpickle(reading(file, () => readFileSync(file)));
  } catch (error) {
    if (!(error instanceof PickleError)) throw error;
    throw new InputError(
      `Cannot read ${file} as a pickled dict of speaker embeddings: ${error.message}. Remove it to have them computed.`,
    );
  }
}

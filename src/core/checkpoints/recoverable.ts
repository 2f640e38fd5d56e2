import { encodeSafetensors, type HostTensor, type LazyTensor, readSafetensors } from '../../dataio/safetensors.ts';
import { borrowed, scope, type Tensor, tf } from '../../engine/index.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { decodeState, encodeState, hasMethods, type Stateful } from '../../support/state.ts';

/** An object whose tensors go into checkpoints, as a Module's do. */
export interface HasTensors {
  stateDict(): Map<string, Tensor>;
  loadStateDict(tensors: Map<string, Tensor>): unknown;
}

/** What a checkpoint can hold: tensors, plain state, or both. */
export type Recoverable = HasTensors | Stateful;

export const hasTensors = (value: unknown): value is HasTensors =>
  hasMethods<HasTensors>(value, 'stateDict', 'loadStateDict');
export const isStateful = (value: unknown): value is Stateful => hasMethods<Stateful>(value, 'saveState', 'loadState');

/** The key, in a safetensors file's metadata, of the plain state. */
const STATE_KEY = 'state';

/** A recoverable's plain state as text, if it has any. */
export function plainStateOf(object: Recoverable): string | undefined {
  return isStateful(object) ? encodeState(object.saveState()) : undefined;
}

/** The bytes of a recoverable's file. Tensors leave the device one at a time, and each must be used at once. */
export function encodeRecoverable(object: Recoverable, plainState: string | undefined): Iterable<Uint8Array> {
  const tensors = Array.from(hasTensors(object) ? object.stateDict() : [], ([name, tensor]): [string, LazyTensor] => [
    name,
    { shape: tensor.shape, dtype: tensor.dtype as LazyTensor['dtype'], read: () => borrowed(tensor) },
  ]);
  return encodeSafetensors(tensors, plainState === undefined ? {} : { [STATE_KEY]: plainState });
}

/** Gives a module or an optimizer the values of host tensors. */
export function loadHostTensors(object: HasTensors, tensors: Map<string, HostTensor>): void {
  scope(() => {
    const toDevice = ({ shape, data }: HostTensor): Tensor =>
      tf.tensor(data, shape, data instanceof Uint8Array ? 'bool' : undefined);
    object.loadStateDict(new Map(Array.from(tensors, ([name, tensor]) => [name, toDevice(tensor)])));
  });
}

/** A checkpoint's file was read, but describes another model than the one configured. */
export class MismatchError extends InputError {}

/** Restores `object` from its file in a checkpoint. */
export function loadRecoverable(object: Recoverable, name: string, file: string): void {
  const { tensors, metadata } = readSafetensors(file);
  try {
    if (hasTensors(object)) loadHostTensors(object, tensors);
    if (isStateful(object) && STATE_KEY in metadata) object.loadState(decodeState(metadata[STATE_KEY]));
  } catch (error) {
    throw new MismatchError(`${file} does not fit \`${name}\` as it is configured now. ${messageOf(error)}`, {
      cause: error,
    });
  }
}

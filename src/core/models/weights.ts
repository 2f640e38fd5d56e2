// Puts a weight file of either kind into the object that it belongs to.
import { readTorchCheckpoint, type TorchCheckpoint } from '../../dataio/torch/checkpoint.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { hasMethods } from '../../support/state.ts';
import {
  type HasTensors,
  hasTensors,
  isStateful,
  loadHostTensors,
  loadRecoverable,
} from '../checkpoints/recoverable.ts';

/** An object whose `.ckpt` file in SpeechBrain is not a plain state dict. */
interface ReadsTorch {
  loadTorchCheckpoint(checkpoint: TorchCheckpoint): void;
}

/** An object with a file format of its own, as a label encoder has. */
interface ReadsFile {
  load(file: string): unknown;
}

/** Runs `load`, and explains its failure as a file that does not fit the object `name`. */
export function fitting(name: string, file: string, load: () => void): void {
  try {
    load();
  } catch (error) {
    throw new InputError(`${file} does not fit \`${name}\` as it is configured. ${messageOf(error)}`, { cause: error });
  }
}

/** Loads `file` into `object`, which is called `name`: sbts's safetensors, PyTorch's `.ckpt`, or a label file. */
export function loadWeights(object: unknown, name: string, file: string): void {
  const readsTorch = hasMethods<ReadsTorch>(object, 'loadTorchCheckpoint');
  if (file.endsWith('.safetensors') && (hasTensors(object) || isStateful(object))) {
    loadRecoverable(object, name, file);
  } else if (readsTorch || hasTensors(object)) {
    const checkpoint = readTorchCheckpoint(file);
    fitting(name, file, () =>
      readsTorch ? object.loadTorchCheckpoint(checkpoint) : loadHostTensors(object as HasTensors, checkpoint.tensors),
    );
  } else if (hasMethods<ReadsFile>(object, 'load')) object.load(file);
  else throw new InputError(`\`${name}\` has no weights that ${file} could fill.`);
}

import { join } from 'node:path';
import { RECOVERABLE_NAME } from '../../core/checkpoints/record.ts';
import { encodeRecoverable } from '../../core/checkpoints/recoverable.ts';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import type { LoadedModel } from '../loader.ts';

/**
 * Writes `<folder>/<module>.safetensors` for each trained module, with SpeechBrain's state-dict names and shapes, and
 * returns the files. In Python, `module.load_state_dict(safetensors.torch.load_file(file))` loads one.
 */
export async function exportWeights(model: LoadedModel, folder: string): Promise<string[]> {
  const modules = [...(await model.trainedModules())].filter(([, module]) => module.stateDict().size > 0);
  if (modules.length === 0) throw new InputError(`${model.source} has no module with weights.`);
  const [odd] = modules.find(([name]) => !RECOVERABLE_NAME.test(name)) ?? [];
  if (odd !== undefined) throw new InputError(`${model.source}: the module name \`${odd}\` cannot be a file's name.`);
  return modules.map(([name, module]) => {
    const file = join(folder, `${name}.safetensors`);
    writeFileAtomic(file, encodeRecoverable(module, undefined));
    return file;
  });
}
declare(exportWeights, { args: { model: is.object, folder: is.text } });

// A synthesis run keeps copies of the models that it speaks with, so that it can be moved.
import { cpSync, existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { findCheckpoint, recoverableFile, writeCheckpoint } from '../../core/checkpoints/store.ts';
import type { TrainedModel } from '../../lobes/serving.ts';
import { writing } from '../../support/files.ts';

const FOR_TRAINING_ALONE = /^(optimizer|discriminator)/;

/** A model that another names in its YAML file: inside that one's folder, or else a path or a hub name. */
export function namedBy(model: Pick<TrainedModel, 'folder'>, name: string): string {
  return existsSync(join(model.folder, name)) ? join(model.folder, name) : name;
}

/** Copies what the model in `folder` needs for inference, and no corpus, log, optimizer or other checkpoint. */
export function copyModel(folder: string, target: string): void {
  const best = existsSync(join(folder, 'env.json')) ? findCheckpoint(join(folder, 'save'), 'best') : undefined;
  const isNeeded = (path: string): boolean => {
    const [top, ...below] = relative(folder, path).split(/[/\\]/);
    if ((best && top === 'save') || (top !== 'recipe' && FOR_TRAINING_ALONE.test(basename(path)))) return false;
    return (
      below.length > 0 || ['', 'save', 'recipe'].includes(top) || /\.(ya?ml|ckpt)$|^(env|results)\.json$/.test(top)
    );
  };
  const partial = `${target}.partial`;
  writing(target, () => {
    rmSync(partial, { recursive: true, force: true });
    cpSync(folder, partial, { recursive: true, dereference: true, filter: isNeeded });
    if (best) {
      const names = Object.keys(best.record.files).map((file) => basename(file, '.safetensors'));
      const parts = names
        .filter((name) => !FOR_TRAINING_ALONE.test(name))
        .map((name): [string, Uint8Array[]] => [name, [readFileSync(recoverableFile(best, name))]]);
      writeCheckpoint(join(partial, 'save'), best.record, parts);
    }
    rmSync(target, { recursive: true, force: true });
    renameSync(partial, target);
  });
}

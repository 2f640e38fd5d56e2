// Where a run writes, and how a configuration is made to write elsewhere.
import { join } from 'node:path';
import { isInside } from '../../support/inside.ts';
import type { Configuration } from '../hparams/configuration.ts';

export const HYPERPARAMS_FILE = 'hyperparams.yaml';
/** Where a tuned run keeps the weights that it started from, and what their test wrote. */
export const BEFORE_FOLDER = 'before';

/** The keys that say where a run writes, with their usual places in the run folder. */
const outputKeys = { save_folder: 'save', 'checkpointer.checkpoints_dir': 'save', train_log: 'train_log.txt' };

export function outputFolderOf(config: Configuration): string {
  const folder = config.value('output_folder');
  if (typeof folder === 'string' && folder !== '') return folder;
  throw config.error(
    'output_folder',
    'a run needs a folder to write to. Name one, as in --output_folder=results/mine.',
  );
}

/** The folder that holds the checkpoints of the run that `config` describes. */
export function saveFolderOf(config: Configuration): string {
  const named = [config.value(['checkpointer', 'checkpoints_dir']), config.value('save_folder')];
  return named.find((value) => typeof value === 'string') ?? join(outputFolderOf(config), 'save');
}

/** The folder that holds its manifests and labels. */
export function filesFolderOf(config: Configuration): string {
  const folder = config.value('save_folder');
  return typeof folder === 'string' ? folder : saveFolderOf(config);
}

/**
 * `original` with the run's outputs in `folder`. Paths built on `output_folder` follow it, and `save_folder` and the
 * like are brought along if they were set apart from it and `bring` says so.
 */
export function movedTo(
  folder: string,
  original: Configuration,
  bring: (usualPlace: string) => boolean = () => true,
): Configuration {
  let config = original.with([{ key: 'output_folder', value: folder }]);
  for (const [key, name] of Object.entries(outputKeys)) {
    const path = config.value(key.split('.'));
    if (typeof path !== 'string' || isInside(path, folder) || !bring(join(folder, name))) continue;
    config = config.with([{ key, value: join(folder, name) }]);
  }
  return config;
}

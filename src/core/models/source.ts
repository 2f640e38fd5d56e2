// From the name that a user gives a model to a folder on this machine, and what kind of folder that is.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isFolder } from '../../dataio/folders.ts';
import { fetchModel, isHubName } from '../../dataio/hub.ts';
import { InputError } from '../../support/errors.ts';
import { HYPERPARAMS_FILE } from '../runs/places.ts';

/** The local path that `source` means: itself if it exists, else a model on the hub. */
export async function locateSource(source: string): Promise<string> {
  if (existsSync(source)) return source;
  // `results/typo` is a mistyped folder, not a question for the hub. `speechbrain/` may well be a checkout.
  const owner = dirname(source);
  if (isHubName(source) && (owner === 'speechbrain' || !isFolder(owner))) return fetchModel(source);
  throw new InputError(
    `There is no ${source}. Expected a run folder, a SpeechBrain model folder, or a Hugging Face name such as owner/model.`,
  );
}

/** The first few names in `folder`, for a message. */
export function listing(folder: string): string {
  const names = readdirSync(folder).filter((name) => !name.startsWith('.'));
  if (names.length === 0) return 'an empty folder';
  return names.slice(0, 6).join(', ') + (names.length > 6 ? ` and ${names.length - 6} more` : '');
}

/** Throws unless `folder` describes a model. A model just above or below it is offered instead. */
export function requireModelFolder(folder: string): void {
  const isModel = (path: string): boolean => existsSync(join(path, HYPERPARAMS_FILE));
  if (isModel(folder)) return;
  const inside = (path: string): string[] => {
    try {
      return readdirSync(path)
        .slice(0, 50)
        .map((name) => join(path, name));
    } catch {
      return [];
    }
  };
  const children = inside(folder);
  const near = [...children, ...children.flatMap(inside), dirname(folder), dirname(dirname(folder))].find(isModel);
  throw new InputError(
    `${folder} is not a model: expected a run folder or a SpeechBrain model folder, with ${HYPERPARAMS_FILE} in it, ` +
      `but found ${isFolder(folder) ? listing(folder) : 'a file'}.${near ? ` Did you mean ${near}?` : ''}`,
  );
}

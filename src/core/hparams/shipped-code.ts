// A run keeps a copy of its recipe's code. Where the copy is a file that sbts ships, nobody has to be trusted for it.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../support/paths.ts';

/** The recipes' files that define networks and nothing else. They import only `sbts`. */
const NETWORKS = ['classifier/model.ts'];

/** The shipped file that `file` is a copy of, byte for byte. That one is run, so nothing comes from the model's folder. */
export function shippedOriginal(file: string): string | undefined {
  return NETWORKS.map((name) => join(packageRoot, 'recipes', name)).find(
    (original) =>
      existsSync(original) &&
      statSync(original).size === statSync(file).size &&
      readFileSync(original).equals(readFileSync(file)),
  );
}

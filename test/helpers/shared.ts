import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(process.env.SBTS_TEST_DATA || join(import.meta.dirname, '../../../shared'));

/** A path in the folder of real recordings and saved models: SBTS_TEST_DATA, or else `shared` beside the checkout. */
export function shared(...parts) {
  return join(root, ...parts);
}

/** Options for `test` that skip it, saying why, where that path is absent. */
export function needsShared(...parts) {
  return { skip: !existsSync(shared(...parts)) && `${parts.join('/')} is not in SBTS_TEST_DATA: see CONTRIBUTING.md` };
}

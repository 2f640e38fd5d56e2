import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** A path in the folder of real recordings and saved models that may lie beside the checkout. */
export function shared(...parts) {
  return join(import.meta.dirname, '../../../shared', ...parts);
}

/** Options for `test` that skip it, saying why, where that path is absent. */
export function needsShared(...parts) {
  return { skip: !existsSync(shared(...parts)) && `../shared/${parts.join('/')} is absent` };
}

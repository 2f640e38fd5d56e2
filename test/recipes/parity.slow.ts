import { readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import { test } from 'node:test';
import { checkStoredCurve, root } from '../../scripts/parity/recipes/harness.ts';
import { folderWith } from '../helpers/scratch-files.ts';

for (const { name } of readdirSync(join(root, 'scripts/parity/recipes/cases')).map(parse)) {
  test(`${name} takes the steps that SpeechBrain's recipe took, and gets its test scores`, () =>
    checkStoredCurve(name, folderWith()));
}

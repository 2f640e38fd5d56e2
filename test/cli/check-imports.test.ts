import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { folderWith } from '../helpers/scratch-files.ts';

function check(files) {
  const script = join(import.meta.dirname, '../../scripts/check-imports.mjs');
  const tree = folderWith({ 'recipes/a/train.ts': "import { tf } from 'sbts';", ...files });
  const { status, stderr } = spawnSync(process.execPath, [script, tree], { encoding: 'utf8' });
  return [status, stderr.replaceAll('\\', '/')];
}

test('the import check fails on a circle, even one of types', () => {
  const files = { 'src/core/a.ts': "import { b } from './b.ts';", 'src/core/b.ts': '' };
  assert.deepEqual(check(files), [0, '']);
  assert.deepEqual(check({ ...files, 'src/core/b.ts': "import type { A } from './a.ts';" }), [
    1,
    'These files import each other in a circle: src/core/a.ts > src/core/b.ts > src/core/a.ts.\n',
  ]);
});

test('the import check fails when core imports a model', () => {
  assert.match(check({ 'src/core/a.ts': "import { M } from '../lobes/m.ts';" })[1], /src\/core knows no model/);
});

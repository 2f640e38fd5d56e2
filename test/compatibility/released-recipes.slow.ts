// A user's copy of a recipe stays as it was released, while sbts moves on. These are taken from the git history.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { folderWith } from '../helpers/scratch-files.ts';

const RELEASES = ['e4751f92202a7533faf97c5c208c02bc824e6be7'];
const root = join(import.meta.dirname, '../..');
const git = (...args) => spawnSync('git', args, { cwd: root, encoding: 'utf8' });

for (const commit of RELEASES) {
  const listed = git('ls-tree', '-r', '--name-only', commit, 'recipes', 'hparams');
  if (listed.status !== 0) {
    test(`the recipes of ${commit.slice(0, 7)} train`, { skip: 'this checkout lacks that commit' });
    continue;
  }
  const paths = listed.stdout.trim().split('\n');
  const cwd = folderWith(Object.fromEntries(paths.map((path) => [path, git('show', `${commit}:${path}`).stdout])));
  for (const recipe of readdirSync(join(cwd, 'recipes'))) {
    test(`the ${recipe} recipe of ${commit.slice(0, 7)} trains and tests`, () => {
      const words = ['train', `recipes/${recipe}`, 'hparams/demo.yaml', '--debug', `--output_folder=${recipe}`];
      const { status, stderr } = spawnSync(process.execPath, [join(root, 'bin/sbts.js'), ...words], {
        cwd,
        encoding: 'utf8',
      });
      assert.equal(status, 0, stderr);
      assert.ok(existsSync(join(cwd, recipe, 'debug/results.json')));
    });
  }
}

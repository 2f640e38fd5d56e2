import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { reportFailure } from '../../src/cli/shared/failure.ts';
import { createProgram } from '../../src/cli/shared/program.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { copyRecipe } from '../../src/core/runs/copy.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { shippedRecipes } from '../../src/core/runs/recipe.ts';
import { registry } from '../../src/registry.ts';
import { InputError, RunError } from '../../src/support/errors.ts';
import { Interrupted } from '../../src/support/signals.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const bin = join(import.meta.dirname, '../../bin/sbts.js');

async function sbts(cwd, args, { closed = false } = {}) {
  const child = spawn(process.execPath, [bin, ...args], { cwd });
  if (closed) child.stdout.destroy();
  const [stdout, stderr, [status]] = await Promise.all([
    closed || text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { stdout, stderr, status };
}

test("each command's help has a summary, --json and an example of that command", async () => {
  const leaves = (command, words) =>
    command.commands.length === 0
      ? [[words, command]]
      : command.commands.flatMap((inner) => leaves(inner, `${words} ${inner.name()}`));
  for (const [words, command] of leaves(await createProgram(), 'sbts')) {
    let help = '';
    command.configureOutput({ writeOut: (piece) => (help += piece) }).outputHelp();
    assert.notEqual(command.description(), '', words);
    assert.match(help, new RegExp(`--json[^]*Examples?:[^]*${words}`), words);
  }
});

test('a failure gets one message and its exit status, and only a fault in code gets a stack', (t) => {
  const full = Object.assign(new Error('ENOSPC'), { code: 'ENOSPC', path: 'a.wav' });
  const cases = [
    [new InputError('Bad.'), 2, /^error: Bad\.\n$/],
    [new RunError('Failed.'), 1, /^error: Failed\.\n$/],
    [new Interrupted(143, 'Saved.'), 143, /^Saved\.\n$/],
    [full, 1, /^error: a\.wav: the disk is full[^\n]*\n$/],
    [new TypeError('Oops.'), 1, /commands\.test\.ts:\d+/],
  ];
  const write = t.mock.method(process.stderr, 'write', () => true);
  for (const [error, status, message] of cases) {
    assert.equal(reportFailure(error), status);
    assert.match(write.mock.calls.at(-1).arguments[0], message);
  }
});

test('`config` prints resolved values from any folder, and a typo exits with 2', async () => {
  const args = ['config', 'recipes/classifier', 'hparams/demo.yaml'];
  const { stdout } = await sbts(folderWith(), [...args, '--seed', '7', '--json', '--opt_class.lr=0.01']);
  const { output_folder, opt_class, lr, max_grad_norm } = JSON.parse(stdout);
  assert.deepEqual([output_folder, opt_class.lr, lr, max_grad_norm], ['results/demo/7', 0.01, 0.001, 5]);
  const typo = await sbts(folderWith(), [...args, '--batch_sise=8']);
  assert.deepEqual([typo.status, typo.stdout], [2, '']);
  assert.match(typo.stderr, /^error: --batch_sise: .*Did you mean `batch_size`\?\n$/);
});

test('a closed pipe ends a command quietly, and wrong usage exits with 2', async () => {
  assert.deepEqual(await sbts(folderWith(), ['new', 'mine'], { closed: true }), {
    stdout: true,
    stderr: '',
    status: 0,
  });
  assert.equal((await sbts(folderWith(), ['train', 'only-one'])).status, 2);
});

test('a copy of each shipped recipe is whole: its YAML files load, and its runs get folders of their own', async () => {
  for (const name of shippedRecipes()) {
    const folder = join(folderWith(), 'my copy');
    copyRecipe(name, folder);
    for (const yaml of ['train.yaml', 'small.yaml', 'demo.yaml']) {
      const flags = parseFlags(['--data_folder=data', '--seed=5', '--number_of_epochs=1']);
      const { outputFolder } = await planRun(folder, `hparams/${yaml}`, flags, registry);
      assert.match(outputFolder, /results\/my-copy\//, `${name} ${yaml}`);
    }
  }
});

test('`new` overwrites nothing, and wrong names are answered with the right ones', async () => {
  const folder = folderWith({ 'train.ts': 'mine' });
  assert.throws(() => copyRecipe('classifier', folder), /not an empty folder/);
  assert.equal(readFileSync(join(folder, 'train.ts'), 'utf8'), 'mine');
  assert.throws(() => copyRecipe('clasifier', folderWith()), /Did you mean `classifier`/);
  await assert.rejects(planRun('recipes/clasifier', 'x.yaml', [], registry), /Did you mean `classifier`/);
  await assert.rejects(planRun('recipes/classifier', 'x.yaml', [], registry), /It has: hparams\/demo\.yaml/);
});

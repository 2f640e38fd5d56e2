// Runs the examples that need no corpus and no trained model, as they are written, in an empty folder.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { folderWith } from '../helpers/scratch-files.ts';
import { blocksOf, commandsOf, root } from './markdown.ts';

const cwd = folderWith({ 'package.json': '{"type": "module"}' });
mkdirSync(join(cwd, 'node_modules'));
symlinkSync(root, join(cwd, 'node_modules/sbts'), 'junction');

function node(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  assert.equal(status, 0, `${args.join(' ')}\n${stderr}`);
  return stdout;
}
const sbts = (words) => node(join(root, 'bin/sbts.js'), ...words);

function runCode(code) {
  writeFileSync(join(cwd, 'example.ts'), code);
  return node('--import', import.meta.resolve('tsx'), 'example.ts');
}

test('"Writing a recipe" runs from top to bottom, and its line learns', () => {
  for (const block of ['ts', 'yaml'].flatMap((language) => blocksOf('docs/recipes.md', language))) {
    const file = join(cwd, /^(?:\/\/|#) (\S+)/.exec(block)[1]);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, block);
  }
  for (const words of commandsOf('docs/recipes.md')) sbts(words);
  assert.ok(JSON.parse(readFileSync(join(cwd, 'results/line/1/results.json'), 'utf8')).test.loss < 0.01);
});

test('a YAML file with no output_folder takes it from the flag', () => {
  const [yaml] = blocksOf('docs/recipes.md', 'yaml');
  writeFileSync(join(cwd, 'line/hparams/homeless.yaml'), yaml.replace(/^output_folder:.*\n/m, ''));
  sbts(['train', 'line', 'hparams/homeless.yaml', '--output_folder=given', '--number_of_epochs=1']);
  assert.equal(JSON.parse(readFileSync(join(cwd, 'given/results.json'), 'utf8')).tested.epoch, 1);
});

test('"Using models" classifies a clip with that first recipe', () => {
  assert.match(runCode(blocksOf('docs/models.md', 'ts')[0]), /^\d+\n$/);
});

test('"Data and augmentation" goes from files to two batches', () => {
  assert.equal(runCode(blocksOf('docs/data.md', 'ts')[0]).match(/take\d/g).length, 8);
});

test('"YAML and overrides" prints a configuration', () => {
  assert.match(sbts(commandsOf('docs/yaml.md')[0]), /lr: 0\.01/);
});

test("the README's demo trains, and its run verifies a speaker", () => {
  rmSync(join(cwd, 'mine'), { recursive: true, force: true });
  const quick = commandsOf('README.md').filter(
    (words) => !words.some((word) => /^--data_folder|^facebook\//.test(word)),
  );
  assert.match(quick.map(sbts).join(''), /test eer: [\s\S]*Same speaker/);
});

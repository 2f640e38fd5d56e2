// Installs the package as a stranger would, from a copy of the checkout, and uses it from an empty folder.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { shippedRecipes } from '../../src/core/runs/recipe.ts';
import { cpuDevice } from '../../src/engine/devices.ts';
import { exampleFiles } from '../docs/markdown.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const root = join(import.meta.dirname, '../..');

// `npm run` hands the checkout's own npm settings down, and a stranger has none of them.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(?!config_registry)|NODE_TEST|NODE_OPTIONS)/.test(name),
);
const env = {
  ...Object.fromEntries(inherited),
  SBTS_CACHE: folderWith(),
  HF_HUB_OFFLINE: '1',
  // Keeps onnxruntime-node's install script from downloading a CUDA provider: the test may reach only npm.
  ONNXRUNTIME_NODE_INSTALL: 'skip',
};

function attempt(cwd, command, ...args) {
  return spawnSync(command, args, {
    cwd,
    env,
    encoding: 'utf8',
    shell: process.platform === 'win32' && command === 'npm',
  });
}

function run(cwd, command, ...args) {
  const { status, stdout, stderr } = attempt(cwd, command, ...args);
  assert.equal(status, 0, `${command} ${args.join(' ')}\n${stdout}\n${stderr}`);
  return stdout;
}

/** A new git repository with the checkout's files as they are now. */
function copyOfCheckout() {
  const copy = folderWith();
  const files = run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((file) => file && existsSync(join(root, file))))
    cpSync(join(root, file), join(copy, file));
  run(copy, 'git', 'init', '--quiet');
  run(copy, 'git', 'add', '--all');
  run(
    copy,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    'commit',
    '--quiet',
    '--no-gpg-sign',
    '-m',
    'Copy',
  );
  return copy;
}

const sources = {
  'a packed tarball': (copy) => {
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
    run(copy, 'npm', 'pack');
    return join(
      copy,
      readdirSync(copy).find((name) => name.endsWith('.tgz')),
    );
  },
  'a git URL': (copy) => `git+${pathToFileURL(copy)}`,
};

const userCode = `
import { type LoadedModel, Linear, loadModel, type Tensor, tf } from 'sbts';
const y: Tensor = new Linear({ input_size: 2, n_neurons: 3 }).forward(tf.ones([1, 2]));
const model: LoadedModel = await loadModel('results/mine/demo/1');
console.log(JSON.stringify([y.shape, model.task]));
// @ts-expect-error The declarations are real ones, not \`any\`.
const wrong = () => new Linear({ n_neurons: 'three' });
`;

for (const [name, sourceOf] of Object.entries(sources)) {
  describe(`installed from ${name}`, () => {
    const project = folderWith({ 'package.json': '{}' });
    const installed = join(project, 'node_modules/sbts');
    const command = [process.execPath, join(installed, 'bin/sbts.js')];
    const sbts = (...args) => run(project, ...command, ...args);

    const tsc = (folder) => run(project, process.execPath, join(root, 'node_modules/typescript/bin/tsc'), '-p', folder);

    before(() =>
      run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', sourceOf(copyOfCheckout())),
    );

    test('it holds the recipes, shared blocks and declarations, and no tests or vectors', () => {
      for (const path of ['recipes/voxceleb/hparams/demo.yaml', 'hparams', 'dist/index.d.ts', 'docs/tutorial.md']) {
        assert.ok(existsSync(join(installed, path)), path);
      }
      for (const path of ['test', 'src', 'scripts']) assert.ok(!existsSync(join(installed, path)), path);
      assert.match(run(project, 'npm', 'exec', '--no', '--', 'sbts', '--help'), /train/);
    });

    test('it trains the VoxCeleb demo', () => {
      const { test } = JSON.parse(sbts('train', 'recipes/voxceleb', 'hparams/demo.yaml', '--json'));
      assert.ok(test.eer >= 0 && test.eer < 8, JSON.stringify(test));
    });

    test('it has the vector kernels where the checkout has them', () => {
      assert.equal(JSON.parse(sbts('doctor', '--json')).vector_kernels, cpuDevice().vector?.target ?? null);
    });

    test('a new recipe trains as it is, and evaluates', () => {
      // With no internet npm drops this optional package, and sbts must then fetch it into its cache.
      if (name === 'a git URL') rmSync(join(project, 'node_modules/onnxruntime-node'), { recursive: true });
      sbts('new', 'mine');
      const trained = JSON.parse(sbts('train', 'mine', 'hparams/demo.yaml', '--json'));
      tsc('mine');
      assert.ok(trained.test.error_rate < 20, JSON.stringify(trained));
      assert.deepEqual(JSON.parse(sbts('evaluate', 'results/mine/demo/1', '--json')), trained);
    });

    test('the library imports from TypeScript, with its types', () => {
      writeFileSync(join(project, 'mine/use.mts'), userCode);
      assert.deepEqual(JSON.parse(run(project, process.execPath, '--import', 'tsx', 'mine/use.mts')), [
        [1, 3],
        'classification',
      ]);
      tsc('mine');
    });

    test("a copy of each recipe and the manual's examples pass tsc", {
      skip: name === 'a git URL' && 'the tarball has the same files',
    }, () => {
      for (const recipe of shippedRecipes()) sbts('new', `copies/${recipe}`, '--from', recipe);
      cpSync(folderWith(exampleFiles()), join(project, 'copies/examples'), { recursive: true });
      cpSync(join(project, 'copies/asr/tsconfig.json'), join(project, 'copies/tsconfig.json'));
      tsc('copies');
    });

    test("an error in the user's code points to their line", () => {
      const file = join(project, 'mine/model.ts');
      const lines = readFileSync(file, 'utf8').split('\n');
      const at = lines.findIndex((line) => line.includes('super();')) + 1;
      writeFileSync(file, lines.toSpliced(at, 0, "throw new Error('mine');").join('\n'));
      const { status, stderr } = attempt(project, ...command, 'train', 'mine', 'hparams/demo.yaml');
      assert.equal(status, 1);
      assert.match(stderr, new RegExp(`model\\.ts:${at + 1}:`));
    });
  });
}

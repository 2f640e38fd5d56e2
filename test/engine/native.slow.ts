import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { checkKernels } from '../../src/diagnostics/device-check.ts';
import { openDevice } from '../../src/engine/devices.ts';
import { findBinding } from '../../src/engine/native/binding.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const root = join(import.meta.dirname, '../..');
const binding = findBinding('tensorflow');
const native = { skip: !binding && 'the native binding is not installed: run `sbts setup tensorflow`' };

function node(args, env = {}) {
  const { NODE_TEST_CONTEXT: _, ...inherited } = process.env;
  const result = spawnSync(process.execPath, args, {
    cwd: root,
    encoding: 'utf8',
    env: { ...inherited, ...env },
    maxBuffer: 2 ** 26,
  });
  const failed = result.stdout.match(/^\s*not ok .*$/gm) ?? [];
  assert.equal(result.status, 0, [...failed, result.stdout.slice(-3000), result.stderr.slice(-3000)].join('\n'));
  return result;
}

test('the kernel, gradient and parity suites pass on TensorFlow', native, () => {
  const files = readdirSync(join(root, 'test'), { recursive: true })
    .map((file) => join('test', file))
    .filter((file) => /test.(engine|nnet|lobes|processing|augment).*\.test\.ts$/.test(file));
  const { stdout } = node(
    ['--import', 'tsx', '--import', './test/helpers/device.ts', '--test', '--test-reporter=tap', ...files],
    {
      SBTS_TEST_DEVICE: 'tensorflow',
    },
  );
  assert.ok(Number(/# pass (\d+)/.exec(stdout)[1]) > 400);
});

test('doctor finds every kernel and every recipe in agreement with the CPU', native, () => {
  const { kernels, features, models } = JSON.parse(
    node(['bin/sbts.js', 'doctor', '--device=tensorflow', '--json']).stdout,
  );
  assert.ok(kernels.length > 100);
  assert.deepEqual(
    features.map(({ name }) => name),
    ['functions', 'XLA', 'fp16', 'bf16'],
  );
  assert.ok(models.every(({ step_ms }) => step_ms > 0));
  assert.deepEqual(
    models.map(({ name }) => name),
    readdirSync(join(root, 'recipes')).filter((name) => !name.startsWith('.')),
  );
});

test(
  "each op that the kernels use is in TensorFlow's list of GPU kernels, for the type it is used with",
  native,
  () => {
    checkKernels('tensorflow');
    const { tf, functions } = openDevice('tensorflow');
    const onGpu = (use) => tf.hasKernel(...use.split(' '), 'GPU');
    assert.ok(functions.used.size > 80);
    assert.equal(onGpu('StringJoin float32'), false);
    assert.deepEqual(
      [...functions.used].filter((use) => !onGpu(use)),
      [],
    );
  },
);

// Augmentation uploads noise and filters, which are data as the batch is, so it is off here.
const WITHOUT_AUGMENTATION = { voxceleb: ['--wav_augment=null'], librimix: [], metricgan: [], mstacotron2: [] };

for (const [recipe, flags] of Object.entries(WITHOUT_AUGMENTATION)) {
  test(`a ${recipe} step copies only a few values between host and device`, native, () => {
    const folder = folderWith();
    const file = join(folder, 'transfers.jsonl');
    const train = [
      'src/cli/main.ts',
      'train',
      `recipes/${recipe}`,
      'hparams/demo.yaml',
      '--device=tensorflow',
      ...flags,
    ];
    const debug = ['--debug', '--debug_epochs=1', '--debug_batches=3', `--output_folder=${folder}/run`];
    node(['--import', 'tsx', '--import', './test/helpers/transfers-hook.ts', ...train, ...debug], {
      SBTS_TEST_TRANSFERS: file,
    });
    // The last update of each kind: the first also uploads fixed tables.
    const updates = readFileSync(file, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    for (const update of new Map(updates.map((each) => [`${each.brain} ${each.subStage}`, each])).values()) {
      assert.ok(update.largestUpload <= 1024 && update.largestDownload <= 1024, JSON.stringify(update));
    }
  });
}

for (const [first, second] of [
  ['cpu', 'tensorflow'],
  ['tensorflow', 'cpu'],
]) {
  test(`a checkpoint written on ${first} resumes on ${second}`, native, () => {
    const train = (folder, device, epochs) => {
      node([
        'bin/sbts.js',
        'train',
        'recipes/classifier',
        'hparams/demo.yaml',
        `--output_folder=${folder}`,
        `--device=${device}`,
        `--number_of_epochs=${epochs}`,
      ]);
      const records = readFileSync(join(folder, 'log.jsonl'), 'utf8').trim().split('\n');
      return records.flatMap((line) => JSON.parse(line).stats?.train_stats?.loss ?? []);
    };
    const [moved, unbroken] = [folderWith(), folderWith()];
    train(moved, first, 1);
    const [losses, expected] = [train(moved, second, 2), train(unbroken, first, 2)];
    assert.equal(losses.length, 2);
    assert.ok(Math.abs(losses[1] / expected[1] - 1) < 1e-2, `${losses} against ${expected}`);
  });
}

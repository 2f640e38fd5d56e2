// Twenty updates of four recipes' demos, in each way that TensorFlow can compute them, against the CPU.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { promisify } from 'node:util';
import { findBinding } from '../../src/engine/native/binding.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const skip = !findBinding('tensorflow') && 'the native binding is not installed: run `sbts setup tensorflow`';
const UPDATES = 20;

/** Small corpora and batches, which leave the models as they are. */
const DEMOS = {
  librimix: ['--generated.train=40', '--generated.dev=2', '--generated.test=2', '--batch_size=2'],
  // At the demo's own rate the CPU strays 5 % from itself in 20 steps, if that rate changes in its sixth digit.
  voxceleb: ['--demo_corpus.train_speakers=24', '--demo_corpus.test_speakers=2', '--batch_size=8', '--lr=2e-5'],
  metricgan: ['--generated.speakers=4', '--number_of_samples=2'],
  mstacotron2: ['--demo_corpus.utterances=100', '--batch_size=4'],
};

for (const [recipe, sizes] of Object.entries(DEMOS)) {
  describe(recipe, { skip }, () => {
    const folder = folderWith();
    const corpus = `--${sizes[0].slice(2).split('.')[0]}.folder=${folder}/corpus`;

    async function train(...flags) {
      const { NODE_TEST_CONTEXT: _, ...env } = process.env;
      const node = ['--import', 'tsx', '--import', './test/helpers/losses-hook.ts', 'src/cli/main.ts'];
      const command = [
        'train',
        `recipes/${recipe}`,
        'hparams/demo.yaml',
        `--output_folder=${folderWith()}/run`,
        corpus,
      ];
      const { stdout, stderr } = await promisify(execFile)(
        process.execPath,
        [...node, ...command, ...sizes, ...flags],
        {
          cwd: join(import.meta.dirname, '../..'),
          encoding: 'utf8',
          env: { ...env, SBTS_TEST_UPDATES: UPDATES },
        },
      );
      return { ...JSON.parse(stdout), stderr };
    }

    let reference;
    /** The largest difference from the CPU's losses, as a share of the largest of them. */
    async function distance(t, { losses, stderr, ...counts }) {
      reference ??= (await train('--device=cpu')).losses;
      const gaps = losses.map((loss, at) => Math.abs(loss - reference[at]) / Math.max(...reference.map(Math.abs)));
      t.diagnostic(`${recipe} ${t.name}: ${gaps.map((gap) => gap.toExponential(0))} ${JSON.stringify(counts)}`);
      assert.doesNotMatch(stderr, /Skipped an update|XLA failed/);
      return gaps;
    }

    test('functions follow the CPU', async (t) => {
      assert.ok(Math.max(...(await distance(t, await train('--device=tensorflow')))) < 1e-3);
    });

    const tooSlow = recipe === 'mstacotron2' && !process.env.SBTS_TEST_LONG;
    test('XLA follows the CPU', {
      skip: tooSlow && "compiling its decoder's loops takes minutes: set SBTS_TEST_LONG=1",
    }, async (t) => {
      const run = await train('--device=tensorflow', '--compile');
      assert.ok(Math.max(...(await distance(t, run))) < 1e-3);
      assert.ok(run.compiled > 0);
    });

    for (const precision of ['fp16', 'bf16']) {
      test(`${precision} starts from the CPU's loss, rounded, and takes steps`, async (t) => {
        const run = await train('--device=tensorflow', `--precision=${precision}`);
        const [first] = await distance(t, run);
        assert.ok(first > 0 && first < 0.03, `off by ${first}`);
        assert.ok(run.losses.every(Number.isFinite));
        assert.ok(precision === 'bf16' ? run.steps === UPDATES : run.steps > 0);
      });
    }
  });
}

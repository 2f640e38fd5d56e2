// test/fixtures/format-N holds a run as the release of format N stored it after one epoch, with what that release
// computed from it and what its unbroken second epoch gave. Never rewrite one: a new format gets a folder of its own.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { SpeakerEncoder } from 'sbts';
import { RUN_FORMAT } from '../../src/core/runs/folder.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const root = join(import.meta.dirname, '../..');
const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

for (let format = 1; format <= RUN_FORMAT; format++) {
  describe(`a run of format ${format}`, () => {
    const stored = join(root, `test/fixtures/format-${format}`);
    const expected = readJson(stored, 'expected.json');

    function assertResumes(args) {
      const cwd = folderWith();
      cpSync(stored, cwd, { recursive: true });
      const { status, stderr } = spawnSync(process.execPath, [join(root, 'bin/sbts.js'), ...args], {
        cwd,
        encoding: 'utf8',
      });
      assert.equal(status, 0, stderr);
      const records = readFileSync(join(cwd, 'run/log.jsonl'), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      const epochs = records.flatMap(({ stats }) => (stats?.train_stats ? [stats] : []));
      assert.deepEqual(
        epochs.map(({ stats_meta }) => stats_meta.epoch),
        [1, 2],
      );
      for (const stage of ['train_stats', 'valid_stats'])
        assertClose(epochs[1][stage].loss, expected.second_epoch[stage].loss);
    }

    test('gives the embedding that it gave', async () => {
      const encoder = await SpeakerEncoder.load(join(stored, 'run'));
      assertClose(await encoder.embed(join(stored, 'voice.wav')), expected.embedding);
    });

    test('resumes with the command that started it', () => {
      assertResumes([...readJson(stored, 'run/env.json').command.slice(1), '--number_of_epochs=2']);
    });

    test('resumes with its own copies of the recipe and the YAML file', () => {
      assertResumes(['train', 'run/recipe', 'run/hyperparams.yaml', '--number_of_epochs=2']);
    });
  });
}

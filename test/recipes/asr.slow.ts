import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readManifest } from 'sbts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const demo =
  (...flags) =>
  (folder) => ['bin/sbts.js', 'train', 'recipes/asr', 'hparams/demo.yaml', `--output_folder=${folder}`, ...flags];

test('a killed run with dropout, SpecAugment, dynamic chunks and a warm-up resumes exactly', () =>
  assertResumesExactly({
    command: demo(
      ...['--generated={speakers: 2, train: 6, dev: 2, test: 2}', '--batch_size=3', '--join_seconds=2', '--d_model=16'],
      ...['--number_of_epochs=3', '--ckpt_interval_steps=3', '--attention_type=hypermixing', '--lr_annealing=null'],
      '--noam_annealing=!new:sbts.NoamScheduler {lr_initial: 0.001, n_warmup_steps: 5}',
    ),
    kills: 2,
  }));

test('a short run learns three words, and transcribes them whole and as a stream', async () => {
  const run = join(folderWith(), 'run');
  const command = demo(
    '--generated={words: [red, go, up], speakers: 2, train: 80, dev: 3, test: 3}',
    '--batch_size=8',
    '--number_of_epochs=8',
  );
  const { status, stderr } = await runTraining({ command }, run);
  assert.equal(status, 0, stderr);
  assert.ok(JSON.parse(readFileSync(join(run, 'results.json'), 'utf8')).test.wer <= 10, stderr);
  assert.match(readFileSync(join(run, 'wer_test-clean.txt'), 'utf8'), /^%WER/);

  const rows = readManifest(join(run, 'save/test-clean.csv'));
  for (const flags of [[], ['--stream', '--beam-size', '1']]) {
    const args = [
      join(import.meta.dirname, '../../bin/sbts.js'),
      'transcribe',
      run,
      ...rows.map(({ wav }) => wav),
      '--json',
    ];
    const found = JSON.parse(spawnSync(process.execPath, [...args, ...flags], { encoding: 'utf8' }).stdout);
    const wrong = rows.filter(({ wrd }, index) => found[index].text !== wrd);
    assert.ok(wrong.length <= 1, JSON.stringify(found));
  }
});

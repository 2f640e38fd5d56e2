import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readAudio } from '../../src/dataio/index.ts';
import { loadModel } from '../../src/inference/loader.ts';
import { assertResumesExactly } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.HF_HUB_OFFLINE = '1';
const root = join(import.meta.dirname, '..', '..');
const scratch = folderWith();

const TINY = [
  '--demo_corpus.speakers=2',
  '--demo_corpus.utterances=8',
  '--batch_size=4',
  '--max_decoder_steps=12',
  '--progress_batch_sample_size=1',
];
const demo = (folder, ...overrides) => [
  'bin/sbts.js',
  'train',
  'recipes/mstacotron2',
  'hparams/demo.yaml',
  `--output_folder=${folder}`,
  ...TINY,
  ...overrides,
];

function node(args, expected = 0) {
  const result = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8' });
  assert.equal(result.status, expected, result.stderr);
  return result;
}

test('a run that is killed in each phase ends as an unbroken one does', async () => {
  await assertResumesExactly({
    command: (folder) => demo(folder, '--number_of_epochs=3', '--sma_start_epoch=2', '--ckpt_interval_steps=3'),
    killAt: [
      ({ epoch, stage }) => epoch === 1 && stage === 'VALID',
      ({ epoch, batch }) => epoch === 2 && batch === 1,
      ({ epoch, phase }) => epoch === 3 && phase === 'sma',
    ],
    inspect({ broken }) {
      const log = readFileSync(join(broken, 'train_log.txt'), 'utf8');
      assert.match(log, /epoch: 1,.*softmax.*focus_rate.*skipped_tokens.*backward_jumps.*never_stopped/);
      assert.match(log, /epoch: 3,.*monotonic.*backward_jumps: 0/);
    },
  });
});

test('a finished run is tuned by a resume, and speaks once it is moved and its corpus and encoder are gone', async () => {
  const [run, moved] = [join(scratch, 'run'), join(scratch, 'moved')];
  const encoder = `--spk_emb_encoder=${join(root, 'test/fixtures/mstacotron2/speaker')}`;
  const train = (status, ...overrides) => node(demo(run, encoder, '--sma_start_epoch=null', ...overrides), status);
  train(0, '--number_of_epochs=1');
  const configuration = readFileSync(join(run, 'hyperparams.yaml'), 'utf8');
  assert.match(train(2, '--number_of_epochs=1', '--sma_tunable=true').stderr, /raise number_of_epochs/);
  assert.equal(readFileSync(join(run, 'hyperparams.yaml'), 'utf8'), configuration);
  assert.equal((await loadModel(run)).phase, undefined);

  // This weight makes the tuned epoch's loss the higher one, and it must still be the best.
  train(0, '--number_of_epochs=2', '--sma_tunable=true', '--gate_loss_weight=1000');
  assert.equal((await loadModel(run)).phase, 'sma');
  assert.ok(JSON.parse(readFileSync(join(run, 'results.json'), 'utf8')).test.focus_rate > 0);
  const samples = readdirSync(join(run, 'samples', 'test')).join(' ');
  for (const ending of ['alignment.png', 'predicted.png', 'spoken.wav']) assert.ok(samples.includes(ending), samples);

  const [reference, out] = [join(scratch, 'reference.wav'), join(scratch, 'out.wav')];
  renameSync(join(run, 'data', 'reference.wav'), reference);
  rmSync(join(run, 'data'), { recursive: true });
  renameSync(run, moved);
  assert.ok(existsSync(join(moved, 'save', 'speaker_encoder', 'embedding_model.ckpt')));
  const speak = (status, ...flags) => node(['bin/sbts.js', 'speak', moved, 'Hello world. Good day', ...flags], status);
  const { seconds } = JSON.parse(speak(0, '--speaker', reference, '--out', out, '--json').stdout);
  const audio = await readAudio(out);
  assert.equal(audio.samples.length, Math.round(seconds * 8000));
  assert.ok(audio.samples.some((sample) => sample !== 0));
  assert.match(speak(2, '--speaker', reference, '--out', reference).stderr, /would overwrite/);
});

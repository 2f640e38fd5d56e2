import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { audioInfo, readTable } from 'sbts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const TINY = [
  '--generated.train=8',
  '--generated.dev=2',
  '--generated.test=3',
  '--generated.seconds=0.5',
  '--batch_size=2',
];

const demo =
  (...flags) =>
  (folder) => [
    'bin/sbts.js',
    'train',
    'recipes/librimix',
    'hparams/demo.yaml',
    `--output_folder=${folder}`,
    ...TINY,
    ...flags,
  ];

test('a killed run with every augmentation resumes exactly, scores each mixture, and separates once moved', () =>
  assertResumesExactly({
    command: demo(
      ...['--number_of_epochs=3', '--ckpt_interval_steps=3', '--blocks=2', '--n_audio_to_save=1'],
      ...[
        '--num_spks=3',
        '--use_wham_noise',
        '--dynamic_mixing',
        '--use_speedperturb',
        '--use_rand_shift',
        '--use_wavedrop',
      ],
      '--lr_scheduler=!new:sbts.ReduceLROnPlateau {patience: 0, dont_halve_until_epoch: 0}',
    ),
    kills: 2,
    async inspect({ broken }) {
      const { rows } = readTable(join(broken, 'test_results.csv'), { columns: ['snt_id', 'si-snr_i', 'sdr_i'] });
      const results = JSON.parse(readFileSync(join(broken, 'results.json'), 'utf8')).test;
      const mean = (column) => rows.slice(0, -1).reduce((sum, row) => sum + Number(row[column]) / 3, 0);
      assert.deepEqual([rows.length, rows[3].snt_id], [4, 'avg']);
      assert.ok(Math.abs(results.si_snri - mean('si-snr_i')) + Math.abs(results.sdri - mean('sdr_i')) < 1e-6);
      assert.equal(readdirSync(join(broken, 'save/audio_results')).length, 1 + 2 * 3);

      const folder = folderWith({ 'bad.wav': 'not audio' });
      cpSync(broken, join(folder, 'model'), { recursive: true });
      cpSync(join(broken, 'save/audio_results', `item${rows[0].snt_id}_mix.wav`), join(folder, 'mix.wav'));
      for (const gone of [broken, join(folder, 'model/corpus')]) rmSync(gone, { recursive: true });
      const args = [
        join(import.meta.dirname, '../../bin/sbts.js'),
        'separate',
        'model',
        'bad.wav',
        'mix.wav',
        '--out',
        'out',
      ];
      const { status, stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
      assert.equal(status, 2, stderr);
      assert.match(stderr, /bad\.wav/);
      assert.deepEqual(readdirSync(join(folder, 'out')), ['mix_s1.wav', 'mix_s2.wav', 'mix_s3.wav']);
      assert.equal((await audioInfo(join(folder, 'out/mix_s3.wav'))).frames, 4000);
    },
  }));

test('batches that the loss threshold empties do not count as non-finite, but those over the upper limit do', async () => {
  const run = (flag) =>
    runTraining(
      { command: demo('--number_of_epochs=1', '--blocks=1', '--nonfinite_patience=1', flag) },
      join(folderWith(), 'run'),
    );
  const emptied = await run('--threshold=1000');
  assert.equal(emptied.status, 0, emptied.stderr);
  const limited = await run('--loss_upper_lim=-1000');
  assert.equal(limited.status, 1, limited.stderr);
  assert.match(limited.stderr, /nonfinite_patience/);
});

test('train.yaml, made narrow, takes SepFormer through training and testing', async () => {
  const data = join(folderWith(), 'run');
  await runTraining({ command: demo('--number_of_epochs=1', '--blocks=1') }, data);
  const sizes = ['--N_encoder_out=16', '--out_channels=16', '--d_ffn=16', '--transformer_layers=1', '--MaskNet.K=20'];
  const command = (folder) => [
    ...['bin/sbts.js', 'train', 'recipes/librimix', 'hparams/train.yaml', `--output_folder=${folder}`],
    ...[`--data_folder=${join(data, 'corpus')}`, '--debug', '--json', ...sizes],
  ];
  const { status, stdout, stderr } = await runTraining({ command }, join(folderWith(), 'run'));
  assert.equal(status, 0, stderr);
  assert.ok(Number.isFinite(JSON.parse(stdout).test.si_snri));
});

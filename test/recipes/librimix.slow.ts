import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  audioInfo,
  prepareLibriMix,
  readAligned,
  readManifest,
  readTable,
  Separator,
  separationScores,
  writeAudio,
  writeManifest,
} from 'sbts';
import { startHub } from '../helpers/hub.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';
import { flagsOf, libriMix, mixturesFolder, train, voices } from './signals.ts';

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

test('a run trains on utterances shorter than the model takes, and names a test mixture with a silent source', async () => {
  const tiny = { N_epochs: 1, repeats: 1, batch_size: 1, use_speedperturb: true };
  const { test: scores } = await train('librimix', 'small.yaml', {
    ...tiny,
    data_folder: voices({ seconds: 0.15, takes: 3 }),
  });
  assert.ok(Number.isFinite(scores.si_snri));

  const options = libriMix();
  await prepareLibriMix(options);
  const rows = readManifest(options.train_data).slice(0, 2);
  writeAudio(rows[0].s2_wav, { samples: new Float32Array(4000), sampleRate: 8000 });
  const test_data = join(folderWith(), 'test.csv');
  writeManifest(test_data, rows);
  const { said } = await train('librimix', 'small.yaml', { ...tiny, data_folder: options.data_folder, test_data });
  assert.match(said, new RegExp(`1 test mixture.* silent source.*${rows[0].id}. The means are of the other 1`));
});

const NARROW = { N_encoder_out: 16, out_channels: 16, d_ffn: 16, transformer_layers: 1, N_epochs: 1 };

test('train.yaml starts from the published model, and says so in one message if it cannot', async (t) => {
  const values = { ...NARROW, 'MaskNet.K': 20, data_folder: libriMix().data_folder, speed_changes: '[100]', lr: 0 };
  const first = await train('librimix', 'train.yaml', { ...values, pretrained_separator: null, seed: 1 });
  const checkpoint = join(
    first.folder,
    'save',
    readdirSync(join(first.folder, 'save')).find((name) => name.startsWith('CKPT')),
  );
  const parts = ['encoder', 'masknet', 'decoder'].map((part) => [
    `${part}.safetensors`,
    readFileSync(join(checkpoint, `${part}.safetensors`)),
  ]);
  const paths = '{encoder: encoder.safetensors, masknet: masknet.safetensors, decoder: decoder.safetensors}';
  const yaml = `pretrainer: !new:sbts.Pretrainer {loadables: {encoder: {}, masknet: {}, decoder: {}}, paths: ${paths}}`;
  const hub = await startHub({
    'speechbrain/sepformer-wsj02mix': { ...Object.fromEntries(parts), 'hyperparams.yaml': Buffer.from(yaml) },
  });
  t.after(hub.close);
  Object.assign(process.env, { HF_ENDPOINT: hub.url, HF_HUB_OFFLINE: '0', HF_HUB_CACHE: folderWith() });

  assert.deepEqual((await train('librimix', 'train.yaml', values)).test, first.test);
  const wider = await train('librimix', 'train.yaml', { ...values, d_ffn: 32 });
  assert.match(wider.said, /goes on without speechbrain\/sepformer-wsj02mix.*does not fit/);
  const three = { ...values, num_spks: 3, data_folder: libriMix({ num_spks: 3 }).data_folder };
  assert.match((await train('librimix', 'train.yaml', three)).said, /goes on without speechbrain\/sepformer-wsj03mix/);
  await assert.rejects(
    train('librimix', 'train.yaml', { ...three, pretrained_separator: 'speechbrain/sepformer-wsj03mix' }),
    /no model on .*--pretrained_separator=null/s,
  );
});

for (const [yaml, sizes] of Object.entries({
  dprnn: { 'MaskNet.num_layers': 1, 'MaskNet.K': 20 },
  resepformer: { 'MaskNet.segment_size': 20 },
})) {
  test(`${yaml}.yaml, made narrow, trains on mixtures at another rate, and its run separates as it was tested`, async () => {
    const data_folder = mixturesFolder({ sampleRate: 16000 });
    const { folder, test: scores } = await train('librimix', `${yaml}.yaml`, { ...NARROW, ...sizes, data_folder });
    const separator = await Separator.load(folder);
    let mean = 0;
    const rows = readManifest(join(folder, 'save/test.csv'));
    for (const row of rows) {
      const [mixture, ...sources] = await readAligned(row, ['mix_wav', 's1_wav', 's2_wav'], 8000);
      const samples = (all) => all.map((audio) => audio.samples);
      mean +=
        separationScores(mixture.samples, samples(sources), samples(await separator.separate(mixture))).si_snri /
        rows.length;
    }
    assertClose(scores.si_snri, mean, 'SI-SNRi', { floor: 1e-3 });
  });
}

const tuning = (values) => (output_folder) => [
  ...['bin/sbts.js', 'train', 'recipes/librimix', 'hparams/finetune.yaml'],
  ...flagsOf({ N_epochs: 2, ckpt_interval_steps: 2, ...values, output_folder }),
];
const resultsOf = (folder) => JSON.parse(readFileSync(join(folder, 'results.json'), 'utf8'));

test('a run of two sources is tuned to three on a folder of speakers, and resumes exactly', async () => {
  const base = await train('librimix', 'small.yaml', {
    data_folder: libriMix().data_folder,
    N_epochs: 1,
    repeats: 1,
    blocks: 2,
  });
  await assertResumesExactly({
    command: tuning({ pretrained: base.folder, data_folder: voices({ takes: 4 }), num_spks: 3 }),
    kills: 1,
    async inspect({ unbroken, broken }) {
      assert.deepEqual(resultsOf(broken), resultsOf(unbroken));
      assert.ok(Number.isFinite(resultsOf(broken).before.si_snri));
      assert.match(readFileSync(join(broken, 'log.jsonl'), 'utf8'), /mask_conv1x1/);
      rmSync(base.folder, { recursive: true });
      assert.equal(
        (await (await Separator.load(broken)).separate({ samples: new Float32Array(900).fill(0.1), sampleRate: 8000 }))
          .length,
        3,
      );
    },
  });
});

test(
  "SpeechBrain's SepFormer folder is tuned on mixtures, from its own score, and resumes exactly",
  needsShared('speechbrain-models'),
  () => {
    const pretrained = shared('speechbrain-models/sepformer');
    return assertResumesExactly({
      command: tuning({
        pretrained,
        data_folder: mixturesFolder({ count: 5, seconds: 0.25 }),
        held_out: 0.001,
        lr: 1e-3,
      }),
      kills: 1,
      async inspect({ broken }) {
        const [row] = readManifest(join(broken, 'save/test.csv'));
        const [mixture, ...sources] = await readAligned(row, ['mix_wav', 's1_wav', 's2_wav'], 8000);
        const estimates = await (await Separator.load(pretrained)).separate(mixture);
        const own = separationScores(
          mixture.samples,
          ...[sources, estimates].map((all) => all.map(({ samples }) => samples)),
        );
        const { before, test: after } = resultsOf(broken);
        assertClose(before.si_snri, own.si_snri, 'SI-SNRi', { floor: 1e-3 });
        assert.ok(after.si_snri > before.si_snri);
      },
    });
  },
);

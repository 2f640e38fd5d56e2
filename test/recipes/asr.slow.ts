import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateVoice, loadModel, Recognizer, readManifest, writeAudio } from 'sbts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const demo =
  (...flags) =>
  (folder) => ['bin/sbts.js', 'train', 'recipes/asr', 'hparams/demo.yaml', `--output_folder=${folder}`, ...flags];

const tune = (pretrained, data) => (folder) => [
  ...['bin/sbts.js', 'train', 'recipes/asr', 'hparams/finetune.yaml', `--pretrained=${pretrained}`],
  ...[
    `--data_folder=${data}`,
    `--output_folder=${folder}`,
    '--number_of_epochs=2',
    '--batch_size=3',
    '--ckpt_interval_steps=2',
  ],
];
const resultsOf = (run) => JSON.parse(readFileSync(join(run, 'results.json'), 'utf8'));

function copyOfSmall(name) {
  const folder = folderWith();
  cpSync(join(import.meta.dirname, '../vectors/transformers', name), folder, { recursive: true });
  return folder;
}

function polishFolder() {
  const folder = folderWith();
  for (let seed = 0; seed < 12; seed++) {
    writeAudio(
      join(folder, `${seed % 2}`, `${seed >> 1}.wav`),
      generateVoice({ seed, seconds: 0.4, sampleRate: 22050 }),
    );
    writeFileSync(join(folder, `${seed % 2}`, `${seed >> 1}.txt`), ['Bon, ban!', 'łąka', 'one'][seed % 3]);
  }
  return folder;
}

test('a model of transformers tunes with masks and layer drop, resumes exactly, and then needs its source no longer', async () => {
  const source = copyOfSmall('wavlm');
  const weightsOf = async (folder) => (await (await loadModel(folder)).get('model')).stateDict();
  const before = await weightsOf(source);
  await assertResumesExactly({
    command: tune(source, polishFolder()),
    kills: 2,
    async inspect({ broken }) {
      rmSync(source, { recursive: true });
      const after = await weightsOf(broken);
      const moved = (name) => after.get(name).sub(before.get(name)).abs().max().dataSync()[0];
      // Adam moves a weight by about its rate at each of the few steps.
      assert.equal(moved('wav2vec2.feature_extractor.conv_layers.1.conv.weight'), 0);
      const step = moved('wav2vec2.feature_projection.projection.weight');
      assert.ok(step > 3e-5 && step < 1e-3, `${step}`);
      assert.deepEqual((await Recognizer.load(broken)).tokens.slice(-4), ['O', 'K', 'Ą', 'Ł']);
      assert.match(
        readFileSync(join(broken, 'train_log.txt'), 'utf8'),
        /epoch: 2, lr: 6\.00e-05, lr_wav2vec: 2\.00e-05/,
      );
    },
  });
});

test("a file in the form of SpeechBrain's train_hf_wav2vec.yaml trains, resumes exactly, and transcribes without its source", async () => {
  const [source, data] = [copyOfSmall('wav2vec2-stable'), polishFolder()];
  await assertResumesExactly({
    command: (folder) => [
      ...['bin/sbts.js', 'train', 'recipes/asr', 'test/recipes/asr-wav2vec2.yaml'],
      ...[`--wav2vec2_hub=${source}`, `--data_folder=${data}`, `--output_folder=${folder}`],
    ],
    kills: 1,
    async inspect({ broken }) {
      rmSync(source, { recursive: true });
      const recognizer = await Recognizer.load(broken);
      assert.deepEqual(recognizer.tokens.toSorted(), ['', ...' Babeknoął'].toSorted());
      const [{ wav }] = readManifest(join(broken, 'save/test.csv'));
      assert.match(await recognizer.transcribe(wav), /^[ Babeknoął]*$/);
    },
  });
});

test('a killed run with dropout, SpecAugment, dynamic chunks and a warm-up resumes exactly', () =>
  assertResumesExactly({
    command: demo(
      ...['--generated={speakers: 2, train: 6, dev: 2, test: 2}', '--batch_size=3', '--join_seconds=2', '--d_model=16'],
      ...['--number_of_epochs=3', '--ckpt_interval_steps=3', '--attention_type=hypermixing', '--lr_annealing=null'],
      '--noam_annealing=!new:sbts.NoamScheduler {lr_initial: 0.001, n_warmup_steps: 5}',
    ),
    kills: 2,
  }));

test('a short run learns three words, and transcribes them whole and as a stream', async (t) => {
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
    for (const [index, { text, words }] of found.entries()) {
      const times = words.flatMap(({ start, end }) => [start, end]);
      assert.equal(words.map(({ word }) => word).join(' '), text);
      assert.deepEqual(
        times,
        times.toSorted((a, b) => a - b),
      );
      assert.ok(times.at(-1) <= rows[index].duration + 0.05 && times[2] > 0.1, JSON.stringify(words));
    }
  }

  await t.test('and tunes on a plain folder with new letters, exactly across a kill', () =>
    assertResumesExactly({
      command: tune(run, polishFolder()),
      kills: 1,
      async inspect({ broken }) {
        rmSync(run, { recursive: true });
        const { tokens } = await Recognizer.load(broken);
        assert.deepEqual(tokens.slice(-3), ['Z', 'Ą', 'Ł']);
        assert.deepEqual(Object.keys(resultsOf(broken).before), ['wer', 'cer']);
      },
    }),
  );
});

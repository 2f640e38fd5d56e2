// Plain folders and --pretrained, for the recipes of speakers and of classes.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Classifier, generateVoice, readManifest, SpeakerEncoder, writeAudio } from 'sbts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { evaluate } from '../../src/core/runs/evaluate.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import { registry } from '../../src/registry.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.SBTS_CACHE = folderWith();
const fixture = (name) => join(import.meta.dirname, '../fixtures', name);
const flagsOf = (values) => Object.entries(values).map(([key, value]) => `--${key}=${value}`);

/** A folder for each name, with files of the same names in each, at 8 kHz. */
function voices(names, takes = 8) {
  const folder = folderWith();
  for (const name of names) {
    for (let take = 0; take < takes; take++) {
      const audio = generateVoice({ speaker: name.charCodeAt(0), seed: take, seconds: 0.6, sampleRate: 8000 });
      writeAudio(join(folder, name, `${String(take).padStart(4, '0')}.wav`), audio);
    }
  }
  return folder;
}

async function train(t, recipe, yaml, values) {
  const log = captureLog(t);
  const { output_folder = join(folderWith(), 'run') } = values;
  const flags = parseFlags(
    flagsOf({ number_of_epochs: 1, batch_size: 4, noprogressbar: true, ...values, output_folder }),
  );
  const results = await trainRun(await planRun(`recipes/${recipe}`, `hparams/${yaml}.yaml`, flags, registry));
  const logged = readFileSync(join(output_folder, 'log.jsonl'), 'utf8');
  return { ...results, run: output_folder, said: log.records.map(({ message }) => message).join('\n') + logged };
}
const once = (make) => {
  let made;
  return (t) => (made ??= make(t));
};

const [six, others] = [voices([...'abcdef']), voices([...'efgh'])];
const clip = join(others, 'g/0000.wav');
const embed = async (model) => (await SpeakerEncoder.load(model)).embed(clip);
const tiny = { sentence_len: 0.5, n_mels: 12, emb_dim: 8, 'embedding_model.channels': '[8,8,8,8,16]' };
const speakerRun = once((t) => train(t, 'voxceleb', 'small', { ...tiny, data_folder: six }));

test('six folders of speakers and no trial list train, and test on drawn trials', async (t) => {
  const { test: figures, run } = await speakerRun(t);
  const held = readManifest(join(run, 'save/test.csv')).length;
  assert.equal(figures.drawn_trials, (held * (held - 1)) / 2);
  assert.equal(readFileSync(join(run, 'scores.txt'), 'utf8').trim().split('\n').length, figures.drawn_trials);
  assert.deepEqual((await Classifier.load(run)).labels, [...'abcdef']);
});

test('a speaker run is tuned, keeps the rows of the speakers that it knows, and needs its start no longer', async (t) => {
  const pretrained = join(folderWith(), 'start');
  cpSync((await speakerRun(t)).run, pretrained, { recursive: true });
  const { run, said, before } = await train(t, 'voxceleb', 'finetune', { pretrained, data_folder: others });
  assert.match(said, /classifier.weight .*keeps 2 of its 4 rows/);
  const start = await embed(pretrained);
  rmSync(pretrained, { recursive: true });
  assert.notDeepEqual(await embed(run), start);
  assert.equal((await evaluate(run, [], registry, {})).before.eer, before.eer);
});

test('with --freeze=embedding_model, embeddings after tuning equal those before', async (t) => {
  const { run: pretrained } = await speakerRun(t);
  const tuned = await train(t, 'voxceleb', 'finetune', { pretrained, data_folder: others, freeze: 'embedding_model' });
  assert.deepEqual(await embed(tuned.run), await embed(pretrained));
  assert.deepEqual(tuned.test, tuned.before);
});

test("SpeechBrain's folders are tuned with their own features, whatever their head, and with none", async (t) => {
  for (const name of ['language-id/commonlanguage', 'language-id/voxlingua', 'mstacotron2/speaker']) {
    const values = { pretrained: fixture(name), data_folder: others, freeze: 'embedding_model' };
    const { run } = await train(t, 'voxceleb', 'finetune', values);
    assertClose(await embed(run), await embed(fixture(name)), name);
  }
});

test('any speaker model is tested on the whole of a folder', async (t) => {
  captureLog(t);
  const flags = parseFlags([`--data_folder=${others}`, `--output_folder=${join(folderWith(), 'test')}`]);
  assert.equal((await evaluate(fixture('mstacotron2/speaker'), flags, registry, {})).test.drawn_trials, (32 * 31) / 2);
});

test('validation on speakers of its own, whole recordings as rows, ResNet and PLDA are reached by flags', async (t) => {
  const { test: figures, run } = await train(t, 'voxceleb', 'resnet', {
    ...{ sentence_len: 0.5, n_mels: 8, emb_dim: 4, wav_augment: null, num_workers: 0, data_folder: six },
    ...{ 'embedding_model.channels': '[2,2,2,2]', 'embedding_model.block_sizes': '[1,1,1,1]' },
    ...{ split_speaker: true, random_segment: true, amp_th: 0, scoring: 'plda', verification_file: null },
  });
  const speakers = (name) => new Set(readManifest(join(run, `save/${name}.csv`)).map(({ spk_id }) => spk_id));
  assert.deepEqual([speakers('train').size, speakers('dev').size], [4, 2]);
  assert.match(readFileSync(join(run, 'train_log.txt'), 'utf8'), /valid ErrorRate: \d/);
  assert.ok(figures.eer >= 0 && figures.cosine_eer >= 0);
  assert.equal((await embed(run)).length, 4);
});

const classifierRun = once((t) => train(t, 'classifier', 'small', { data_folder: six, channels: 8, layers: 1 }));

test('a classifier is tuned from a run, from a speaker run and from a language identifier', async (t) => {
  const starts = [await classifierRun(t), await speakerRun(t)].map(({ run }) => run);
  for (const pretrained of [...starts, fixture('language-id/voxlingua')]) {
    const { run, before, said } = await train(t, 'classifier', 'finetune', { pretrained, data_folder: others });
    assert.match(said, starts.includes(pretrained) ? /keeps 2 of its 4 rows/ : /shares no label/);
    assert.ok(before.loss > 0);
    const classifier = await Classifier.load(run);
    assert.deepEqual(classifier.labels, [...'efgh']);
    assert.equal((await classifier.classify(clip)).probabilities.length, 4);
  }
});

test('a classifier that knows every label keeps all its outputs', async (t) => {
  const values = { pretrained: (await classifierRun(t)).run, data_folder: voices([...'db']) };
  const { run } = await train(t, 'classifier', 'finetune', values);
  assert.deepEqual((await Classifier.load(run)).labels, [...'abcdef']);
});

test('the classifier on 60 files: one is deleted, no other changes its split, and the loss is reported', async (t) => {
  const values = { data_folder: voices([...'abc'], 20), channels: 8, layers: 1 };
  const { run } = await train(t, 'classifier', 'small', values);
  const manifests = () => ['train', 'valid', 'test'].map((split) => readManifest(join(run, `save/${split}.csv`)));
  const [trained, ...held] = manifests();
  for (const [epoch, lost] of trained.splice(0, 2).entries()) {
    // A run of the first release has manifests and no record.
    if (epoch === 1) rmSync(join(run, 'save/splits.json'));
    rmSync(lost.wav);
    const { said } = await train(t, 'classifier', 'small', {
      ...values,
      output_folder: run,
      number_of_epochs: epoch + 2,
    });
    assert.ok(said.includes(`gone: ${lost.id} (train)`));
  }
  assert.deepEqual(manifests(), [trained, ...held]);
});

for (const [recipe, start] of [
  ['voxceleb', async () => fixture('language-id/commonlanguage')],
  ['classifier', async (t) => (await classifierRun(t)).run],
]) {
  test(`a tuned ${recipe} run that is killed ends as an unbroken one does`, async (t) => {
    const values = { pretrained: await start(t), data_folder: others, number_of_epochs: 2, batch_size: 4 };
    const flags = (output_folder) => flagsOf({ ...values, output_folder, ckpt_interval_steps: 2 });
    await assertResumesExactly({
      command: (folder) => ['bin/sbts.js', 'train', `recipes/${recipe}`, 'hparams/finetune.yaml', ...flags(folder)],
      kills: 2,
    });
  });
}

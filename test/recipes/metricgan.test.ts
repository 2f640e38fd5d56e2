import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ReplayHistory } from '../../recipes/metricgan/history.ts';
import { loadPairs } from '../../recipes/metricgan/pairs.ts';
import { prepareVoicebank } from '../../recipes/metricgan/prepare.ts';
import { Target } from '../../recipes/metricgan/target.ts';
import { encodeWav, readManifest } from '../../src/dataio/index.ts';
import { Random } from '../../src/engine/index.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

setLogSink(() => {});
const sound = (seconds, sampleRate = 16000) => ({
  samples: new Float32Array(seconds * sampleRate).fill(0.1),
  sampleRate,
});

/** The files of a corpus with five training speakers. */
function corpus(suffix, sampleRate) {
  const parts = { trainset_28spk: ['p226_001', 'p227_001', 'p228_001', 'p230_001', 'p287_001'], testset: ['p232_001'] };
  const names = Object.entries(parts).flatMap(([part, ids]) =>
    ids.flatMap((id) => ['clean', 'noisy'].map((kind) => `${kind}_${part}_wav${suffix}/${id}.wav`)),
  );
  return Object.fromEntries(names.map((name) => [name, encodeWav(sound(0.5, sampleRate))]));
}

function optionsFor(files, more = {}) {
  const save = folderWith();
  const manifests = ['train', 'valid', 'test'].map((name) => [`${name}_annotation`, join(save, `${name}.json`)]);
  return { data_folder: folderWith(files), ...Object.fromEntries(manifests), valid_speaker_count: 2, ...more };
}
const idsOf = (manifest) => readManifest(manifest).map(({ id }) => id);

test('the corpus as published, at 48 kHz, is split by speaker and read at 16 kHz', async () => {
  const options = optionsFor({ ...corpus('', 48000), 'testset_txt/p232_001.txt': 'Pay "$5", Stella.\r\n' });
  await prepareVoicebank(options);
  assert.deepEqual(idsOf(options.valid_annotation), ['p226_001', 'p287_001']);
  assert.deepEqual(idsOf(options.train_annotation), ['p227_001', 'p228_001', 'p230_001']);
  assert.deepEqual(JSON.parse(readFileSync(options.test_annotation, 'utf8')).p232_001, {
    noisy_wav: '{data_root}/noisy_testset_wav/p232_001.wav',
    clean_wav: '{data_root}/clean_testset_wav/p232_001.wav',
    length: 0.5,
    words: 'Pay "$5", Stella.',
  });
  const { noisy, clean } = await (await loadPairs(options.test_annotation, options.data_folder, 16000)).get(0);
  assert.deepEqual([noisy.samples.length, clean.sampleRate], [8000, 16000]);
});

test('valid_speaker_count holds out more speakers, but never all of them', async () => {
  const options = optionsFor(corpus('_16k'), { valid_speaker_count: 3 });
  await assert.rejects(prepareVoicebank({ ...options, valid_speaker_count: 5 }), /has 5 training speakers/);
  await prepareVoicebank(options);
  assert.deepEqual(idsOf(options.train_annotation), ['p228_001', 'p230_001']);
});

test('a manifest that is already there is kept', async () => {
  const options = optionsFor(corpus('_16k'));
  writeFileSync(options.train_annotation, 'mine');
  await prepareVoicebank(options);
  assert.equal(readFileSync(options.train_annotation, 'utf8'), 'mine');
  assert.ok(existsSync(options.test_annotation));
});

test('a wrong data_folder gets the expected layout, and no manifest', async () => {
  const options = optionsFor({ 'notes.txt': '' });
  await assert.rejects(prepareVoicebank(options), /Expected these folders.*clean_testset_wav\/p232_001\.wav/s);
  assert.ok(!existsSync(options.train_annotation));
});

test('unequal lengths, unequal rates and a missing partner are all reported by id', async () => {
  const files = corpus('_16k');
  const folder = 'clean_trainset_28spk_wav_16k';
  files[`${folder}/p227_001.wav`] = encodeWav(sound(0.75));
  files[`${folder}/p228_001.wav`] = encodeWav(sound(0.5, 8000));
  delete files[`${folder}/p230_001.wav`];
  const options = optionsFor(files);
  const faults =
    /p227_001: .*8000 samples .* 12000.*\n {2}p228_001: .*16000 Hz .* 8000 Hz.*\n {2}p230_001: .* is missing/;
  await assert.rejects(prepareVoicebank(options), faults);
  assert.ok(!existsSync(options.train_annotation));
});

test('a target of PESQ, where it is missing, stops with the command that installs it', () => {
  process.env.SBTS_CACHE = folderWith();
  assert.throws(() => new Target({ target_metric: 'pesq' }), { name: 'InputError', message: /`sbts setup pesq`/ });
});

test('the history replays its portion, with the clean recording of each utterance', () => {
  const history = new ReplayHistory(folderWith());
  for (let epoch = 1; epoch <= 10; epoch++) history.add(`../a@b@${epoch}`, sound(0.01), epoch / 10);
  const pairs = { rows: [{ id: '../a@b', clean_wav: 'clean.wav' }] };
  const sample = (portion) => history.sample(portion, Random.from(0), pairs, 16000).rows;
  assert.deepEqual(
    [0, 0.01, 0.2, 1].map((portion) => sample(portion).length),
    [0, 1, 2, 10],
  );
  assert.equal(sample(0.1)[0].clean_wav, 'clean.wav');
});

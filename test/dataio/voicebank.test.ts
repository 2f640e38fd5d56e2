import assert from 'node:assert/strict';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { encodeWav, prepareVoicebank, readManifest, writeManifest } from 'sbts';
import { setLogSink } from '../../src/support/log.ts';
import { captureLog } from '../helpers/log.ts';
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
  return {
    data_folder: folderWith(files),
    save_folder: save,
    ...Object.fromEntries(manifests),
    valid_speaker_count: 2,
    ...more,
  };
}
const idsOf = (manifest) => readManifest(manifest).map(({ id }) => id);

test('the corpus as published, at 48 kHz, is split by speaker, with its words and phones', async () => {
  const options = optionsFor({ ...corpus('', 48000), 'testset_txt/p232_001.txt': 'Pay "$5", Stella.\r\n' });
  await prepareVoicebank(options);
  assert.deepEqual(idsOf(options.valid_annotation), ['p226_001', 'p287_001']);
  assert.deepEqual(idsOf(options.train_annotation), ['p227_001', 'p228_001', 'p230_001']);
  assert.deepEqual(JSON.parse(readFileSync(options.test_annotation, 'utf8')).p232_001, {
    noisy_wav: '{data_root}/noisy_testset_wav/p232_001.wav',
    clean_wav: '{data_root}/clean_testset_wav/p232_001.wav',
    length: 0.5,
    words: 'Pay "$5", Stella.',
    phones: 'P EY F AY V D AA L ER Z S T EH L AH',
  });
});

test('valid_speaker_count holds out more speakers, but never all of them', async () => {
  const options = optionsFor(corpus('_16k'), { valid_speaker_count: 3 });
  await assert.rejects(prepareVoicebank({ ...options, valid_speaker_count: 5 }), /has 5 training speakers/);
  await prepareVoicebank(options);
  assert.deepEqual(idsOf(options.train_annotation), ['p228_001', 'p230_001']);
});

test('a manifest that the user has edited is kept, and the others follow the corpus', async () => {
  const options = optionsFor(corpus('_16k'));
  await prepareVoicebank(options);
  writeManifest(options.train_annotation, readManifest(options.train_annotation).slice(1));
  const data_folder = folderWith(
    Object.fromEntries(Object.entries(corpus('_16k')).map(([name, wav]) => [name.replace('p232', 'p257'), wav])),
  );
  await prepareVoicebank({ ...options, data_folder });
  assert.deepEqual(idsOf(options.train_annotation), ['p228_001', 'p230_001']);
  assert.deepEqual(idsOf(options.test_annotation), ['p257_001']);
});

test('a speaker who has been trained on does not enter validation when more are held out', async (t) => {
  const { warnings } = captureLog(t);
  const options = optionsFor(corpus('_16k'));
  await prepareVoicebank(options);
  rmSync(options.valid_annotation);
  await prepareVoicebank({ ...options, valid_speaker_count: 3 });
  assert.deepEqual(idsOf(options.valid_annotation), ['p226_001', 'p287_001']);
  assert.match(warnings()[0], /has trained on 1 of the 3 rows that are now in valid: p227_001/);
});

test("phones come from the corpus's lexicon first, with none twice in a row, and an unknown word leaves them out", async () => {
  const options = optionsFor({
    ...corpus('_16k'),
    'lexicon.txt': "WE'LL  W IY1 L\nWELL  W EH1 L\nZORK  Z AO1 R K\nZORK  Z ER1 K\n",
    'trainset_28spk_txt/p227_001.txt': 'Well, Zork cat.',
    'trainset_28spk_txt/p228_001.txt': 'Qzxv.',
  });
  await prepareVoicebank(options);
  const phones = readManifest(options.train_annotation).map((row) => row.phones);
  assert.deepEqual(phones, ['W EH L Z AO R K AE T', undefined, undefined]);
});

test('the test part alone is tested whole, or split for training, and then tested on what was held out', async () => {
  const names = Array.from({ length: 12 }, (_, i) =>
    ['clean', 'noisy'].map((kind) => `${kind}_testset_wav/p232_${i}.wav`),
  );
  const options = optionsFor(Object.fromEntries(names.flat().map((name) => [name, encodeWav(sound(0.5))])));
  await prepareVoicebank({ ...options, test_only: true });
  assert.equal(idsOf(options.test_annotation).length, 12);
  await prepareVoicebank(options);
  const splits = ['train', 'valid', 'test'].map((split) => idsOf(options[`${split}_annotation`]));
  assert.deepEqual([splits.flat().length, new Set(splits.flat()).size], [12, 12]);
  await prepareVoicebank({ ...options, test_only: true });
  assert.deepEqual(idsOf(options.test_annotation), splits[2]);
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
    /p227_001: .*8000 samples, .* 12000.*\n {2}p228_001: .*16000 Hz, .* 8000 Hz.*\n {2}p230_001: .* is missing/;
  await assert.rejects(prepareVoicebank(options), faults);
  assert.ok(!existsSync(options.train_annotation));
});

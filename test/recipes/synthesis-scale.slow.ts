// Each synthesis recipe from preparation to its test stage, at its real corpus's counts, on tiny clips and models.
import assert from 'node:assert/strict';
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateVoice, readManifest, writeAudio } from '../../src/index.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { TINY, train } from './synthesis.ts';

/** SBTS_WHOLE_EPOCH=1 takes every batch and embeds every speaker, which needs minutes. Else each stage has two batches. */
const whole = process.env.SBTS_WHOLE_EPOCH !== undefined;
const extent = whole ? { batch_size: 256 } : { debug: true, debug_epochs: 1 };

const clips = Array.from({ length: 8 }, (_, speaker) => {
  const file = join(folderWith({ 'text.txt': 'A.' }), 'clip.wav');
  writeAudio(file, generateVoice({ speaker, seconds: 0.26, sampleRate: 8000 }));
  return file;
});
const countsIn = ({ folder }) =>
  ['train', 'valid', 'test'].map(
    (split) => readManifest(join(folder, whole ? '' : 'debug', 'save', `${split}.json`)).length,
  );

test("MSTacotron2 on LibriTTS's 43,809 utterances of 326 speakers", async () => {
  const data_folder = folderWith();
  const subsets = { 'train-clean-100': [33236, 247], 'dev-clean': [5736, 40], 'test-clean': [4837, 39] };
  for (const [chapter, [subset, [utterances, speakers]]] of Object.entries(subsets).entries()) {
    for (let at = 0; at < utterances; at++) {
      const speaker = 1000 * chapter + (at % speakers);
      const folder = join(data_folder, subset, `${speaker}/${chapter}`);
      if (at < speakers) mkdirSync(folder, { recursive: true });
      linkSync(clips[at % 8], join(folder, `${speaker}_${chapter}_${at}.wav`));
      linkSync(join(clips[at % 8], '../text.txt'), join(folder, `${speaker}_${chapter}_${at}.normalized.txt`));
    }
  }
  const run = await train('mstacotron2', 'small', {
    ...TINY.mstacotron2,
    data_folder,
    spk_emb_size: whole ? 16 : 0,
    ...extent,
  });
  assert.deepEqual([countsIn(run), Number.isFinite(run.test.loss)], [[33236, 500, 4837], true]);
});

const ljspeech = folderWith();
mkdirSync(join(ljspeech, 'wavs'));
const ids = Array.from({ length: 13100 }, (_, at) => `LJ-${at}`);
for (const [at, id] of ids.entries()) linkSync(clips[at % 8], join(ljspeech, 'wavs', `${id}.wav`));
writeFileSync(join(ljspeech, 'metadata.csv'), ids.map((id) => `${id}|A.\n`).join(''));

for (const recipe of ['fastspeech2', 'diffwave']) {
  test(`${recipe} on LJSpeech's 13,100 clips`, async () => {
    const run = await train(recipe, 'small', { ...TINY[recipe], data_folder: ljspeech, ...extent });
    assert.deepEqual([countsIn(run), Number.isFinite(run.test.loss)], [[11790, 655, 655], true]);
  });
}

test("hifigan on LJSpeech's 13,100 clips", async () => {
  const run = await train('hifigan', 'small', { ...TINY.hifigan, data_folder: ljspeech, ...extent });
  const [trained, validated, tested] = countsIn(run);
  assert.ok(Math.abs(trained / 11790 - 1) < 0.02 && Math.abs(tested / 655 - 1) < 0.15, `${trained}, ${tested}`);
  assert.deepEqual([validated, Number.isFinite(run.test.loss)], [30, true]);
});

import assert from 'node:assert/strict';
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CharacterTokenizer, generateVoice, readManifest, writeAudio } from 'sbts';
import { loadUtterances } from '../../recipes/asr/data.ts';
import { generateLibriSpeech } from '../../recipes/asr/generate.ts';
import { prepare } from '../../recipes/asr/prepare.ts';
import { folderWith } from '../helpers/scratch-files.ts';

/** Options for a fresh, generated corpus, and a way to add a line, with or without audio, to its training split. */
function corpus(changes = {}) {
  const folder = folderWith();
  const save_folder = join(folder, 'save');
  const options = {
    ...{
      data_folder: folder,
      output_folder: folder,
      save_folder,
      train_csv: join(save_folder, 'train.csv'),
      valid_csv: join(save_folder, 'valid.csv'),
    },
    ...{ train_splits: ['train'], dev_splits: ['dev'], test_splits: ['test'], sample_rate: 8000 },
    ...{ tokenizer: new CharacterTokenizer(), network: { framesOf: (samples) => 1 + Math.floor(samples / 240) } },
    ...{ avoid_if_longer_than: 10, join_seconds: 0, gain_db: 0, ...changes },
  };
  generateLibriSpeech(options, { words: ['up', 'go'], speakers: 1, train: 3, dev: 1, test: 1 });
  const add = (id, text, length) => {
    appendFileSync(join(folder, 'train/0/0/0-0.trans.txt'), `${id} ${text}\r\n`);
    if (length)
      writeAudio(join(folder, 'train/0/0', `${id}.wav`), { samples: new Float32Array(length), sampleRate: 8000 });
  };
  return { options, add };
}

test('a duplicate id, missing audio, no text and an unknown symbol are all reported with their lines', async () => {
  const { options, add } = corpus();
  add('0-0-0', 'UP');
  add('lost', 'GO');
  add('blank', '', 800);
  add('price', 'COSTS $5', 800);
  await assert.rejects(
    prepare(options),
    /line 4 \(0-0-0\).*twice.*\n.*line 5 \(lost\).*no lost\.flac.*\n.*line 6 \(blank\).*no text.*\n.*line 7 \(price\).*"\$5"/,
  );
  assert.ok(!existsSync(options.save_folder));
});

test('a wrong data_folder shows the layout', async () => {
  const { options } = corpus();
  await assert.rejects(prepare({ ...options, dev_splits: ['dev-clean'] }), /holds dev, test, train\.\n.*\n.*<speaker>/);
  assert.ok(!existsSync(options.save_folder));
});

test('a transcript with a comma, quotes and $5 arrives unchanged', async () => {
  const { options, add } = corpus({ tokenizer: new CharacterTokenizer({ characters: 'GOPU,"$5' }) });
  add('odd', '"GO, UP" $5', 8000);
  await prepare(options);
  assert.equal((await loadUtterances(options, options.train_csv, true).get(3)).text, '"GO, UP" $5');
});

test('training leaves out text too long for its audio, and refuses a corpus of which nothing is left', async () => {
  const { options, add } = corpus();
  add('fits', 'GOO', 720);
  add('hurried', 'GOO', 719);
  await prepare(options);
  assert.deepEqual(loadUtterances(options, options.train_csv, true).column('id').slice(3), ['fits']);
  assert.throws(
    () => loadUtterances({ ...options, avoid_if_longer_than: 0.01 }, options.train_csv, true),
    /None is left/,
  );
});

test('joined utterances stay within the limit, and start with their own text', async () => {
  const { options } = corpus({ join_seconds: 2 });
  await prepare(options);
  const data = loadUtterances(options, options.train_csv, true);
  const items = await Promise.all([1, 2, 3, 4, 5, 6].map((epoch) => data.get(0, { epoch })));
  const [{ wrd }] = readManifest(options.train_csv);
  assert.ok(items.every(({ text, sig }) => text.startsWith(wrd) && sig.length <= 2.15 * 8000));
  assert.ok(items.some(({ text }) => text.length > wrd.length));
});

test('a row that marks a stretch of its file is trained on that stretch alone', async () => {
  const { options } = corpus();
  const [wav, manifest] = ['long.wav', 'own.csv'].map((name) => join(options.data_folder, name));
  writeAudio(wav, { samples: Float32Array.from({ length: 9000 }, (_, n) => (n < 1000 ? 0.5 : 0)), sampleRate: 8000 });
  writeFileSync(manifest, `ID,duration,wav,start,stop,wrd\na,0.5,${wav},1000,5000,UP\n`);
  for (const training of [true, false]) {
    assert.deepEqual((await loadUtterances(options, manifest, training).get(0)).sig, new Float32Array(4000));
  }
});

test("a plain folder's transcripts lose the punctuation that has no label, and a sign is reported by its file", async () => {
  const texts = ['"Don\'t go," he said.', 'Up and/or down!', '‘Stop’ - now?', 'go', 'up'];
  const data_folder = folderWith(Object.fromEntries(texts.map((text, index) => [`${index}.txt`, text])));
  for (const seed of texts.keys()) writeAudio(join(data_folder, `${seed}.wav`), generateVoice({ seed, seconds: 0.3 }));
  const { options } = corpus();
  await prepare({ ...options, data_folder, held_out: 0.1 }, false);
  const rows = ['train', 'valid', 'test'].flatMap((split) => readManifest(join(options.save_folder, `${split}.csv`)));
  assert.deepEqual(rows.map(({ wrd }) => wrd).sort(), ["Don't go he said", 'Stop now', 'Up and or down', 'go', 'up']);
  writeFileSync(join(data_folder, '3.txt'), 'go $5');
  await assert.rejects(
    prepare({ ...options, data_folder, held_out: 0.1 }, false),
    /3\.wav: the model has no label for "\$5"/,
  );
});

// The synthesis recipes on a user's own data.
import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { bucketOrder } from '../../recipes/mstacotron2/data.ts';
import {
  generateVoice,
  HifiganDiscriminator,
  joinSamples,
  loadModel,
  Random,
  readManifest,
  SymbolTable,
  Synthesizer,
  writeAudio,
  writeManifest,
} from '../../src/index.ts';
import { readEmbeddingCache } from '../../src/lobes/models/mstacotron2/embedding-cache.ts';
import { setLogSink } from '../../src/support/log.ts';
import { loadCase } from '../helpers/parity.ts';
import { assertResumesExactly } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { fixture, flagsOf, plainFolder, TINY, train, voices } from './synthesis.ts';

const small = (recipe, values) => train(recipe, 'small', { ...TINY[recipe], ...values });
const tune = (values) => train('mstacotron2', 'finetune', { progress_batch_sample_size: 1, ...values });
const once = (make) => {
  let made;
  return () => (made ??= make());
};
const SPLITS = ['train', 'valid', 'test'];
const saved = ({ folder }, name) => join(folder, 'save', name);
setLogSink(() => {});
const speaker = generateVoice({ seconds: 0.3 });
const speak = async (run, text, options) =>
  (await (await Synthesizer.load(run.folder, options)).speak(text, { speaker })).samples;

const two = voices('ann', 'bo');
const base = once(() => small('mstacotron2', { data_folder: two, sma_start_epoch: 1, progress_samples_interval: 1 }));
const vocoder = once(() => small('hifigan', { data_folder: two }));
const POLISH = ['Łąka.', 'Żaba.', 'Mała łódź.', 'Lato.', 'Mąż.', 'Łza and/or.', 'Żółw.', 'Ręka.'];
const polish = plainFolder(Object.fromEntries(POLISH.map((text, at) => [`cy/1-0-${at}`, text])));

describe('MSTacotron2', () => {
  test("logs the terms of its loss, and draws a training utterance's sample beside a held-out one's", async () => {
    const { folder, test } = await base();
    assert.ok(Math.abs(test.mel_loss + test.gate_loss + test.attn_loss + test.spk_emb_loss - test.loss) < 1e-4);
    assert.match(
      readFileSync(join(folder, 'train_log.txt'), 'utf8'),
      /train mel_loss.*train attn_loss.*valid gate_loss/,
    );
    assert.match(readdirSync(join(folder, 'samples', '1')).join(' '), /_spoken\.wav.*train_\S+_taught\.wav/);
  });

  test('trains on every Polish clip of one speaker, who then needs no reference', async () => {
    const run = await small('mstacotron2', { data_folder: polish });
    assert.equal(SPLITS.flatMap((split) => readManifest(saved(run, `${split}.json`))).length, 8);
    assert.doesNotMatch(run.said, /left out/);
    const table = SymbolTable.load(saved(run, 'symbols.json'));
    assert.notDeepEqual(table.encode('ł'), table.encode('l'));
    assert.ok((await (await Synthesizer.load(run.folder)).speak('Łąka')).samples.length > 0);
  });

  test('trains one voice on phonemes with no encoder, and takes a word that no dictionary has', async () => {
    const run = await small('mstacotron2', { data_folder: voices('ann'), spk_emb_size: 0, phonemes: true });
    assert.doesNotMatch(readdirSync(join(run.folder, 'save')).join(' '), /speaker/);
    assert.doesNotMatch([...(await (await loadModel(run.folder)).get('model')).parameters().keys()].join(), /film/);
    assert.ok(SymbolTable.load(saved(run, 'symbols.json')).options.seen.includes('@OW1'));
    assert.ok((await (await Synthesizer.load(run.folder)).speak('Hellohlow')).samples.length > 0);
  });

  test('reports the clips that it leaves out, and trains on fewer than a batch', async () => {
    const data_folder = plainFolder({
      'a/1': 'Hi.',
      'a/2': 'Ho.',
      'train/a/3': 'A # sign',
      'a/4': 'Hu.',
      'a/5': 'He.',
    });
    const values = { data_folder, symbols: 'standard', drop_last: true, batch_size: 32 };
    assert.match((await small('mstacotron2', values)).said, /1 with a symbol .*a\/3: #.*one short batch/s);
    await assert.rejects(
      small('mstacotron2', { ...values, avoid_if_longer_than: 0.2 }),
      /longer than avoid_if_longer_than/,
    );
  });

  test('in buckets, gives each utterance once an epoch, in a new order', () => {
    const [first, second] = [1, 2].map((epoch) => bucketOrder(43, 4, Random.from(epoch)));
    assert.deepEqual(
      first.toSorted((a, b) => a - b),
      [...new Array(43).keys()],
    );
    assert.notDeepEqual(first, second);
  });
});

describe('a tuned MSTacotron2', () => {
  test("keeps the first run's encoder, symbols and attention, adds new letters, and needs that run no longer", async () => {
    const first = { folder: join(folderWith(), 'first') };
    cpSync((await base()).folder, first.folder, { recursive: true });
    const run = await tune({
      pretrained: first.folder,
      data_folder: polish,
      number_of_epochs: 3,
      learning_rate: 0.02,
      n_warmup_steps: 2,
    });
    assert.ok(run.test.mel_loss < run.before.mel_loss, JSON.stringify(run));
    assert.match(run.said, /new symbol.*ł.*embedding.weight keeps/s);
    const [old, tuned] = [first, run].map((each) => ({
      encoder: readFileSync(saved(each, 'speaker_projection.safetensors')),
      ids: SymbolTable.load(saved(each, 'symbols.json')).encode('hello.'),
    }));
    assert.deepEqual(tuned, old);
    const { embeddings } = readEmbeddingCache(saved(run, 'train_speaker_embeddings.safetensors'));
    assert.ok([...embeddings.values()].every((embedding) => Math.hypot(...embedding) > 1));
    rmSync(first.folder, { recursive: true });
    assert.equal((await loadModel(run.folder)).phase, 'sma');
    assert.notDeepEqual(await speak(run, 'łąka'), await speak(run, 'laka'));
  });

  test('scores as its start did if nothing is learned', async () => {
    const first = await base();
    const { before } = await tune({ pretrained: first.folder, data_folder: two, learning_rate: 1e-9 });
    assert.ok(Math.abs(before.mel_loss / first.test.mel_loss - 1) < 0.02, `${before.mel_loss}, ${first.test.mel_loss}`);
    assert.equal(before.backward_jumps, 0);
  });

  test("starts from SpeechBrain's folders, for several voices and for one, and from no other kind of model", async () => {
    for (const [name, rate] of [
      ['mstacotron2', 16000],
      ['speechbrain-tacotron2', 22050],
    ]) {
      const run = await tune({ pretrained: fixture(name), data_folder: voices('cy'), n_symbols: 150 });
      assert.ok(Number.isFinite(run.before.loss + run.test.loss));
      assert.equal(existsSync(saved(run, 'speaker_encoder')), name === 'mstacotron2');
      assert.equal((await loadModel(run.folder)).value(['model', 'n_symbols']), 150);
      assert.equal((await (await Synthesizer.load(run.folder)).speak('Hello', { speaker })).sampleRate, rate);
    }
    await assert.rejects(
      tune({ pretrained: fixture('speechbrain-fastspeech2'), data_folder: two }),
      /tunes a Tacotron 2/,
    );
  });

  test('resumes exactly', async () => {
    const values = { pretrained: (await base()).folder, data_folder: polish, number_of_epochs: 2, batch_size: 2 };
    const more = { ckpt_interval_steps: 1, num_workers: 0, progress_samples: false };
    await assertResumesExactly({
      command: (folder) => [
        'bin/sbts.js',
        'train',
        'mstacotron2',
        'hparams/finetune.yaml',
        ...flagsOf({ ...values, ...more, output_folder: folder }),
      ],
      killAt: [({ epoch, batch, stage }) => epoch === 2 && batch === 2 && stage === 'TRAIN'],
    });
  });
});

describe('HiFi-GAN', () => {
  test("has SpeechBrain's discriminator at the published size, by name and shape", () => {
    const discriminator = new HifiganDiscriminator();
    const shapes = Object.fromEntries(Array.from(discriminator.stateDict(), ([name, { shape }]) => [name, shape]));
    discriminator.dispose();
    assert.deepEqual(shapes, loadCase('hifigan/losses').options.published);
  });

  test('learns, and resumes exactly in its adversarial phase', async () => {
    const values = {
      ...TINY.hifigan,
      data_folder: two,
      epochs: 2,
      adversarial_start_epoch: 2,
      batch_size: 4,
      ckpt_interval_steps: 1,
    };
    await assertResumesExactly({
      command: (folder) => [
        'bin/sbts.js',
        'train',
        'hifigan',
        'hparams/small.yaml',
        ...flagsOf({ ...values, output_folder: folder }),
      ],
      killAt: [({ epoch, batch, stage }) => epoch === 2 && batch === 2 && stage === 'TRAIN'],
      inspect({ broken }) {
        const log = readFileSync(join(broken, 'train_log.txt'), 'utf8');
        const [first, second] = [...log.matchAll(/valid loss: ([\d.]+)/g)].map((match) => Number(match[1]));
        assert.ok(second < first, log);
        assert.match(log, /epoch: 2, lr_g: 1.80e-03, lr_d: 1.80e-03.*train D_loss/);
      },
    });
  });

  test("is tuned on a Tacotron's spectrograms, which are made once, and refuses a Tacotron of other settings", async () => {
    const values = { pretrained: (await vocoder()).folder, data_folder: two };
    const plain = await train('hifigan', 'finetune', { ...values, adversarial_start_epoch: 9 });
    const acoustic_model = (await base()).folder;
    const run = await train('hifigan', 'finetune', { ...values, acoustic_model });
    assert.equal(readdirSync(saved(run, 'spectrograms')).length, 12);
    assert.notEqual(run.before.loss, plain.before.loss);
    await assert.rejects(small('hifigan', { data_folder: two, acoustic_model, mel_fmax: 3000 }), /f_max is 3000/);
  });

  test("is tuned from SpeechBrain's folder, whose discriminators are not published", async () => {
    const values = {
      pretrained: fixture('speechbrain-hifigan'),
      data_folder: two,
      channel_divisor: 128,
      segment_size: 2048,
    };
    const { before, test, said } = await train('hifigan', 'finetune', values);
    assert.ok(Number.isFinite(before.loss + test.loss));
    assert.match(said, /Loaded `generator` from \S+\n.*no weights for `discriminator`/s);
  });

  test('settings that do not fit are named before any audio is read', async () => {
    await assert.rejects(
      small('hifigan', { data_folder: 'nowhere', hop_length: 64, segment_size: 1024 }),
      /upsample_factors, 128.*at least 1783/s,
    );
  });

  test('is named once by a run, which speaks through its own copy from then on', async () => {
    const source = join(folderWith(), 'vocoder');
    cpSync((await vocoder()).folder, source, { recursive: true });
    const run = { folder: join(folderWith(), 'run') };
    cpSync((await base()).folder, run.folder, { recursive: true });
    const [plain, neural] = [await speak(run, 'Hello'), await speak(run, 'Hello', { vocoder: source })];
    await small('mstacotron2', { data_folder: two, sma_start_epoch: 1, output_folder: run.folder, vocoder: source });
    rmSync(source, { recursive: true });
    assert.deepEqual(
      [await speak(run, 'Hello'), await speak(run, 'Hello', { vocoder: 'griffin-lim' })],
      [neural, plain],
    );
    assert.doesNotMatch(readdirSync(saved(run, 'vocoder'), { recursive: true }).join(' '), /discriminator|optimizer/);
  });
});

for (const recipe of Object.keys(TINY)) {
  test(`${recipe} reads nothing outside a row's start and stop`, async () => {
    const clips = [0, 1, 2, 3].map(
      (seed) => generateVoice({ speaker: seed % 2, seed, seconds: 0.3, sampleRate: 8000 }).samples,
    );
    const lossOn = async (cut) => {
      const data_folder = folderWith();
      const rows = clips.map((samples, at) => {
        const row = { id: `${at}`, duration: samples.length / 8000, label: 'lo.', spk_id: `${at % 2}` };
        const wav = join(data_folder, cut ? `${at}.wav` : 'all.wav');
        writeAudio(wav, { samples: cut ? samples : joinSamples(clips), sampleRate: 8000 });
        return cut ? { ...row, wav } : { ...row, wav, start: at * samples.length, stop: (at + 1) * samples.length };
      });
      const file = join(data_folder, 'rows.json');
      writeManifest(file, rows);
      const manifests = Object.fromEntries(SPLITS.map((split) => [`${split}_json`, file]));
      return (await small(recipe, { data_folder, skip_prep: true, ...manifests })).test.loss;
    };
    assert.equal(await lossOn(false), await lossOn(true));
  });
}

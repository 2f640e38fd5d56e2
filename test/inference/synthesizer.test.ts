import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { inBuckets } from '../../recipes/mstacotron2/data.ts';
import { defaults } from '../../recipes/mstacotron2/hparams.ts';
import { prepareLibritts } from '../../recipes/mstacotron2/prepare.ts';
import {
  cacheSpeakerEmbeddings,
  cleanText,
  DynamicItemDataset,
  generateVoice,
  griffinLim,
  loadModel,
  melSpectrogram,
  readManifest,
  SpeakerEncoder,
  SymbolTable,
  Synthesizer,
  splitSentences,
  TextMelCollate,
  tf,
  writeAudio,
} from '../../src/index.ts';
import { checkSameMel } from '../../src/lobes/speech.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.HF_HUB_OFFLINE = '1';
const scratch = folderWith();
const messages = [];
setLogSink((_, message) => messages.push(message));
const said = () => messages.splice(0).join('\n');

const SAVED = join(import.meta.dirname, '../fixtures/mstacotron2');
const MEL = { sample_rate: 8000, n_fft: 256, win_length: 256, hop_length: 64, n_mels: 40 };

describe('text', () => {
  const spoken = {
    'Dr. Zoë’s  café, vs. Mrs. Straße': "doctor zoe's cafe, versus missus strasse",
    'The 21st of 1,200 in 1984': 'the twenty-first of one thousand two hundred in nineteen eighty-four',
    '$5, $1.01, £0.50 or €2.5 million':
      'five dollars, one dollar, one cent, fifty pence or two point five million euros',
    '3.14 at 7:05 is -4': 'three point one four at seven oh five is minus four',
    'Agent 007 in the 1990s has 7.': 'agent zero zero seven in the nineteen nineties has seven.',
    'R&D took 50% in 2005': 'r and d took fifty percent in two thousand five',
  };
  for (const [written, words] of Object.entries(spoken)) {
    test(`reads "${written}" in words`, () => assert.equal(cleanText(written), words));
  }

  test("has SpeechBrain's symbols and ids", () => {
    const { options, outputs } = loadCase('speech-inputs/symbols');
    assert.deepEqual(new SymbolTable().options.symbols, options.symbols);
    assert.deepEqual(new SymbolTable().encode(options.text), outputs.y.dataSync());
  });

  test('is cleaned by the cleaner that was stored, and an unknown symbol is named', () => {
    const reloaded = (cleaners) => {
      new SymbolTable({ cleaners }).restrictTo(['Hello.']).save(join(scratch, 'symbols.json'));
      return SymbolTable.load(join(scratch, 'symbols.json'));
    };
    const [english, german] = [reloaded(['english_cleaners']), reloaded(['german_cleaners'])];
    assert.deepEqual(english.encode('Hello'), english.encode('HELLO'));
    assert.equal(said(), '');
    assert.notDeepEqual(german.encode('Hello'), german.encode('HELLO'));
    assert.match(said(), /never saw "E" \(U\+0045\)/);
    assert.throws(() => english.encode('hello ☃ {XX}'), { name: 'InputError', message: /"☃" \(U\+2603\), \{XX\}/ });
    assert.deepEqual(
      ['hello', 'hello?'].map((sentence) => english.complete(sentence)),
      ['hello.', 'hello?'],
    );
  });

  test('splits at sentences, not at abbreviations or decimals, and cuts a long one at a comma', () => {
    assert.deepEqual(splitSentences('Mr. J. Doe paid 3.50. "Why?" ...\r\n\r\nNo\nidea'), [
      'Mr. J. Doe paid 3.50.',
      '"Why?"',
      'No idea',
    ]);
    assert.deepEqual(splitSentences('one two, three four {F AY1 V} six', 20), [
      'one two,',
      'three four {F AY1 V}',
      'six',
    ]);
  });
});

describe('the mel spectrogram', () => {
  for (const name of ['published', 'htk']) {
    test(`agrees with torchaudio's: ${name}`, () => {
      checkParity(`speech-inputs/${name}`, undefined, (_, { audio }, options) => melSpectrogram(audio, options));
    });
  }

  test('comes back from Griffin-Lim within a tenth, which random phases do not', () => {
    const { samples } = generateVoice({ text: 'seven', sampleRate: 8000 });
    for (const options of [MEL, { ...MEL, power: 2, normalized: true }]) {
      const mel = melSpectrogram(tf.tensor([samples]), options);
      const magnitude = (x) => x.div(options.power ?? 1).exp();
      const error = (n_iter) => {
        const again = melSpectrogram(griffinLim(mel, { ...options, n_iter }), options);
        return magnitude(again).sub(magnitude(mel)).norm().div(magnitude(mel).norm()).dataSync()[0];
      };
      assert.ok(error(60) < 0.1 && error(0) > 0.3, `${error(60)}, ${error(0)}`);
    }
  });

  test('and its inverse are finite for a clip shorter than a window', () => {
    const mel = melSpectrogram(tf.zeros([1, 10]), MEL);
    assert.deepEqual(mel.shape, [1, 1, 40]);
    assert.ok(griffinLim(mel, MEL).dataSync().every(Number.isFinite));
  });
});

describe('a model that SpeechBrain saved', () => {
  const speaker = generateVoice({ seconds: 0.5 });

  test("gives SpeechBrain's spectrogram", async () => {
    const { inputs, options, outputs } = loadCase('mstacotron2/infer');
    const model = await (await loadModel(SAVED, { task: 'tts' })).get('model');
    model.options.p_prenet_dropout = 0;
    assertClose(model.infer({ ...inputs, tokenCounts: options.tokenCounts }).melPostnet, outputs.melPostnet);
  });

  test('speaks sentence by sentence, the same each time, and keeps no tensor', async () => {
    const voice = await Synthesizer.load(SAVED);
    const lengthOf = async (text) => (await voice.speak(text, { speaker })).samples.length;
    const both = await voice.speak('One. Two.', { speaker });
    const tensors = tf.memory().numTensors;
    assert.equal(both.samples.length, (await lengthOf('One.')) + both.sampleRate / 4 + (await lengthOf('Two.')));
    assert.deepEqual(await voice.speak('One. Two.', { speaker }), both);
    assert.ok(both.samples.every((sample) => Math.abs(sample) <= 1));
    assert.equal(tf.memory().numTensors, tensors);
  });

  test('says so when decoding reaches the step limit', async () => {
    const folder = join(scratch, 'endless');
    cpSync(SAVED, folder, { recursive: true });
    const file = join(folder, 'hyperparams.yaml');
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace('max_decoder_steps: 12', 'max_decoder_steps: 3\n  gate_threshold: 1'),
    );
    await (await Synthesizer.load(folder)).speak('Go on.', { speaker });
    assert.match(said(), /step limit without stopping on "Go on\."/);
  });

  test('names the cause of each bad request', async () => {
    const voice = await Synthesizer.load(SAVED);
    const refuses = (work, message) => assert.rejects(async () => work(), { name: 'InputError', message });
    await refuses(() => voice.speak(' \n', { speaker }), /text is empty/);
    await refuses(() => voice.speak('?!', { speaker }), /only punctuation/);
    await refuses(() => voice.speak('Fine. Not 中.', { speaker }), /Unknown symbol "中"/);
    await refuses(() => voice.speak('Hello.'), /multi-speaker.*--speaker/);
    await refuses(() => Synthesizer.load(SAVED, { vocoder: SAVED }), /expected a vocoder/);
    await refuses(
      () => checkSameMel(MEL, { ...MEL, hop_length: 128, f_max: 4000 }, 'v'),
      /: hop_length is 128 in the vocoder and 64 in the model\./,
    );
  });
});

describe('LibriTTS', () => {
  const data_folder = join(scratch, 'corpus');
  const add = (id, transcript, seconds = 0.3) => {
    const stem = join(data_folder, 'LibriTTS', 'all', id);
    writeAudio(`${stem}.wav`, generateVoice({ speaker: Number(id[0]), seed: id, seconds, sampleRate: 8000 }));
    if (transcript !== undefined) writeFileSync(`${stem}.normalized.txt`, transcript);
    return { id, wav: `${stem}.wav` };
  };
  const prepare = (name, settings) =>
    prepareLibritts({
      ...defaults,
      data_folder,
      save_folder: join(scratch, name),
      splits: ['train'],
      train_split: ['all'],
      train_json: join(scratch, name, 'train.json'),
      ...settings,
    });
  const rows = [
    add('1_a', 'Well, "it" costs $5.'),
    add('1_b', Buffer.from('\ufeffCafé {au} lait\r\n', 'utf16le')),
    add('2_a', 'Hi.'),
    add('2_b', 'Ho.'),
  ];

  test('keeps transcripts as they are, and reports what it drops', async () => {
    add('3_short', 'Oh.', 0.05);
    add('3_mute');
    add('3_odd', 'A # sign');
    await prepare('kept');
    assert.deepEqual(
      readManifest(join(scratch, 'kept', 'train.json')).map(({ label }) => label),
      ['Well, "it" costs $5.', 'Café au lait', 'Hi.', 'Ho.'],
    );
    assert.match(said(), /no \.normalized\.txt \(3_mute.*unknown symbol \(3_odd\.wav: #.*shorter than min_duration/);
  });

  test('shows the layout for a wrong folder, refuses one of clips that are too short, and leaves no manifest', async () => {
    await assert.rejects(prepare('wrong', { data_folder: SAVED }), {
      name: 'InputError',
      message: /it holds speaker.*train-clean-100\/19/s,
    });
    await assert.rejects(prepare('wrong', { min_duration: 1 }), /no usable recording.*min_duration, 1 s/);
    assert.ok(!existsSync(join(scratch, 'wrong')));
  });

  test('has its speakers embedded once, by a copy of the encoder, and batched by falling length of text', async () => {
    const [source, save_folder] = [join(scratch, 'encoder'), join(scratch, 'save')];
    cpSync(join(SAVED, 'speaker'), source, { recursive: true });
    const cache = join(save_folder, 'train.pickle');
    const embed = (some) =>
      cacheSpeakerEmbeddings({
        spk_emb_encoder: source,
        spk_emb_size: 6,
        mel: MEL,
        save_folder,
        sets: [{ rows: some, cache }],
      });
    await embed(rows.slice(0, 1));
    rmSync(source, { recursive: true });
    await embed([{ id: '1_a', wav: 'gone.wav' }, rows[2]]);

    const item = (id, tokens, frames) => ({
      id,
      tokens: Int32Array.from(tokens),
      mel: { data: new Float32Array(frames).fill(1), shape: [frames, 1] },
    });
    const batch = new TextMelCollate({ speaker_embeddings_pickle: cache, n_frames_per_step: 2 }).collate([
      item('1_a', [7], 3),
      item('2_a', [8, 9], 1),
    ]);
    assert.deepEqual(
      [batch.id, batch.speakerIds, batch.tokenCounts, batch.frameCounts],
      [
        ['2_a', '1_a'],
        ['2', '1'],
        [2, 1],
        [1, 3],
      ],
    );
    assert.deepEqual(batch.tokens.arraySync(), [
      [8, 9],
      [7, 0],
    ]);
    assert.deepEqual([...batch.mel.dataSync()], [1, 0, 0, 0, 1, 1, 1, 0]);
    const expected = await (await SpeakerEncoder.load(join(SAVED, 'speaker'))).embed(rows[2].wav);
    assertClose(batch.speakers.arraySync()[0], [...expected, 0]);
  });

  test('in buckets, gives each utterance once an epoch, in a new order', async () => {
    const ids = Array.from({ length: 43 }, (_, index) => `${100 + index}`);
    const data = inBuckets(new DynamicItemDataset(ids.map((id) => ({ id }))), 4, 0);
    const order = (epoch) => Promise.all(ids.map(async (_, index) => (await data.get(index, { epoch })).id));
    const [first, second] = [await order(1), await order(2)];
    assert.deepEqual([first.toSorted(), second.toSorted(), await order(1)], [ids, ids, first]);
    assert.notDeepEqual(first, second);
  });
});

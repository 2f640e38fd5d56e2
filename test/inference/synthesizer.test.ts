import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import {
  cacheSpeakerEmbeddings,
  cleanText,
  generateVoice,
  griffinLim,
  loadModel,
  melSpectrogram,
  readAudio,
  SpeakerEncoder,
  SymbolTable,
  Synthesizer,
  splitSentences,
  TextMelCollate,
  tf,
  writeAudio,
} from '../../src/index.ts';
import { readEmbeddingCache } from '../../src/lobes/models/mstacotron2/embedding-cache.ts';
import { checkSameMel } from '../../src/lobes/speech.ts';
import { setLogSink } from '../../src/support/log.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.HF_HUB_OFFLINE = '1';
process.env.SBTS_MODEL_THREAD = 'off';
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

describe('speaker embeddings', () => {
  const add = (id, speaker = Number(id[0])) => {
    const wav = join(scratch, 'corpus', `${id}.wav`);
    writeAudio(wav, generateVoice({ speaker, seed: id, seconds: 0.3 + speaker / 100, sampleRate: 8000 }));
    return { id, wav };
  };
  const rows = [add('1_a'), add('1_b'), add('2_a'), add('2_b')];

  test('are computed once, by a copy of the encoder, and batched by falling length of text', async () => {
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

  const encoder = join(SAVED, 'speaker');
  const cached = async (save_folder, some, settings) => {
    const cache = join(save_folder, 'train.pickle');
    const sets = [{ rows: some, cache }];
    await cacheSpeakerEmbeddings({
      spk_emb_encoder: encoder,
      spk_emb_size: 5,
      mel: MEL,
      save_folder,
      sets,
      ...settings,
    });
    return readEmbeddingCache(join(save_folder, 'train.safetensors')).embeddings;
  };

  test("follow a row's start and stop, and a recording that is replaced", async () => {
    const [save_folder, model, row] = [folderWith(), await SpeakerEncoder.load(encoder), add('5_a')];
    await cached(save_folder, [row]);
    const part = { start: 400, stop: 1600 };
    const expected = await model.embed(await readAudio({ file: row.wav, ...part }));
    assertClose((await cached(save_folder, [{ ...row, ...part }])).get('5_a'), expected);
    await cached(save_folder, [row]);
    add('5_a', 6);
    assertClose((await cached(save_folder, [row])).get('5_a'), await model.embed(row.wav));
  });

  test('that were done are kept when the work stops part of the way', async () => {
    const save_folder = folderWith();
    const many = Array.from({ length: 200 }, (_, at) => ({ ...rows[at % 4], id: `${at % 4}_${at}` }));
    const settings = { spk_emb_encoder: null };
    await cached(save_folder, rows, settings);
    await assert.rejects(cached(save_folder, [...many, { id: 'x', wav: 'gone.wav' }], settings), /gone.wav/);
    assert.equal(readEmbeddingCache(join(save_folder, 'train.safetensors')).embeddings.size, 204);
  });

  test("are taken from SpeechBrain's pickle, which must fit the model and should fit the encoder", async () => {
    const save_folder = folderWith();
    const pickle = join(save_folder, 'train.pickle');
    cpSync(join(SAVED, '../torch/speaker_embeddings.pickle'), pickle);
    const item = { id: '1_a', tokens: Int32Array.of(1), mel: { data: Float32Array.of(0), shape: [1, 1] } };
    const { speakers } = new TextMelCollate({ speaker_embeddings_pickle: pickle }).collate([item]);
    assert.deepEqual(speakers.arraySync(), [[1, 2, 3]]);
    await assert.rejects(cached(save_folder, rows), /1_a has 3 values, and spk_emb_size is 5/);
    const embeddings = await cached(save_folder, rows, { spk_emb_encoder: null, spk_emb_size: 3 });
    assert.deepEqual([[...embeddings.get('2_a')], embeddings.size], [[0.75, 1, 1.25], 4]);
    assert.match(said(), /seems to come from another encoder/);
  });
});

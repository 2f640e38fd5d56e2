import assert from 'node:assert/strict';
import { test } from 'node:test';
import { generateVoice } from '../../src/dataio/index.ts';
import { CharacterTokenizer } from '../../src/dataio/text/characters.ts';
import { Random, tf } from '../../src/engine/index.ts';
import { Recognizer } from '../../src/inference/recognition/recognizer.ts';
import { CtcTransformer } from '../../src/lobes/models/ctc-transformer/model.ts';
import { CTCBeamSearcher, ctcGreedyDecode, filterCtcOutput } from '../../src/nnet/ctc-decoding.ts';
import { DynChunkTrainConfig, DynChunkTrainConfigRandomSampler } from '../../src/nnet/dynamic-chunks.ts';
import { assertClose } from '../helpers/parity.ts';

function recognizer(attention_type = 'regularMHA', window_seconds = 20) {
  const sizes = { sample_rate: 8000, n_mels: 12, subsampling: 3, d_model: 16, num_layers: 2, d_ffn: 16 };
  const model = new CtcTransformer({ ...sizes, output_neurons: 29, attention_type });
  model.eval();
  return new Recognizer({ model, tokenizer: new CharacterTokenizer(), window_seconds });
}

const speech = generateVoice({ seconds: 1.31, sampleRate: 8000 });

test('greedy decoding merges repeats, drops blanks and stops at each length', () => {
  const scores = tf.oneHot(
    [
      [0, 0, 2, 0, 1, 1],
      [1, 2, 2, 0, 0, 0],
    ],
    3,
    1,
    0,
    'float32',
  );
  assert.deepEqual(ctcGreedyDecode(scores, tf.tensor([1, 0.5])), [[0, 0, 1], [1]]);
  assert.deepEqual(filterCtcOutput([...'aa-abb-'], { blank_id: '-' }), [...'aab']);
});

test('an unpruned beam search gives each transcript the sum of all its paths', () => {
  const [frames, vocab_list] = [6, ['', 'a', 'b']];
  const random = Random.from(1, 'beams');
  const logProbabilities = tf
    .tensor(
      Array.from({ length: frames * 3 }, () => random.normal()),
      [1, frames, 3],
    )
    .logSoftmax();
  const [rows] = logProbabilities.arraySync();
  const totals = new Map();
  for (let index = 0; index < 3 ** frames; index++) {
    const path = [...index.toString(3).padStart(frames, '0')].map(Number);
    const text = path.map((label, t) => (label === path[t - 1] ? '' : vocab_list[label])).join('');
    totals.set(text, (totals.get(text) ?? 0) + Math.exp(path.reduce((sum, label, t) => sum + rows[t][label], 0)));
  }
  const best = [...totals].sort((a, b) => b[1] - a[1]).slice(0, 8);

  const unpruned = { beam_size: 1000, beam_prune_logp: -1000, token_prune_min_logp: -1000 };
  const [found] = new CTCBeamSearcher({ blank_index: 0, vocab_list, topk: 8, ...unpruned }).decode(logProbabilities);
  assert.deepEqual(
    found.map(({ text }) => text),
    best.map(([text]) => text),
  );
  assertClose(
    found.map(({ score }) => Math.exp(score)),
    best.map(([, total]) => total),
  );
});

test('the tokenizer folds case and accents, and names a symbol that it lacks', () => {
  const tokenizer = new CharacterTokenizer();
  assert.deepEqual(tokenizer.encode('Hello'), tokenizer.encode('HELLO'));
  assert.equal(tokenizer.decode(tokenizer.encode('  l’été \t there ')), "L'ETE THERE");
  assert.throws(() => tokenizer.encode('costs $5'), /no label for "\$"/);
  assert.equal(new CharacterTokenizer({ characters: 'aeéß' }).normalize('ÉA'), 'éa');
});

test('the chunk sampler draws within its bounds in training, and is fixed otherwise', () => {
  const sampler = new DynChunkTrainConfigRandomSampler({
    chunkwise_prob: 0.5,
    chunk_size_min: 2,
    chunk_size_max: 3,
    limited_left_context_prob: 0.5,
    left_context_chunks_min: 0,
    left_context_chunks_max: 1,
    test_config: new DynChunkTrainConfig({ chunk_size: 32, left_context_size: 16 }),
  });
  const drawn = Array.from({ length: 300 }, () => sampler.sample('TRAIN'));
  const kinds = new Set(drawn.map((chunks) => (chunks ? `${chunks.chunk_size}/${chunks.left_context_size}` : 'whole')));
  assert.deepEqual([...kinds].sort(), ['2/0', '2/1', '2/null', '3/0', '3/1', '3/null', 'whole']);
  assert.equal(sampler.sample('VALID'), null);
  assert.equal(sampler.sample('TEST').leftContextSizeFrames(), 512);
});

for (const mixer of ['regularMHA', 'hypermixing']) {
  test(`with ${mixer}, a stream gives what training computes under the same chunks`, async () => {
    const asr = recognizer(mixer);
    const { model } = asr.parts;
    async function* live() {
      for (let at = 0; at < speech.samples.length; at += 333)
        yield { ...speech, samples: speech.samples.slice(at, at + 333) };
    }
    for (const left_context_size of [0, 2, null]) {
      const chunks = new DynChunkTrainConfig({ chunk_size: 5, left_context_size });
      const whole = model.forward(model.features(tf.tensor(speech.samples).expandDims(0)), undefined, chunks);
      assertClose((await asr.logProbabilities(live(), chunks)).data, whole, `left context ${left_context_size}`);
    }
    const before = tf.memory().numTensors;
    await asr.transcribe(speech, { chunks: new DynChunkTrainConfig({ chunk_size: 5 }), beam_size: 4 });
    assert.equal(tf.memory().numTensors, before);
  });
}

test('a recording longer than the window keeps its number of frames', async () => {
  const { frames, classes } = await recognizer('regularMHA', 0.4).logProbabilities(speech);
  assert.deepEqual([frames, classes], [1 + Math.floor(speech.samples.length / 240), 29]);
});

test('no samples are an error; a few, or silence, give finite scores', async () => {
  const asr = recognizer();
  const clip = (length) => ({ samples: new Float32Array(length), sampleRate: 8000 });
  await assert.rejects(asr.transcribe(clip(0)), /no samples.*shortest length/);
  for (const length of [1, 100, 8000])
    assert.ok((await asr.logProbabilities(clip(length))).data.every(Number.isFinite));
});

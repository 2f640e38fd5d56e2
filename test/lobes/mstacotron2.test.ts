import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gradients, Random, seedEverything, tf } from '../../src/engine/index.ts';
import { locationEnergies, weightedSum } from '../../src/engine/ops/attention-steps.ts';
import { lstmCell } from '../../src/engine/ops/lstm-cell.ts';
import { MSTacotron2Loss } from '../../src/lobes/models/mstacotron2/loss.ts';
import { MSTacotron2, SingleSpeakerTacotron2 } from '../../src/lobes/models/mstacotron2/model.ts';
import { SpeakerProjection } from '../../src/lobes/models/mstacotron2/speaker-projection.ts';
import { AlignmentStats } from '../../src/metrics/alignment.ts';
import { StepScheduler } from '../../src/nnet/schedulers.ts';
import { StepwiseMonotonicMultiheadAttention, stepwiseExpectation } from '../../src/nnet/stepwise-attention.ts';
import { argMax, cosineSimilarity } from '../../src/processing/vectors.ts';
import { checkGradients, sample } from '../helpers/gradcheck.ts';
import { assertClose, casesIn, checkParity, loadCase } from '../helpers/parity.ts';

const NO_DROPOUT = Object.fromEntries(
  ['attention', 'decoder', 'encoder', 'prenet', 'postnet'].map((part) => [`p_${part}_dropout`, 0]),
);
const saved = loadCase('mstacotron2/infer');
const { tokenCounts, frameCounts } = saved.options;
const text = { ...saved.inputs, tokenCounts };
const example = { ...loadCase('mstacotron2/train').inputs, tokenCounts, frameCounts };

function savedModel(options = {}) {
  const model = new MSTacotron2({ ...saved.options.model, ...NO_DROPOUT, ...options });
  model.loadStateDict(saved.weights);
  return model.eval();
}

describe('MSTacotron2 agrees with SpeechBrain', () => {
  test('in its outputs, its loss and every gradient under teacher forcing', () => {
    const criterion = new MSTacotron2Loss({ guided_attention_sigma: 0.2, guided_attention_weight: 25 });
    const run = (model, inputs) => {
      const batch = { ...inputs, tokenCounts, frameCounts };
      const output = model.forward(batch);
      return { ...output, loss: criterion.forward(output, batch).loss };
    };
    checkParity('mstacotron2/train', ({ model }) => new MSTacotron2({ ...model, ...NO_DROPOUT }), run);
  });

  test('as the single-speaker Tacotron 2, in its loss and every gradient', () => {
    const criterion = new MSTacotron2Loss({ guided_attention_sigma: 0.2, guided_attention_weight: 50 });
    const run = (model, inputs, { tokenCounts, frameCounts }) => {
      const batch = { ...inputs, tokenCounts, frameCounts };
      const output = model.forward(batch);
      return { ...output, loss: criterion.forward(output, batch).loss };
    };
    checkParity('tacotron2/train', ({ model }) => new SingleSpeakerTacotron2({ ...model, ...NO_DROPOUT }), run);
  });

  test('in free decoding, where some items stop and others reach the limit', () => {
    const spoken = savedModel().infer(text);
    assertClose(spoken.melPostnet, saved.outputs.melPostnet);
    assertClose(spoken.alignments, saved.outputs.alignments);
    assert.deepEqual(new Set(spoken.stopped), new Set([true, false]));
    // SpeechBrain does not count the frame that stops.
    assertClose(
      spoken.frameCounts.map((count, item) => count - Number(spoken.stopped[item])),
      saved.outputs.frames_before_stop,
    );
  });

  for (const name of ['scl_loss', 'cos_emb_loss', 'triplet_loss']) {
    test(`in the loss with ${name}, the guided attention schedule and its hard stop`, () => {
      checkParity(`mstacotron2/${name}`, undefined, (_, { target, embeddings, ...output }, { loss, epoch }) => {
        const guided_attention_scheduler = new StepScheduler({ initial_value: 8, half_life: 2 });
        return new MSTacotron2Loss({ ...loss, guided_attention_scheduler }).forward(
          { ...output, stepCounts: frameCounts },
          { mel: target, tokenCounts },
          { epoch, spk_embs: tf.unstack(embeddings) },
        );
      });
    });
  }
});

test('with mel_mean and mel_std, the layers see what they would of standardized spectrograms', () => {
  const restored = (mel) => mel.mul(2).add(-5);
  const [plain, scaled] = [
    savedModel({ mask_padding: false }),
    savedModel({ mask_padding: false, mel_mean: -5, mel_std: 2 }),
  ];
  const pairs = [
    [plain.forward(example), scaled.forward({ ...example, mel: restored(example.mel) })],
    [plain.infer(text), scaled.infer(text)],
  ];
  for (const [expected, found] of pairs) {
    assertClose(found.mel, restored(expected.mel));
    assertClose(found.melPostnet.sub(found.mel), expected.melPostnet.sub(expected.mel));
  }
});

test('the l1 loss is the mean absolute error before the postnet plus that after it', () => {
  const output = { ...savedModel().forward(example), mel: example.mel.sub(2), melPostnet: example.mel.add(0.5) };
  assertClose(new MSTacotron2Loss({ mel_loss_type: 'l1' }).forward(output, example).mel_loss, tf.scalar(2.5));
});

describe('the decoder', () => {
  test('has the gradients of finite differences in its fused steps', () => {
    const mask = sample([2, 3], 0, 2);
    checkGradients(
      (fed, recurrent, cell) => lstmCell(fed, recurrent, cell, mask),
      [
        [2, 12],
        [2, 12],
        [2, 3],
      ].map((shape) => sample(shape)),
    );
    const bias = sample([2, 4]);
    checkGradients(
      (query, last, total, keys, filter, vector) =>
        locationEnergies(query, last, total, { keys, filter, vector, bias }),
      [
        [2, 3],
        [2, 4],
        [2, 4],
        [2, 4, 3],
        [3, 14],
        [1, 3],
      ].map((shape) => sample(shape)),
    );
    checkGradients(
      (a, b, values) => [weightedSum(a, values), weightedSum(b, values)],
      [
        [2, 4],
        [2, 4],
        [2, 4, 3],
      ].map((shape) => sample(shape)),
    );
  });

  test('speaks freely what it predicts when it is fed its own frames, at three frames a step', () => {
    const model = new MSTacotron2({
      ...saved.options.model,
      ...NO_DROPOUT,
      n_frames_per_step: 3,
      gate_threshold: 1,
    }).eval();
    const spoken = model.infer(text, { maxSteps: 4 });
    assert.deepEqual(spoken.frameCounts, [12, 12, 12]);
    const forced = model.forward({ ...text, mel: spoken.mel, frameCounts: spoken.frameCounts });
    assertClose(forced.melPostnet, spoken.melPostnet);
    assertClose(forced.gate, spoken.gate);
  });

  test('with mask_inner_padding, gives a padded item what it gives it alone', () => {
    const model = savedModel({ mask_inner_padding: true });
    const last = (x, length) => x.slice([2, 0], [1, length]);
    const alone = model.forward({
      tokens: last(example.tokens, tokenCounts[2]),
      mel: last(example.mel, frameCounts[2]),
      speakers: last(example.speakers, -1),
      tokenCounts: tokenCounts.slice(2),
      frameCounts: frameCounts.slice(2),
    });
    assertClose(last(model.forward(example).melPostnet, frameCounts[2]), alone.melPostnet);
  });
});

describe('stepwise monotonic attention in the decoder', () => {
  for (const sma_sigmoid_input of ['weights', 'energies', 'margins']) {
    test(`on ${sma_sigmoid_input}, decodes by staying or advancing one token, and never leaves the text`, () => {
      const model = savedModel({ sma_tunable: true, sma_sigmoid_input, gate_threshold: 1 });
      for (const [item, steps] of model.infer(text, { maxSteps: 40 }).alignments.arraySync().entries()) {
        const path = steps.map(argMax);
        assert.ok(
          steps.every((weights, step) => weights.every((weight, token) => weight === Number(token === path[step]))),
        );
        assert.equal(path[0], 0);
        assert.ok(
          path.slice(1).every((token, step) => token === path[step] || token === path[step] + 1),
          `${path}`,
        );
        assert.equal(path.at(-1), tokenCounts[item] - 1);
      }
    });
  }

  test('keeps all of its weight within the text and within reach, under training noise', () => {
    const { alignments } = savedModel({ sma_tunable: true }).train().forward(example);
    assertClose(alignments.sum(2), tf.ones([3, 11]));
    for (const [item, steps] of alignments.arraySync().entries()) {
      for (const [step, weights] of steps.entries()) {
        assert.ok(weights.slice(Math.min(step + 1, tokenCounts[item])).every((weight) => weight < 1e-6));
      }
    }
  });

  test('has the gradient of finite differences through the whole model', () => {
    const model = savedModel({ sma_tunable: true });
    checkGradients((speakers) => model.forward({ ...example, speakers }).alignments, [example.speakers]);
  });
});

describe('StepwiseMonotonicMultiheadAttention', () => {
  const attend = (module, { q, k, v, mel_len, ...masks }) => module.forward(q, k, v, mel_len, masks);

  for (const name of casesIn('stepwise-attention')) {
    test(`agrees with its published source: ${name}`, () => {
      checkParity(
        `stepwise-attention/${name}`,
        (options) => new StepwiseMonotonicMultiheadAttention(options).eval(),
        attend,
      );
    });
  }

  test('on energies, lets go of a token that matches no frame, which weights never can', () => {
    const identity = tf.eye(2);
    const outputs = ['weights', 'energies'].map((sma_sigmoid_input) => {
      const module = new StepwiseMonotonicMultiheadAttention({
        d_model: 2,
        d_k: 2,
        d_v: 2,
        sma_head: 1,
        sma_tunable: true,
        sma_sigmoid_input,
      });
      for (const [name, parameter] of module.parameters())
        if (parameter.rank === 2) parameter.assign(identity);
        else if (name.endsWith('bias')) parameter.assign(tf.zeros([2]));
      const frame = tf.tensor([[[9, 0]]]);
      return module
        .eval()
        .forward(
          tf.tensor([
            [
              [-9, 0],
              [9, 0],
            ],
          ]),
          frame,
          frame,
          tf.tensor([1]),
        )
        .output.arraySync()[0];
    });
    assertClose(outputs[0][0], [1, -1]);
    assertClose(outputs[1].flat(), [0, 0, 1, -1]);
  });

  test('adds seeded noise in training only', () => {
    const { options, inputs } = loadCase('stepwise-attention/tuned');
    const module = new StepwiseMonotonicMultiheadAttention({ ...options, sma_dropout: 0 });
    const run = (seed) => {
      seedEverything(seed);
      return attend(module, inputs).output.dataSync();
    };
    assert.deepEqual(run(1), run(1));
    assert.notDeepEqual(run(1), run(2));
    module.eval();
    assert.deepEqual(run(1), run(2));
  });

  test('has a recurrence with the gradient of finite differences', () => {
    checkGradients(stepwiseExpectation, [sample([2, 4, 7], -2, 2), sample([2, 4], 0, 1)]);
  });

  test('spreads an even chance as the binomial distribution', () => {
    const expected = stepwiseExpectation(tf.zeros([1, 5, 4]), tf.tensor([[1, 0, 0, 0, 0]]));
    assertClose(
      expected.slice([0, 0, 3], [1, 5, 1]),
      [1, 4, 6, 4, 1].map((ways) => ways / 16),
    );
  });

  test('stays finite over 1,500 frames, forward and backward, at any scale of energy', () => {
    const logits = sample([3, 800, 1500])
      .mul(tf.tensor([1, 10, 1000], [3, 1, 1]))
      .add(0.5);
    const start = tf.oneHot(tf.zeros([3], 'int32'), 800).toFloat();
    const place = tf.range(0, 800).reshape([1, -1, 1]);
    const { value, grads } = gradients((x) => stepwiseExpectation(x, start).mul(place).mean(), [logits]);
    assert.ok(value.dataSync()[0] > 0);
    assert.ok(Number.isFinite(grads[0].abs().sum().dataSync()[0]));
    assertClose(stepwiseExpectation(logits, start).sum(1).slice([0, 0], [2, -1]), tf.ones([2, 1500]), 'total weight', {
      tolerance: 1e-3,
    });
  });
});

test('alignment statistics count skips, backward jumps and decodings that never stop, and ignore padding', () => {
  const paths = tf
    .oneHot(
      tf.tensor(
        [
          [0, 2, 1, 4, 4],
          [0, 1, 1, 0, 0],
        ],
        [2, 5],
        'int32',
      ),
      5,
    )
    .toFloat();
  const aligned = { alignments: paths.mul(0.5).add(0.1), stepCounts: [5, 3], tokenCounts: [5, 2] };
  const [stats, other] = [new AlignmentStats(), new AlignmentStats()];
  other.addForced(['a', 'b'], aligned);
  other.addDecoded(['a', 'b'], { ...aligned, stopped: [false, true] });
  stats.merge([stats.saveState(), other.saveState()]);
  const { focus_rate, ...counts } = stats.summarize();
  assertClose(focus_rate, 0.6);
  assert.deepEqual(counts, { skipped_tokens: 1, backward_jumps: 1, never_stopped: 1, decoded: 2 });
});

test('a derived speaker encoder follows who speaks, and ignores a far larger difference in what is said', async () => {
  const random = Random.from('projection');
  const clip = (speaker, word) =>
    Float32Array.of(speaker + 30 * word, 30 * word, 0).map((value) => value + random.normal(0, 0.05));
  const speakers = [0, 9].map((speaker) => Array.from({ length: 40 }, (_, take) => clip(speaker, take % 2)));
  const projection = await SpeakerProjection.fit(speakers, 3);
  const similarity = (a, b) => cosineSimilarity(projection.embed(a), projection.embed(b));
  assert.ok(similarity(clip(0, 0), clip(0, 1)) > 0.99);
  assert.ok(similarity(clip(0, 0), clip(9, 0)) < -0.99);
});

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { backward, Parameter, tf, withGrad } from '../../src/engine/index.ts';
import { ConvTasNetMaskNet } from '../../src/lobes/models/conv-tasnet/model.ts';
import { SBRNNBlock, SBTransformerBlock } from '../../src/lobes/models/dual-path/blocks.ts';
import { DualPathModel } from '../../src/lobes/models/dual-path/model.ts';
import { ResidualTransformerBlock, ResourceEfficientSeparator } from '../../src/lobes/models/resepformer/model.ts';
import { separateSources, TasNetDecoder, TasNetEncoder } from '../../src/lobes/models/tasnet/model.ts';
import { StftDecoder, StftEncoder } from '../../src/lobes/models/tasnet/stft-filterbank.ts';
import { TransformerEncoder } from '../../src/lobes/models/transformer/model.ts';
import { bssEval } from '../../src/metrics/sdr.ts';
import { separationScores } from '../../src/metrics/separation.ts';
import { siSnr } from '../../src/metrics/si-snr.ts';
import { lookaheadBias, MultiheadAttention } from '../../src/nnet/attention.ts';
import { HyperMixing } from '../../src/nnet/hypermixing.ts';
import { getSiSnrWithPitwrapper, getSnrWithPitwrapper, PitWrapper } from '../../src/nnet/losses/separation.ts';
import { Module } from '../../src/nnet/module.ts';
import { PositionalEncoding } from '../../src/nnet/positional-encoding.ts';
import { integratedLoudness } from '../../src/processing/loudness.ts';
import { assertClose, casesIn, checkParity, loadCase } from '../helpers/parity.ts';

/** The vectors leave out the fixed tables of positions, so the module keeps its own. */
function keepingPositions(module) {
  const tables = [...module.stateDict()].filter(([name]) => name.endsWith('.pe'));
  const load = module.loadStateDict.bind(module);
  module.loadStateDict = (weights) => load(new Map([...weights, ...tables]));
  return module;
}

class Separator extends Module {
  constructor(masknet) {
    super();
    const decoder = new TasNetDecoder({ in_channels: 10, out_channels: 1, kernel_size: 8, stride: 4, bias: false });
    this.encoder = this.child('encoder', new TasNetEncoder({ kernel_size: 8, out_channels: 10 }));
    this.masknet = this.child('masknet', masknet);
    this.decoder = this.child('decoder', decoder);
  }
}

function separate(modules, { mixtures, targets }) {
  const sources = separateSources(modules, mixtures);
  return { sources, loss: getSiSnrWithPitwrapper(targets, sources).mean() };
}

function resepformer({ block, ...options }) {
  const template = new ResidualTransformerBlock(block);
  return new ResourceEfficientSeparator({ ...options, seg_model: template, mem_model: template });
}

const tone = (hertz, length, rate = 8000) =>
  Float32Array.from({ length }, (_, i) => Math.sin((2 * Math.PI * hertz * i) / rate));

describe('parity with SpeechBrain', () => {
  const layers = {
    attention: [
      (options) => new MultiheadAttention(options),
      (module, { query, key, value, mask }) => module.forward(query, key, value, { mask }),
    ],
    hypermixing: [(options) => new HyperMixing(options), (module, { x, mask }) => module.forward(x, { mask })],
    encoder: [
      ({ chunks: _, ...options }) => new TransformerEncoder(options),
      (module, { x, mask }, { chunks, causal }) =>
        module.forward(x, { mask, chunks, bias: causal ? lookaheadBias(x.shape[1]) : undefined }),
    ],
  };
  for (const name of casesIn('transformer')) {
    const [build, run] = layers[name.split(' ')[0]];
    test(name, () => checkParity(`transformer/${name}`, (options) => keepingPositions(build(options)), run));
  }

  for (const name of casesIn('sepformer')) {
    const build = ({ block, ...options }) => {
      const path = new SBTransformerBlock(block);
      return keepingPositions(new Separator(new DualPathModel({ ...options, intra_model: path, inter_model: path })));
    };
    test(`SepFormer, ${name}`, () => checkParity(`sepformer/${name}`, build, separate));
  }

  for (const name of casesIn('dprnn')) {
    const build = ({ block, ...options }) => {
      const path = new SBRNNBlock(block);
      return new Separator(new DualPathModel({ ...options, intra_model: path, inter_model: path }));
    };
    test(`DPRNN, ${name}`, () => checkParity(`dprnn/${name}`, build, separate));
  }

  for (const name of casesIn('resepformer')) {
    const build = (options) => keepingPositions(new Separator(resepformer(options)));
    test(`RE-SepFormer, ${name}`, () => checkParity(`resepformer/${name}`, build, separate));
  }

  for (const name of casesIn('conv-tasnet')) {
    const build = (options) => new Separator(new ConvTasNetMaskNet(options));
    test(`Conv-TasNet, ${name}`, () => checkParity(`conv-tasnet/${name}`, build, separate));
  }

  for (const [name, loss] of Object.entries({ 'si-snr': getSiSnrWithPitwrapper, snr: getSnrWithPitwrapper })) {
    const run = (_, { targets, estimates }) => loss(targets, estimates);
    test(`permutation-invariant ${name}`, () => checkParity(`separation-losses/${name}`, undefined, run));
  }

  test('the PIT wrapper around another loss', () => {
    const wrapper = new PitWrapper({ base_loss: (a, b) => a.sub(b).square() });
    checkParity('separation-losses/any loss', undefined, (_, { predictions, targets }) => {
      const { loss, permutations } = wrapper.forward(predictions, targets);
      return { y: loss, reordered: wrapper.reorderTensor(predictions, permutations) };
    });
  });
});

test('the STFT filterbank under masks of one gives back every sample', () => {
  const [encoder, decoder] = [StftEncoder, StftDecoder].map((Part) => new Part({ kernel_size: 16 }));
  const masknet = { forward: (powers) => tf.ones([1, ...powers.shape]) };
  for (const time of [1, 80, 87]) {
    const signal = tf.randomNormal([2, time]);
    assertClose(separateSources({ encoder, masknet, decoder }, signal), signal.expandDims(2));
  }
});

test('input beyond the table of positions is refused with both lengths', () => {
  const positions = new PositionalEncoding({ input_size: 4, max_len: 10 });
  assert.throws(() => positions.forward(tf.zeros([1, 11, 4])), /11 frames.*only 10 positions/);
});

test('a base loss that reduces the pairs is refused', () => {
  const wrapper = new PitWrapper({ base_loss: (a, b) => a.sub(b).square().mean() });
  assert.throws(() => wrapper.forward(tf.zeros([2, 5, 2]), tf.zeros([2, 5, 2])), /must not reduce/);
});

test('a silent source, estimate or clip gives a finite loss and finite gradients', () => {
  const [voices, half, silence] = [
    [1, 1],
    [1, 0],
    [0, 0],
  ].map((on) => tf.randomNormal([1, 100, 2]).mul(on));
  for (const [targets, estimated] of [
    [half, voices],
    [voices, half],
    [silence, silence],
  ]) {
    const estimates = new Parameter(estimated);
    withGrad(() => {
      const loss = getSiSnrWithPitwrapper(targets, estimates).mean();
      assert.ok(Number.isFinite(loss.arraySync()));
      backward(loss);
    });
    assert.ok(estimates.grad.dataSync().every(Number.isFinite));
  }

  const model = new Separator(new ConvTasNetMaskNet({ N: 10, B: 6, H: 8, P: 3, X: 2, R: 1, C: 2 }));
  withGrad(() => backward(separate(model, { mixtures: tf.zeros([1, 100]), targets: silence }).loss));
  for (const [name, { grad }] of model.parameters()) assert.ok(grad.dataSync().every(Number.isFinite), name);
});

describe('scores', () => {
  for (const name of casesIn('bss-eval')) {
    test(`BSS-eval of ${name} agrees with mir_eval to 0.01 dB`, () => {
      const { inputs, outputs } = loadCase(`bss-eval/${name}`);
      const scores = bssEval(inputs.references.arraySync(), inputs.estimates.arraySync());
      for (const key of ['sdr', 'sir', 'sar', 'permutation']) {
        assertClose(scores[key], outputs[key], key, { tolerance: 0, floor: 0.01 });
      }
    });
  }

  test('SI-SNR is the power ratio of orthogonal tones, at any scale and offset', () => {
    const [wanted, other] = [tone(200, 800), tone(500, 800)];
    for (const gain of [1, -1e4, 1e-6]) {
      assertClose(
        siSnr(
          wanted,
          wanted.map((x, i) => gain * (x + 0.1 * other[i] + 0.5)),
        ),
        20,
      );
    }
  });

  test('improvements are over the mixture, whatever the order of the estimates', () => {
    const [low, high] = [tone(200, 800), tone(500, 800)];
    const blend = (a, b) => low.map((x, i) => a * x + b * high[i]);
    const scores = separationScores(blend(1, 1), [low, high], [blend(0.1, 1), blend(1, 0.1)]);
    assertClose(scores.si_snri, 20);
    assert.ok(scores.sdri > 10);
  });

  test('silence scores finitely, and unequal lengths are refused', () => {
    const [voice, silence] = [tone(200, 800), new Float32Array(800)];
    const scores = separationScores(voice, [voice, silence], [silence, voice]);
    assert.ok(Object.values(scores).every(Number.isFinite));
    assert.throws(() => siSnr(voice, voice.subarray(1)), /800 samples and the estimate 799/);
    assert.throws(() => bssEval([voice], [voice.subarray(1)]), /\[800\].*\[799\]/);
  });

  test('a full-scale 997 Hz tone is -3.01 LUFS, as BS.1770 says, and silence is gated out', () => {
    const samples = tone(997, 480000, 48000);
    assertClose(integratedLoudness({ samples, sampleRate: 48000 }), -3.01, 'tone', { floor: 0.01 });
    assertClose(integratedLoudness({ samples: samples.fill(0, 240000), sampleRate: 48000 }), -3.01, 'half', {
      floor: 0.2,
    });
    assert.equal(integratedLoudness({ samples: samples.fill(0), sampleRate: 48000 }), -Infinity);
  });
});

test("RE-SepFormer's masks for a mixture do not depend on the others in its batch", () => {
  const block = { num_layers: 1, d_model: 8, nhead: 2, d_ffn: 8, dropout: 0 };
  const model = resepformer({ input_dim: 8, segment_size: 5, mem_type: 'av', block });
  const batch = tf.randomNormal([2, 17, 8]);
  assertClose(model.forward(batch).slice([0, 1], [-1, 1]), model.forward(batch.slice([1], [1])));
});

test('a recurrent path that is wider than the model needs the linear layer', () => {
  const path = new SBRNNBlock({ input_size: 4, hidden_channels: 4, num_layers: 1 });
  const options = { in_channels: 4, out_channels: 4, intra_model: path, inter_model: path };
  assert.throws(() => new DualPathModel({ ...options, linear_layer_after_inter_intra: false }), /gives 8 channels/);
});

// Features, losses and speaker models against vectors from scripts/parity/speaker.py.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import * as sbts from 'sbts';
import { gradientNorm } from '../../src/engine/index.ts';
import { assertClose, casesIn, checkParity, loadCase } from '../helpers/parity.ts';

const { tf, Module, EcapaTdnn, EcapaClassifier, Xvector, XvectorClassifier, InputNormalization, Fbank } = sbts;
const build = ({ kind, options }) => new sbts[kind](options);
const margin = () =>
  new sbts.LogSoftmaxWrapper({ loss_fn: new sbts.AdditiveAngularMargin({ margin: 0.2, scale: 30 }) });
const allFinite = (x) => x.dataSync().every(Number.isFinite);

describe('features have parity', () => {
  const overEpochs = (norm, { x, lengths }) =>
    Object.fromEntries([1, 1, 2].map((epoch, n) => [`y${n}`, norm.forward(x.mul(n + 1).add(n), lengths, { epoch })]));
  for (const name of casesIn('features')) {
    const path = `features/${name}`;
    test(name, () => {
      if (name.startsWith('magnitude'))
        checkParity(path, undefined, (_, { x }, options) => sbts.spectralMagnitude(x, options));
      else checkParity(path, build, name.startsWith('norm') ? overEpochs : undefined);
    });
  }
});

test('a window longer than the FFT names the size needed', () => {
  assert.throws(() => new Fbank({ sample_rate: 48000 }), /`n_fft` must be at least 1200/);
});

test('global statistics survive a checkpoint, and a batch of NaN leaves them alone', () => {
  const norm = new InputNormalization();
  norm.forward(
    tf.tensor([
      [
        [1, 10],
        [3, 30],
      ],
    ]),
  );
  norm.forward(
    tf.tensor([
      [
        [Number.NaN, 0],
        [0, 0],
      ],
    ]),
  );
  const restored = new InputNormalization();
  restored.loadStateDict(norm.stateDict());
  restored.eval();
  assertClose(restored.forward(tf.tensor([[[4, 0]]])), [2, -2]);
});

describe('losses have parity', () => {
  const functions = {
    l1_loss: sbts.l1Loss,
    mse_loss: sbts.mseLoss,
    nll_loss: sbts.nllLoss,
    bce_loss: sbts.bceLoss,
    classification_error: sbts.classificationError,
  };
  const wrap = (margin) => new sbts.LogSoftmaxWrapper({ loss_fn: build(margin) });
  const call = (_, { x, y, length }, { kind, options }) => functions[kind](x, y, { ...options, length });
  for (const name of casesIn('losses').filter((name) => name !== 'eer')) {
    test(name, () =>
      name.startsWith('margin') ? checkParity(`losses/${name}`, wrap) : checkParity(`losses/${name}`, undefined, call),
    );
  }
});

test('a loss refuses shapes that would broadcast, lengths far apart, and an unknown reduction', () => {
  assert.throws(() => sbts.mseLoss(tf.zeros([3, 1]), tf.zeros([3])), /shape \[3,1\], not \[3\]/);
  assert.throws(() => sbts.l1Loss(tf.zeros([1, 9]), tf.zeros([1, 5])), /9 frames and the targets 5/);
  assert.throws(() => sbts.l1Loss(tf.zeros([1, 9]), tf.zeros([1, 9]), { reduction: 'avg' }), /batchmean/);
});

class System extends Module {
  constructor(encoder, classifier) {
    super();
    this.encoder = this.child('encoder', encoder);
    this.classifier = this.child('classifier', classifier);
  }
}

const classify =
  (cost) =>
  (model, { x, lengths, labels }) => {
    const embeddings = model.encoder.forward(x, lengths);
    const scores = model.classifier.forward(embeddings);
    return { embeddings, scores, loss: cost(scores, labels) };
  };

for (const name of casesIn('ecapa')) {
  test(`ECAPA-TDNN has parity: ${name}`, () => {
    const make = ({ encoder, classifier, training, activation }) => {
      const model = new System(
        new EcapaTdnn({ ...encoder, activation: () => new sbts[activation]() }),
        new EcapaClassifier(classifier),
      );
      if (!training) model.eval();
      return model;
    };
    checkParity(
      `ecapa/${name}`,
      make,
      classify((scores, labels) => margin().forward(scores, labels)),
    );
  });
}

test('x-vector and its pooling have parity', () => {
  const make = ({ encoder, classifier }) => new System(new Xvector(encoder), new XvectorClassifier(classifier));
  checkParity('xvector/training', make, classify(sbts.nllLoss));
  checkParity('xvector/pooling', build);
  checkParity('xvector/pooling-std', build, (pooling, { x, lengths }) => pooling.forward(x, lengths));
});

const { fbank, encoder } = loadCase('ecapa-adam/options').options;

test("ten Adam steps follow SpeechBrain's loss curve", () => {
  const { weights, inputs, outputs } = loadCase('ecapa-adam/curve');
  const [features, norm] = [new Fbank(fbank), new InputNormalization({ norm_type: 'sentence', std_norm: false })];
  const model = new System(new EcapaTdnn(encoder), new EcapaClassifier({ input_size: 5, out_neurons: 7 }));
  model.loadStateDict(weights);
  const optimizer = new sbts.Adam({ params: model.parameters(), lr: 1e-3, weight_decay: 2e-6 });
  const [waveforms, labels] = [tf.unstack(inputs.waveforms), tf.unstack(inputs.labels)];
  const step = (n) => {
    const x = norm.forward(features.forward(waveforms[n % 2]));
    const loss = margin().forward(model.classifier.forward(model.encoder.forward(x)), labels[n % 2]);
    const [value] = loss.dataSync();
    sbts.backward(loss);
    optimizer.step(Math.min(1, 5 / (gradientNorm([...model.parameters().values()].map(({ grad }) => grad)) + 1e-6)));
    optimizer.zeroGrad();
    return value;
  };
  assertClose(
    Array.from({ length: 10 }, (_, n) => sbts.scope(() => sbts.withGrad(() => step(n)))),
    outputs.losses,
  );
});

test('a silent clip, alone or among others, gives finite pooling and gradients', () => {
  const norm = new InputNormalization({ norm_type: 'sentence' });
  for (const model of [new EcapaTdnn(encoder), new Xvector({ in_channels: 6, tdnn_channels: [4, 4, 4, 4, 4] })]) {
    for (const other of [tf.zeros([1, 400]), tf.randomNormal([1, 400])]) {
      sbts.withGrad(() => {
        const embeddings = model.forward(
          norm.forward(new Fbank(fbank).forward(tf.concat([tf.zeros([1, 400]), other]))),
        );
        assert.ok(allFinite(embeddings));
        sbts.backward(embeddings.square().sum());
      });
      for (const [name, parameter] of model.parameters()) assert.ok(allFinite(parameter.grad), name);
    }
  }
});

test('frame weights are pooled as weights: 2 counts as the frame twice, and their scale does not matter', () => {
  const model = new EcapaTdnn(encoder);
  model.eval();
  const encoded = tf.randomNormal([1, 4, 12]);
  const repeated = model.pool(tf.gather(encoded, [0, 0, 1, 3, 3, 3], 1));
  const weighted = model.pool(
    encoded,
    tf.tensor([
      [2, 1, 0, 3],
      [0.02, 0.01, 0, 0.03],
    ]),
  );
  assertClose(weighted, tf.concat([repeated, repeated]));
  assert.ok(allFinite(model.pool(encoded, tf.zeros([1, 4]))));
});

test('the published sizes have the published parameter counts', () => {
  const count = (model) => [...model.parameters().values()].reduce((sum, { size }) => sum + size, 0);
  assert.equal(count(new EcapaTdnn({ input_size: 80, channels: [1024, 1024, 1024, 1024, 3072] })), 20767552);
});

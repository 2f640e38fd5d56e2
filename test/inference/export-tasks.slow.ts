import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { exportOnnx, Random, randomNormal, tf } from '../../src/engine/index.ts';
import * as sbts from '../../src/index.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const SIZES = [
  [1, 3000],
  [3, 8008],
  [2, 20001],
];
const noise = (shape) => randomNormal(shape, Random.from(...shape)).mul(0.1);

// A process that loads nothing of sbts.
const STOCK = `
  const ort = require('onnxruntime-node');
  const inputs = JSON.parse(require('fs').readFileSync(0));
  ort.InferenceSession.create(process.argv[1], { intraOpNumThreads: 1 }).then(async (session) => {
    const outputs = [];
    for (const { data, shape } of inputs) {
      const [y] = Object.values(await session.run({ waveforms: new ort.Tensor('float32', data, shape) }));
      outputs.push({ data: [...y.data], shape: y.dims });
    }
    console.log(JSON.stringify(outputs));
  });`;

function assertRunsLike(file, forward) {
  const inputs = SIZES.map(noise);
  const { stdout, stderr } = spawnSync(process.execPath, ['-e', STOCK, file], {
    cwd: import.meta.dirname,
    input: JSON.stringify(inputs.map((x) => ({ data: [...x.dataSync()], shape: x.shape }))),
    env: { ...process.env, ORT_DISABLE_TELEMETRY: '1' },
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  assert.equal(stderr, '');
  for (const [at, y] of JSON.parse(stdout).entries()) assertClose(y, forward(inputs[at]), `size ${SIZES[at]}`);
}

function exported(forward, shape) {
  const examples = [
    [2, 4111],
    [3, 2570],
    [5, 3333],
    [2, 6007],
    [4, 5120],
  ].map(noise);
  const file = join(folderWith(), 'model.onnx');
  writeFileSync(
    file,
    exportOnnx(forward, {
      examples,
      input: { name: 'waveforms', shape: ['batch', 'time'] },
      output: { name: 'y', shape },
    }),
  );
  return file;
}

for (const [name, Task] of Object.entries({
  ecapa: sbts.SpeakerEncoder,
  sepformer: sbts.Separator,
  metricgan: sbts.Enhancer,
})) {
  test(
    `an exported ${name} runs in stock onnxruntime-node at three sizes`,
    needsShared('speechbrain-models'),
    async () => {
      const [source, file] = [shared('speechbrain-models', name), join(folderWith(), 'model.onnx')];
      await sbts.exportModel(source, file);
      const model = await Task.load(source);
      assertRunsLike(file, (x) => model.forward(x));
    },
  );
}

test('an x-vector on MFCCs exports', () => {
  const compute_features = new sbts.MFCC({ context: false }).eval();
  const mean_var_norm = new sbts.InputNormalization({ norm_type: 'sentence' }).eval();
  const embedding_model = new sbts.Xvector({ in_channels: 60, tdnn_channels: [8, 8, 8, 8, 16], lin_neurons: 6 }).eval();
  const model = new sbts.SpeakerEncoder({ compute_features, mean_var_norm, embedding_model, sample_rate: 16000 });
  assertRunsLike(
    exported((x) => model.forward(x), ['batch', 6]),
    (x) => model.forward(x),
  );
});

test('lengths that a model reads in JavaScript follow the input', () => {
  const forward = (x) => {
    const [batch, time] = x.shape;
    const inner = x.slice([0, 2], [batch, time - 7]).reshape([batch * (time - 7), 1]);
    return inner
      .reshape([batch, -1])
      .pad([
        [0, 0],
        [0, 7],
      ])
      .add(tf.range(0, time).div(time));
  };
  assertRunsLike(exported(forward, ['batch', 'time']), forward);
});

test('a model that branches on its size, or reads its data in JavaScript, is refused', () => {
  assert.throws(
    () => exported((x) => (x.shape[1] % 2 ? x.exp() : x.neg()), []),
    /operations that it runs depend on the size/,
  );
  assert.throws(
    () => exported((x) => x.div(x.max().arraySync()), []),
    /values that JavaScript computed from the input/,
  );
});

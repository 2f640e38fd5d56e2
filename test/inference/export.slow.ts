import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { Enhancer, exportModel, Random, randomNormal, Separator, SpeakerEncoder } from 'sbts';
import { assertClose } from '../helpers/parity.ts';
import { needsPython, python } from '../helpers/python.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

process.env.ORT_DISABLE_TELEMETRY = '1';
const skip = needsPython('onnxruntime').skip || needsShared('speechbrain-models').skip;

const script = `
import json, sys, numpy, onnxruntime
session = onnxruntime.InferenceSession(sys.argv[1], providers=["CPUExecutionProvider"])
outputs = [session.run(None, {"waveforms": numpy.float32(x)})[0] for x in json.load(sys.stdin)]
print(json.dumps([{"data": y.ravel().tolist(), "shape": y.shape} for y in outputs]))`;

for (const [name, Task] of Object.entries({ ecapa: SpeakerEncoder, sepformer: Separator, metricgan: Enhancer })) {
  test(`an exported ${name} runs in Python's onnxruntime at three lengths`, { skip }, async () => {
    const [source, file] = [shared('speechbrain-models', name), join(folderWith(), 'model.onnx')];
    await exportModel(source, file);
    const model = await Task.load(source);
    const inputs = [3000, 8008, 20001].map((time, at) => randomNormal([at + 1, time], Random.from(time)).mul(0.1));
    const input = JSON.stringify(inputs.map((x) => x.arraySync()));
    const { status, stdout, stderr } = spawnSync(python, ['-c', script, file], {
      input,
      encoding: 'utf8',
      maxBuffer: 2 ** 26,
    });
    assert.equal(status, 0, stderr);
    const outputs = JSON.parse(stdout);
    for (const [at, x] of inputs.entries()) assertClose(outputs[at], model.forward(x), `size ${x.shape}`);
  });
}

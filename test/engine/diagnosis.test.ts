import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { cardCodeBeside, compilesAtFirstUse, faultOf, whyUnseen } from '../../src/engine/native/diagnosis.ts';
import { cachePath } from '../../src/support/paths.ts';

/** TensorFlow 2.22's wheel, with cuDNN 9.29. */
const wheel = {
  tensorflow: [
    { machine: [60, 70, 80, 89], ptx: [{ capability: 90, version: 85 }] },
    { machine: [60, 70, 80, 89, 90], ptx: [{ capability: 90, version: 83 }] },
  ],
  cudnn: [{ machine: [75, 80, 90, 100, 120], ptx: [{ capability: 120, version: 88 }] }],
  needsVirtualMemory: true,
};
const driver = (capability, cuda = 12090, virtualMemory = true) => ({
  cuda,
  status: 0,
  nvml: 0,
  card: { name: 'Card', capability, virtualMemory },
});

test('a card with machine code needs only CUDA 12.0, and one without needs the driver that reads the PTX', () => {
  for (const capability of [75, 80, 86, 89]) assert.equal(faultOf(driver(capability, 12000), wheel), undefined);
  assert.match(faultOf(driver(86, 11080), wheel), /too old. It runs CUDA 11\.8.* needs 12\.0. Update .* 525 or later/);
  assert.match(faultOf(driver(90, 12020), wheel), /too old. It runs CUDA 12\.2.* needs 12\.5. Update .* 555 or later/);
  assert.equal(faultOf(driver(120, 12080), wheel), undefined);
  assert.deepEqual(
    [86, 90, 120].map((capability) => compilesAtFirstUse(driver(capability), wheel)),
    [false, true, true],
  );
});

test('a card that TensorFlow or cuDNN has no code for is named, also under an old driver', () => {
  assert.match(faultOf(driver(37, 11040), wheel), /TensorFlow has no code for Card, .* 3\.7: it is built for 6\.0/);
  assert.match(faultOf(driver(70), wheel), /cuDNN has no code for Card, .* 7\.0: it is built for 7\.5/);
});

test('a driver that does not start, a virtual card and missing NVML each get their own cause', () => {
  assert.match(faultOf({ cuda: 12090, status: 803 }, wheel), /restart the machine/);
  assert.match(faultOf({ cuda: 12090, status: 100 }, wheel), /finds no card/);
  assert.match(faultOf(driver(80, 12090, false), wheel), /no virtual memory management/);
  assert.equal(faultOf(driver(80, 12090, false), { ...wheel, needsVirtualMemory: false }), undefined);
  assert.match(whyUnseen({ ...driver(80), nvml: undefined }), /libnvidia-ml\.so\.1\) is missing/);
  assert.equal(whyUnseen(driver(80)), undefined);
});

const installed = cachePath('tensorflow', 'site/tensorflow-2.22.0.dist-info');

test("the cards that a wheel serves are read from TensorFlow's library", {
  skip: (process.arch !== 'x64' || !existsSync(installed)) && 'run `sbts setup tensorflow` on x64',
}, () => {
  const { tensorflow, needsVirtualMemory } = cardCodeBeside(join(installed, '../../tfjs_binding.node'));
  assert.deepEqual([new Set(tensorflow), needsVirtualMemory], [new Set(wheel.tensorflow), true]);
});

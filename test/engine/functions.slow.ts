// TensorFlow functions, XLA and half precision, in this process and on TensorFlow's CPU kernels.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { currentDevice } from '../../src/engine/devices.ts';
import * as engine from '../../src/engine/index.ts';
import { heldInHalf } from '../../src/engine/narrow.ts';
import { findBinding } from '../../src/engine/native/binding.ts';
import { faultOf } from '../../src/engine/ops/proof.ts';
import { Checkpointer, Fbank, GRU, LSTM } from '../../src/index.ts';
import { captureLog } from '../helpers/log.ts';
import { regression } from '../helpers/regression.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const { computeAs, deviceCounts, gradients, Parameter, Random, randomNormal, scope, tf, useDevice } = engine;
const binding = findBinding('tensorflow');

function on(device, work) {
  useDevice({ device });
  return scope(work);
}

function assertClose(actual, expected, tolerance) {
  assert.equal(actual.length, expected.length);
  const largest = expected.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const worst = expected.reduce((most, value, at) => Math.max(most, Math.abs(value - actual[at])), 0);
  assert.ok(worst <= tolerance * largest, `off by ${worst} of ${largest}`);
}

const draw = (seed, ...shapes) => shapes.map((shape, at) => randomNormal(shape, Random.from(seed, at)));

/** The value of `f` and its gradients, on `device`, as one list. */
const resultsOn = (device, f, inputs) =>
  on(device, () => {
    const { value, grads } = gradients(
      (...xs) =>
        f(...xs)
          .square()
          .mean(),
      inputs(),
    );
    return Array.from(tf.concat([value, ...grads].map((x) => x.flatten())).dataSync());
  });

/** How much each of the counts grows during `work`. */
function counted(work) {
  const before = { ...deviceCounts };
  work();
  return Object.fromEntries(Object.entries(deviceCounts).map(([key, count]) => [key, count - before[key]]));
}

describe('on TensorFlow', {
  skip: !binding && 'the native binding is not installed: run `sbts setup tensorflow`',
}, () => {
  test('lengths that never come twice make no new function, and the padding of convolutions changes no result', () => {
    const model = (x, full, strided, depthwise, plane) => {
      const hidden = engine.conv1d(engine.conv1d(x, full, undefined, { dilation: 2, padding: 2 }), strided, undefined, {
        stride: 3,
      });
      const spread = engine.convTranspose1d(
        engine.conv1d(hidden, depthwise, undefined, { groups: 4, dilation: 3 }),
        strided,
        undefined,
        { stride: 2 },
      );
      return engine.conv2d(spread.expandDims(1), plane, undefined, { stride: [2, 1], dilation: [1, 2], padding: 1 });
    };
    const step = (length) => {
      const inputs = () => draw(length, [2, length, 3], [4, 3, 3], [4, 4, 5], [4, 1, 3], [2, 1, 3, 2]);
      assertClose(resultsOn('tensorflow', model, inputs), resultsOn('cpu', model, inputs), 1e-4);
    };
    for (let length = 60; length < 200; length += 13) step(length);
    const later = counted(() => [201, 233, 302].forEach(step));
    assert.equal(later.built, 0);
  });

  test('a loop in JavaScript of any number of turns reuses a few functions', (t) => {
    useDevice({ device: 'tensorflow' });
    const run = (turns) => {
      const recurrence = (xs, weight) => {
        const hs = [tf.zeros([2, 3])];
        for (const x of tf.unstack(xs)) hs.push(engine.linear(hs.at(-1), weight).add(x).tanh());
        return tf.stack(hs);
      };
      const inputs = () => draw(1, [turns, 2, 3], [3, 3]).map((x) => x.mul(0.3));
      assertClose(resultsOn('tensorflow', recurrence, inputs), resultsOn('cpu', recurrence, inputs), 1e-4);
    };
    const define = t.mock.method(currentDevice().tf, 'define');
    for (const turns of [127, 126]) run(turns);
    define.mock.resetCalls();
    const { calls } = counted(() => run(115));
    assert.ok(calls < 50, `${calls} calls`);
    const made = define.mock.calls.flatMap((call) => call.arguments[0].nodes);
    assert.ok(made.filter(({ op }) => op === 'MatMul').length < 10, 'the turns were written out again');
  });

  test('rates, lengths and random keys go up in one copy a step, and the losses are those of the CPU', async (t) => {
    const lengthOf = (step) => 5 + step;
    const expected = await on('cpu', () => regression({}, undefined, { lengthOf }).train(20));
    useDevice({ device: 'tensorflow' });
    const upload = t.mock.method(currentDevice().tf, 'upload');
    const marks = [];
    const { train } = regression({}, (name) => name === 'first' && marks.push(upload.mock.callCount()), { lengthOf });
    assertClose(await train(20), expected, 1e-5);
    const sent = upload.mock.calls.slice(...marks.slice(-2)).map((call) => call.arguments[0].type);
    // The other is the next batch. An int32 stays on the host.
    assert.deepEqual(
      sent.filter((type) => type !== 'int32'),
      ['float64', 'float32'],
    );
  });

  test('a batch whose loss is not finite leaves the gradients that wait for their step as they were', async (t) => {
    captureLog(t);
    const run = () =>
      regression({ grad_accumulation_factor: 3 }, undefined, {
        targetOf: (step) => (step === 4 ? Number.NaN : 1),
      }).train(9);
    const [actual, expected] = [await on('tensorflow', run), await on('cpu', run)];
    assert.equal(actual[4], undefined);
    assertClose(actual.toSpliced(4, 1), expected.toSpliced(4, 1), 1e-5);
  });

  test('the cache lets old functions go, and makes them again when they return', () => {
    on('tensorflow', () => {
      const { functions } = currentDevice();
      const { capacity } = functions;
      functions.capacity = 100;
      const chain = (length) =>
        Array.from({ length })
          .reduce((x) => x.add(1), tf.scalar(0).neg())
          .dataSync()[0];
      for (const length of [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 1, 2]) assert.equal(chain(length), length);
      assert.ok(functions.count < 10);
      functions.capacity = capacity;
    });
  });

  test('running out of device memory names the batch size and gradient accumulation, and the device goes on', () => {
    on('tensorflow', () => {
      assert.throws(
        () =>
          tf
            .ones([2 ** 23, 2 ** 23])
            .exp()
            .sum()
            .dataSync(),
        /ran out of memory.*batch_size.*grad_accumulation_factor/,
      );
      assert.equal(tf.ones([3]).sum().dataSync()[0], 3);
    });
  });

  test('shapes that do not fit are refused at the call, before anything runs', () => {
    on('tensorflow', () =>
      assert.throws(
        () => tf.matMul(tf.ones([2, 2, 3]), tf.ones([2, 4, 2])),
        /MatMul failed on shapes \[2, 2, 3\], \[2, 4, 2\]/,
      ),
    );
  });

  test('a fused kernel that gives other numbers than the plain one, or none, fails its trial', () => {
    const trial = (fused) =>
      on('tensorflow', () => faultOf({ name: '', shapes: [[4, 4]], fused, plain: (x) => [x.square()] }));
    assert.equal(
      trial((x) => [x.mul(x)]),
      undefined,
    );
    assert.match(
      trial((x) => [x.square().transpose()]),
      /results differ/,
    );
    assert.match(
      trial((x) => [x.mul(engine.detach(x))]),
      /results differ/,
    );
    assert.match(
      trial(() => assert.fail('no cuDNN')),
      /no cuDNN/,
    );
  });

  test('XLA gives the same recurrences, and loops within one function', () => {
    for (const Layer of [LSTM, GRU]) {
      const layer = new Layer({ input_size: 3, hidden_size: 4, bidirectional: true });
      const f = (x) => layer.forward(x, { lengths: tf.tensor([1, 0.6]) }).output;
      const inputs = () => draw(2, [2, 50, 3]);
      const expected = resultsOn('cpu', f, inputs);
      const compiled = () =>
        assertClose(
          computeAs({ compile: true }, () => resultsOn('tensorflow', f, inputs)),
          expected,
          1e-4,
        );
      compiled();
      const counts = counted(compiled);
      assert.ok(counts.compiled > 0 && counts.calls < 10, JSON.stringify(counts));
    }
  });

  test('with compile, ever new lengths get one notice, few compilations and the same losses', async (t) => {
    const { warnings } = captureLog(t);
    const run = (compile) => regression({ compile }, undefined, { lengthOf: (step) => 5 + (step >> 1) }).train(30);
    const before = deviceCounts.compiled;
    assertClose(await on('tensorflow', () => run(true)), await on('cpu', () => run(false)), 1e-5);
    assert.ok(deviceCounts.compiled > before && deviceCounts.compiled < before + 15);
    assert.equal(warnings().length, 1);
    assert.match(warnings()[0], /run uncompiled/);
  });

  for (const [precision, bits] of [
    ['fp16', 11],
    ['bf16', 8],
  ]) {
    test(`${precision} rounds products and convolutions to ${bits} bits, and nothing else`, () => {
      on('tensorflow', () => {
        const [x, matrix, filter] = draw(3, [2, 20, 8], [8, 8], [8, 8, 3]);
        const [weight, taps] = [new Parameter(matrix), new Parameter(filter)];
        const [waveform] = draw(4, [1, 1600]);
        const run = () => {
          const products = [engine.linear(x, weight), engine.conv1d(x, taps), engine.attention(x, x, x, { heads: 2 })];
          const [y] = products;
          const others = [
            y.softmax(),
            engine.layerNorm(y),
            y.square().mean(),
            new Fbank().forward(waveform),
            tf.abs(tf.spectral.rfft(y)),
          ];
          return { products, others };
        };
        const [exact, half] = [run(), computeAs({ precision }, run)];
        assert.deepEqual([half.products.map(heldInHalf), half.others.some(heldInHalf)], [[true, true, true], false]);
        for (const [at, y] of half.products.entries()) {
          assertClose(y.dataSync(), exact.products[at].dataSync(), 2 ** (2 - bits));
          assert.ok(new Uint32Array(y.dataSync().buffer).every((word) => word % 2 ** (24 - bits) === 0));
        }
        assert.deepEqual(half.others[3].dataSync(), exact.others[3].dataSync());
      });
    });

    test(`${precision} keeps weights and moments in float32, and clips the true gradient`, async (t) => {
      captureLog(t);
      // Small targets keep fp16 from overflowing, so each step is taken.
      const run = (options) => regression({ max_grad_norm: 0.1, ...options }, undefined, { targetOf: () => 0.01 });
      const exact = await on('cpu', () => run({}).train(20));
      useDevice({ device: 'tensorflow' });
      const { brain, train } = run({ precision });
      assertClose(await train(20), exact, 2 ** (3 - bits));
      assert.ok(![...brain.optimizer.parameters.values(), ...brain.optimizer.stateDict().values()].some(heldInHalf));
    });
  }

  test('an overflow in fp16 skips the step and is no fault, and a run changes precision and device as it resumes', async (t) => {
    const { warnings } = captureLog(t);
    const folder = folderWith();
    const run = async (device, precision, epochs) => {
      useDevice({ device });
      const checkpointer = new Checkpointer({ checkpoints_dir: folder });
      const { brain, train } = regression({ precision, nonfinite_patience: 0 }, undefined, {
        targetOf: () => 20,
        checkpointer,
      });
      await train(12, epochs);
      return brain.optimizerStep;
    };
    const taken = await run('tensorflow', 'fp16', 1);
    assert.ok(taken > 0 && taken < 10, `${taken} steps`);
    assert.equal(await run('cpu', 'fp32', 2), taken + 12);
    // A scale that began afresh would skip as many steps again.
    assert.equal(await run('tensorflow', 'fp16', 3), taken + 24);
    assert.equal(await run('tensorflow', 'bf16', 4), taken + 36);
    assert.deepEqual(warnings(), []);
  });

  test("training is right while the binding's tensor ids wrap", {
    skip: process.platform !== 'linux' && 'it needs LD_PRELOAD',
  }, async () => {
    // Makes the binding's counter wrap after 8 ids, where it would after 2^32.
    const folder = folderWith({
      'wrap.cc': `#include <dlfcn.h>
        #include <unordered_map>
        #define NAME "_ZN8tfnodejs11TFJSBackend12InsertHandleEP16TFE_TensorHandle"
        struct Backend { void *context; std::unordered_map<int, void *> tensors, models; int next; };
        int insert(Backend *backend, void *tensor) asm(NAME);
        int insert(Backend *backend, void *tensor) {
          backend->next %= 8;
          return ((decltype(&insert))dlsym(dlopen(${JSON.stringify(binding)}, RTLD_LAZY | RTLD_NOLOAD), NAME))(backend, tensor);
        }`,
    });
    execFileSync('c++', ['-shared', '-fPIC', 'wrap.cc', '-o', 'wrap.so', '-ldl'], { cwd: folder });
    const script = `import { createRequire } from 'node:module';
      import { useDevice } from './src/index.ts';
      import { regression } from './test/helpers/regression.ts';
      useDevice({ device: 'tensorflow' });
      const raw = createRequire(import.meta.url)(${JSON.stringify(binding)});
      const ids = Array.from({ length: 9 }, (_, value) => raw.createTensor([], 1, Float32Array.of(value)));
      console.log(JSON.stringify({ ninth: raw.tensorDataSync(ids[8])[0], losses: await regression({}).train(20) }));`;
    const env = { ...process.env, LD_PRELOAD: join(folder, 'wrap.so') };
    const cwd = join(import.meta.dirname, '../..');
    const { ninth, losses } = JSON.parse(
      execFileSync(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script], { cwd, env }),
    );
    assert.equal(ninth, 0, "the binding's own ninth tensor is its first");
    assertClose(losses, await on('cpu', () => regression({}).train(20)), 1e-5);
  });
});

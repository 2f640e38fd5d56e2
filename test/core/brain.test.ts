import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Brain } from '../../src/core/brain.ts';
import { Checkpointer } from '../../src/core/checkpoints/checkpointer.ts';
import { listCheckpoints } from '../../src/core/checkpoints/store.ts';
import { resolveRunOptions } from '../../src/core/run-options.ts';
import { FileTrainLogger } from '../../src/core/train-logger.ts';
import { tf } from '../../src/engine/index.ts';
import { InputNormalization } from '../../src/lobes/features/input-normalization.ts';
import { AccuracyStats } from '../../src/metrics/accuracy.ts';
import { MetricStats } from '../../src/metrics/stats.ts';
import { TorchLinear } from '../../src/nnet/linear.ts';
import { SGD } from '../../src/nnet/optimizers.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { makeToy, StagedBrain, stateOf, ToyBrain } from './toy.ts';

/** Batches that are made already. */
const listed = (batches) => ({
  count: () => batches.length,
  batches: async function* ({ skip = 0 }) {
    yield* batches.slice(skip);
  },
});

/** One weight `w` that starts at 1, and the per-item losses `w * x`, so that each step is plain arithmetic. */
function scalarBrain(
  options = {},
  Class = class extends Brain {
    computeForward({ x }) {
      return this.modules.model.forward(tf.tensor(x, [x.length, 1])).reshape([-1]);
    }
    computeObjectives(losses) {
      return losses;
    }
  },
) {
  const model = new TorchLinear({ in_features: 1, out_features: 1, bias: false });
  model.weight.assign(tf.ones([1, 1]));
  const run_opts = { max_grad_norm: 0, ...options.run_opts };
  const brain = new Class({
    modules: { model },
    opt_class: (params) => new SGD({ params, lr: 0.01 }),
    ...options,
    run_opts,
  });
  return { brain, weight: () => model.weight.dataSync()[0] };
}
const batchesOf = (...values) => listed(values.map((x, batch) => ({ id: x.map((_, item) => `${batch}-${item}`), x })));

test("clipping and accumulation reach the weights that SpeechBrain's Brain does", async () => {
  const { options, weights, inputs, after } = loadCase('training/brain');
  const model = new TorchLinear({ in_features: 4, out_features: 2 });
  model.loadStateDict(weights);
  class Regression extends Brain {
    computeForward([x]) {
      return model.forward(x);
    }
    computeObjectives(guess, [, y]) {
      return guess.sub(y).square().mean();
    }
  }
  const targets = inputs.y.unstack();
  const opt_class = (params) => new SGD({ params, lr: 0.3, momentum: 0.5 });
  const brain = new Regression({ modules: { model }, opt_class, run_opts: options });
  await brain.fit(3, listed(inputs.x.unstack().map((x, index) => [x, targets[index]])));
  for (const [name, expected] of Object.entries(after)) assertClose(model.stateDict().get(name), expected, name);
  assert.deepEqual([brain.step, brain.optimizerStep, Object.keys(after).length], [12, 6, 2]);
});

test('gradients left over at the end of an epoch are applied as their own mean', async () => {
  const { brain, weight } = scalarBrain({ run_opts: { grad_accumulation_factor: 2 } });
  await brain.fit(1, batchesOf([1], [3], [10]));
  assertClose(weight(), 1 - 0.01 * (2 + 10));
});

test('hooks run in order, with the modules in the right mode', async () => {
  const calls = [];
  const { brain } = scalarBrain();
  for (const hook of ['onFitStart', 'onEvaluateStart', 'onStageStart', 'onStageEnd', 'onOptimizerStep']) {
    brain[hook] = async (stage) =>
      calls.push(typeof stage === 'string' ? `${hook} ${stage} ${brain.modules.model.training}` : hook);
  }
  await brain.fit(1, batchesOf([1]), batchesOf([1]));
  // The mean is over items, not over batches.
  assertClose(await brain.evaluate(batchesOf([1, 2, 3], [10])), 4 * 0.99);
  assert.deepEqual(calls, [
    ...['onFitStart', 'onStageStart TRAIN true', 'onOptimizerStep', 'onStageEnd TRAIN true'],
    ...['onStageStart VALID false', 'onStageEnd VALID false'],
    ...['onEvaluateStart', 'onStageStart TEST false', 'onStageEnd TEST false'],
  ]);
});

test('one NaN batch in eight leaves weights, moments and statistics untouched, and its ids are logged', async (t) => {
  const log = captureLog(t);
  const checked = [];
  class Watched extends ToyBrain {
    async fitBatch(batch) {
      const state = () => stateOf({ ...this.modules, optimizer: this.optimizer });
      const before = state();
      const loss = await super.fitBatch(batch);
      if (batch.id.includes('train5')) assert.deepEqual([state(), loss], [before, undefined]);
      else assert.notDeepEqual(state(), before);
      checked.push(loss === undefined);
      return loss;
    }
  }
  const { brain, fit } = makeToy(
    folderWith(),
    { items: 16, epochs: 2, poisoned: ['train5'], nonfinite_patience: 1 },
    Watched,
  );
  await fit();
  assert.deepEqual([checked.length, checked.filter(Boolean).length], [16, 2]);
  assert.ok(Number.isFinite(brain.trainLoss));
  assert.equal(log.warnings().filter((text) => /the loss is NaN\. Items: .*train5/.test(text)).length, 2);
});

test('global input statistics are rolled back after a NaN loss, and saved though no YAML lists them', async (t) => {
  captureLog(t);
  const checkpoints_dir = folderWith();
  const meanAfter = async (epochs) => {
    const norm = new InputNormalization();
    const model = new TorchLinear({ in_features: 1, out_features: 1 });
    const { brain } = scalarBrain({ modules: { model, norm }, checkpointer: new Checkpointer({ checkpoints_dir }) });
    brain.computeForward = ({ x }) => model.forward(norm.forward(tf.tensor(x, [1, x.length, 1]))).sum();
    brain.computeObjectives = (loss, { x }) => loss.mul(x[0] === 100 ? Number.NaN : 1);
    await brain.fit(epochs, batchesOf([1, 3], [100, 200], [5, 7]));
    return norm.stateDict().get('glob_mean').dataSync()[0];
  };
  // The second call trains nothing: it only recovers.
  assertClose([await meanAfter(1), await meanAfter(1)], [4, 4]);
});

test('past nonfinite_patience within one epoch the run fails', async (t) => {
  captureLog(t);
  const { fit } = makeToy(folderWith(), {
    batch_size: 1,
    poisoned: ['train1', 'train2', 'train3'],
    nonfinite_patience: 2,
  });
  await assert.rejects(fit, { name: 'RunError', message: /Epoch 1 had 3 non-finite updates.*nonfinite_patience is 2/ });
});

test('a finite loss with a non-finite gradient is skipped too', async (t) => {
  const log = captureLog(t);
  const { brain, weight } = scalarBrain();
  brain.computeObjectives = (losses) => losses.sqrt();
  await brain.fit(1, batchesOf([0], [4]));
  assertClose(weight(), 1 - 0.01);
  assert.match(log.warnings()[0], /the gradient's norm is NaN\. Items: 0-0\./);
});

test('items under the threshold are left out, and a batch that it empties is not non-finite', async (t) => {
  const log = captureLog(t);
  const { brain, weight } = scalarBrain({ loss_threshold: -30, run_opts: { nonfinite_patience: 0 } });
  await brain.fit(1, batchesOf([-40, -50], [-40, 2, 4]));
  assertClose([weight(), brain.trainLoss, brain.optimizerStep], [1 - 0.01 * 3, 3, 1]);
  assert.deepEqual(log.warnings(), []);
});

test('a NaN item and a loss over loss_upper_lim count as non-finite under a threshold', async (t) => {
  const log = captureLog(t);
  const { brain, weight } = scalarBrain({ loss_threshold: -30, loss_upper_lim: 100 });
  await brain.fit(1, batchesOf([Number.NaN, 1], [500, 100]));
  assert.equal(weight(), 1);
  assert.match(log.warnings().join('\n'), /is NaN.*\n.*is 300\.0, and loss_upper_lim is 100.*\nEpoch 1 made no update/);
});

test('a validation batch with a NaN loss is named and left out of the mean', async (t) => {
  const log = captureLog(t);
  assert.equal(await scalarBrain().brain.evaluate(batchesOf([2], [Number.NaN], [4])), 3);
  assert.match(log.warnings()[0], /1 batch.*non-finite.*1-0/);
});

test('a set that gives no batch is an error, not an epoch of zero updates', async () => {
  await assert.rejects(scalarBrain().brain.fit(1, []), { name: 'InputError', message: /training set gives no batch/ });
  const { brain } = scalarBrain();
  await assert.rejects(brain.fit(1, batchesOf([1]), []), /validation set gives no batch/);
  assert.equal(brain.step, 0);
});

test('each sub-stage has its own data, and each optimizer moves only its own modules', async (t) => {
  captureLog(t);
  class Watched extends StagedBrain {
    async fitBatch(batch) {
      const idle = this.subStage === 'generator' ? this.modules.classifier : this.modules.encoder;
      const weights = () => Array.from(idle.parameters().values(), (x) => [x.trainable, x.grad, ...x.dataSync()]);
      const before = weights();
      const loss = await super.fitBatch(batch);
      assert.deepEqual(weights(), before);
      return loss;
    }
  }
  const { brain, fit } = makeToy(folderWith(), { epochs: 1 }, Watched);
  await fit();
  const ids = (name) =>
    brain.trace
      .filter(({ subStage }) => subStage === name)
      .flatMap(({ ids }) => ids.map((id) => id.slice(5)))
      .sort()
      .join('');
  assert.deepEqual(['current', 'historical', 'generator'].map(ids), ['0123456', '123456', '0123456789']);
  assert.deepEqual(Object.keys(brain.subStageLosses), ['current', 'historical', 'generator']);
  assert.deepEqual([brain.optimizers.first.steps, brain.optimizers.second.steps], [5, 4 + 1 + 3]);
});

test('a hook that is spelled the Python way is told its name', async () => {
  assert.throws(
    () =>
      scalarBrain(
        {},
        class Mine extends ToyBrain {
          fit_batch() {}
        },
      ),
    /Mine defines `fit_batch`.*Rename it to `fitBatch`/,
  );
  assert.throws(
    () =>
      scalarBrain(
        {},
        class extends Brain {
          compute_forward() {}
        },
      ),
    /`computeForward`/,
  );
  assert.throws(
    () =>
      scalarBrain(
        {},
        class extends ToyBrain {
          on_fit_batch_end() {}
        },
      ),
    /into `onOptimizerStep`/,
  );
  const { brain } = scalarBrain(
    {},
    class extends ToyBrain {
      on_stage_end = () => {};
    },
  );
  await assert.rejects(brain.fit(1, []), /`onStageEnd`/);
});

test('a fitBatch that returns a tensor is told to return a number', async () => {
  const { brain } = scalarBrain();
  brain.fitBatch = () => tf.scalar(1);
  await assert.rejects(brain.fit(1, batchesOf([1])), /fitBatch must return a number/);
});

test('run options come from the flag, then the YAML, then the default', () => {
  const norm = (flags, hparams) => resolveRunOptions(flags, hparams).max_grad_norm;
  assert.deepEqual(
    [
      norm({ max_grad_norm: 2 }, { max_grad_norm: 1 }),
      norm({}, { max_grad_norm: 1 }),
      norm({}, { clip_grad_norm: 3 }),
      norm({}, {}),
    ],
    [2, 1, 3, 5],
  );
  assert.throws(() => resolveRunOptions({ debug_batchs: 1 }), /Did you mean `debug_batches`/);
  assert.throws(() => resolveRunOptions({}, { device: 'gpu' }), /`device`: expected cpu, cuda/);
});

test('a precision or compile that the device lacks gets one warning', (t) => {
  const log = captureLog(t);
  for (const _ of [1, 2]) scalarBrain({ run_opts: { precision: 'bf16', compile: true } });
  assert.equal(log.warnings().length, 2);
  assert.match(log.warnings()[0], /bf16 is not available.*runs in fp32/);
});

test('debug runs a few batches and epochs, and no real run resumes from it', async (t) => {
  captureLog(t);
  const folder = folderWith();
  const { brain, fit } = makeToy(folder, { epochs: 9, debug: true, debug_batches: 3 });
  await fit();
  assert.deepEqual([brain.epoch, brain.step, brain.scores.ids.length], [2, 6, 6]);
  await assert.rejects(makeToy(folder).fit, /checkpoints of a debug run/);
  assert.equal(listCheckpoints(join(folder, 'save'))[0].record.step, 6);
});

test('the profile splits an epoch into kernels, data wait, checkpoints and JavaScript', async (t) => {
  const log = captureLog(t);
  await makeToy(folderWith(), { epochs: 1, profile: true, ckpt_interval_steps: 3 }).fit();
  const { profile, message } = log.records.find((record) => record.profile);
  assert.deepEqual(Object.keys(profile.parts), ['kernels', 'data wait', 'checkpoints', 'JavaScript']);
  assert.ok(Object.values(profile.parts).every((seconds) => seconds > 0));
  assert.equal(profile.kernels.find(({ name }) => name === 'Adam').calls, 5 * 6);
  assert.match(message, /epoch 1: 5 batches/);
});

test('the live tensor count is flat over 500 steps of varying lengths, with skips and saves', async (t) => {
  captureLog(t);
  const counts = [];
  const settings = {
    items: 100,
    batch_size: 1,
    epochs: 5,
    frames: (index) => 2 + ((index * 37) % 50),
    poisoned: ['train9'],
    ckpt_interval_steps: 70,
  };
  const { brain, fit } = makeToy(folderWith(), settings);
  brain.onOptimizerStep = () => void counts.push(tf.memory().numTensors);
  await fit();
  assert.deepEqual([brain.step, new Set(counts).size], [500, 1]);
});

test("train_log.txt has SpeechBrain's line", (t) => {
  captureLog(t);
  const { stats, line } = loadCase('training/log').options;
  const save_file = join(folderWith(), 'new', 'train_log.txt');
  new FileTrainLogger({ save_file }).logStats(stats);
  assert.equal(readFileSync(save_file, 'utf8'), line);
});

test("accuracy is SpeechBrain's when two ranks have a batch each, however often they are merged", () => {
  const { options, inputs } = loadCase('training/accuracy');
  const ranks = inputs.scores.unstack().map((scores) => {
    const accuracy = new AccuracyStats();
    accuracy.append(scores, inputs.labels, inputs.length);
    return accuracy;
  });
  for (const _ of [1, 2]) {
    const states = ranks.map((accuracy) => accuracy.saveState());
    for (const accuracy of ranks) accuracy.merge(states);
    assert.deepEqual([ranks[0].summarize(), ranks[1].summarize()], [options.accuracy, options.accuracy]);
  }
});

test('merged metrics count each item once, however often they are merged', () => {
  const [first, second] = [new MetricStats({ metric: (x) => x.mul(2) }), new MetricStats()];
  first.append(['c', 'a'], tf.tensor([3, 1]));
  second.add(['b', 'a'], [1, 2]);
  for (const _ of [1, 2]) first.merge([first.saveState(), second.saveState()]);
  assert.deepEqual(first.summarize(), { average: 3, min_score: 1, min_id: 'b', max_score: 6, max_id: 'c' });
  assert.throws(() => first.add(['x', 'y'], [1]), /1 scores for 2 ids/);
});

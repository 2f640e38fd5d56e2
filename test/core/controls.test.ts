import assert from 'node:assert/strict';
import { existsSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import {
  AdamW,
  Brain,
  Checkpointer,
  EcapaTdnn,
  EpochCounterWithStopper,
  InputNormalization,
  LinearScheduler,
  Random,
  TorchLinear,
  tf,
} from 'sbts';
import { findCheckpoint, listCheckpoints, recoverableFile } from '../../src/core/checkpoints/store.ts';
import { readSafetensors } from '../../src/dataio/safetensors.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose, loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { after, interrupt, makeToy, resumed, StagedBrain, stateOf, ToyBrain } from './toy.ts';

const said = (log) => log.records.map(({ message }) => message).join('\n');
const valuesOf = (module, name) => [...module.stateDict().get(name).dataSync()];

describe('freeze', () => {
  /** An ECAPA encoder behind a global normaliser, with dropout, batch norm and weight decay. */
  function speakerModel(run_opts, folder) {
    const norm = new InputNormalization({ update_until_epoch: null });
    const embedding_model = new EcapaTdnn({
      input_size: 4,
      channels: [8, 8, 8, 8, 24],
      res2net_scale: 2,
      attention_channels: 4,
      se_channels: 4,
      lin_neurons: 6,
      dropout: 0.3,
    });
    const head = new TorchLinear({ in_features: 6, out_features: 1 });
    const embed = (x) => embedding_model.forward(norm.forward(x));
    const speech = (id, level) => {
      const random = Random.from(id);
      return tf.tensor(
        Array.from({ length: 160 }, () => random.normal(level)),
        [2, 20, 4],
      );
    };
    class Speaker extends Brain {
      computeForward([index]) {
        return head.forward(embed(speech(index, index)));
      }
      computeObjectives(scores) {
        return scores.sub(1).square().mean();
      }
    }
    const brain = new Speaker({
      modules: { embedding_model, head, norm },
      opt_class: (params) => new AdamW({ params, lr: 0.05, weight_decay: 0.5 }),
      run_opts: { noprogressbar: true, ...run_opts },
      checkpointer: folder && new Checkpointer({ checkpoints_dir: folder }),
    });
    const train_loader_kwargs = { collate_fn: (items) => items, num_workers: 0 };
    const fit = (epochs) => brain.fit(epochs, [1, 2, 3], undefined, { train_loader_kwargs });
    return {
      brain,
      fit,
      probe: () => [...embed(speech('probe', 0)).dataSync()],
      absorb: () => norm.forward(speech('old', 0)),
    };
  }

  test('a frozen encoder with batch norm gives the same embeddings during and after an epoch, and gets no gradient', async (t) => {
    const log = captureLog(t);
    const { brain, fit, probe, absorb } = speakerModel({ freeze: 'embedding_model' });
    const { embedding_model, head, norm } = brain.modules;
    absorb();
    for (const module of [embedding_model, norm]) module.eval();
    const [before, weights] = [probe(), valuesOf(head, 'weight')];
    const during = [];
    // A hook that switches everything to training must not undo the freeze.
    brain.onStageStart = () => void embedding_model.train().freeze(false);
    brain.onOptimizerStep = () => void during.push(probe());
    await fit(1);
    assert.deepEqual([...during, probe()], [before, before, before, before]);
    assert.notDeepEqual(valuesOf(head, 'weight'), weights);
    assert.deepEqual(Object.keys(brain.optimizer.saveState().updates), ['head.bias', 'head.weight']);
    const total = 7 + [...embedding_model.parameters().values()].reduce((sum, { size }) => sum + size, 0);
    assert.ok(said(log).includes(`Trainable parameters: 7 of ${total.toLocaleString('en')}. Frozen: embedding_model.`));
  });

  test('a normaliser that has no statistics yet gathers them, across a resume too', async (t) => {
    captureLog(t);
    const folder = folderWith();
    const make = () => speakerModel({ freeze: 'embedding_model' }, folder);
    await interrupt(() => make().fit(1), after(1));
    const { brain, fit } = make();
    await fit(1);
    assert.deepEqual(valuesOf(brain.modules.norm, 'count'), [3 * 2 * 20]);
  });

  test('gradients pass through a frozen part to those before it', async (t) => {
    captureLog(t);
    const { brain, fit } = makeToy(folderWith(), { epochs: 1, freeze: '*.norm, classifier.bias' });
    const { encoder, classifier } = brain.modules;
    const state = () => [stateOf({ norm: encoder.norm }), valuesOf(classifier, 'bias')];
    const [frozen, first] = [state(), valuesOf(encoder, 'linear.weight')];
    await fit();
    assert.deepEqual(state(), frozen);
    assert.notDeepEqual(valuesOf(encoder, 'linear.weight'), first);
  });

  for (const settings of [{ freeze: ['encoder.*'], freeze_until_epoch: 3 }, { freeze: 'encoder:3' }]) {
    test(`with ${JSON.stringify(settings)} the encoder trains from epoch 3`, async (t) => {
      captureLog(t);
      const { brain, fit } = makeToy(folderWith(), settings);
      const state = () => JSON.stringify(stateOf({ encoder: brain.modules.encoder, centre: brain.modules.centre }));
      const [first, changed] = [state(), []];
      brain.onStageEnd = (stage) => void (stage === 'VALID' && changed.push(state() !== first));
      await fit();
      assert.deepEqual(changed, [false, false, true]);
    });
  }

  test("one of several optimizers may have nothing to train, and a model's own frozen parts stay frozen", async (t) => {
    captureLog(t);
    const { brain, fit } = makeToy(folderWith(), { epochs: 2, freeze: 'classifier:2' }, StagedBrain);
    brain.modules.classifier.parameters().get('bias').trainable = false;
    await fit();
    assert.deepEqual(brain.optimizers.second.saveState().updates, { weight: 8 });
  });

  test('a name that matches nothing, and a freeze of everything, are refused before any step', async (t) => {
    captureLog(t);
    for (const [freeze, message] of [
      ['encodr', /freeze: `encodr` matches no.*Did you mean `encoder`.*centre, encoder, classifier/],
      ['classifier,norm', /Did you mean `encoder.norm`/],
      ['encode', /`encode` matches no/],
      ['(.*', /matches no/],
      ['*', /leaves no parameter to train/],
    ]) {
      const { brain, fit } = makeToy(folderWith(), { freeze });
      await assert.rejects(fit, { name: 'InputError', message });
      assert.equal(brain.step, 0);
    }
  });

  test("a recipe's own switch called `freeze` freezes nothing, and says so", async (t) => {
    const log = captureLog(t);
    await makeToy(folderWith(), { epochs: 1, freeze: true }).fit();
    assert.match(said(log), /freeze is true, which names no module.*\n.*parameters: 92 of 92/);
  });
});

describe('param_groups', () => {
  test('each group moves at its own rate and decay, which a schedule scales alike', async (t) => {
    captureLog(t);
    const modules = Object.fromEntries(
      ['a', 'b', 'c'].map((name) => [name, new TorchLinear({ in_features: 1, out_features: 1 })]),
    );
    const parameters = Object.values(modules).flatMap((module) => [...module.parameters().values()]);
    for (const parameter of parameters) parameter.assign(tf.onesLike(parameter));
    class Sum extends Brain {
      computeForward() {
        return tf.addN(parameters.map((parameter) => parameter.sum()));
      }
      computeObjectives(sum) {
        return sum;
      }
    }
    const param_groups = { a: { lr: 0.01 }, b: { lr_scale: 2, weight_decay: 1 }, '*.bias': { weight_decay: 0 } };
    await new Sum({
      modules,
      opt_class: (params) => new AdamW({ params, lr: 0.1, weight_decay: 0.5 }),
      schedulers: [new LinearScheduler({ initial_value: 0.1, final_value: 0.05, epoch_count: 2 })],
      run_opts: { param_groups, noprogressbar: true },
    }).fit(2, [{ id: 'x' }]);
    // With a steady gradient, Adam moves by its rate.
    const expected = (lr, decay) => [lr, lr / 2].reduce((weight, rate) => weight * (1 - rate * decay) - rate, 1);
    assertClose(
      parameters.map((parameter) => parameter.dataSync()[0]),
      [
        expected(0.01, 0.5),
        expected(0.01, 0),
        expected(0.2, 1),
        expected(0.2, 0),
        expected(0.1, 0.5),
        expected(0.1, 0),
      ],
    );
  });

  test('a group that is empty or misspelt is refused', async () => {
    const fit = async (param_groups) => makeToy(folderWith(), { param_groups }).fit();
    await assert.rejects(fit({ encodr: { lr: 1 } }), /param_groups: `encodr`.*Did you mean `encoder`/);
    await assert.rejects(fit({ centre: { lr: 1 } }), /`centre` has no parameter that an optimizer trains/);
    await assert.rejects(fit({ encoder: { rate: 1 } }), /unknown argument `param_groups.encoder.rate`/);
  });
});

describe('early stopping', () => {
  const scripted = [5, 3, 4, 3, 2, 6, 6, 6, 6];
  async function epochsRun(folder, settings, Class) {
    const { brain, fit } = makeToy(folder, { items: 2, epochs: 9, scripted, ...settings }, Class);
    await fit();
    return brain.trace.map(({ epoch }) => epoch).join('');
  }

  test('a stopped run stays stopped, with more epochs too, until its patience is raised', async (t) => {
    const log = captureLog(t);
    const folder = folderWith();
    const runs = [];
    for (const more of [{}, {}, { epochs: 20 }, { early_stopping_patience: 3 }]) {
      runs.push(await epochsRun(folder, { early_stopping_patience: 2, ...more }));
    }
    assert.deepEqual(runs, ['1234', '', '', '5678']);
    assert.equal(said(log).match(/stopped early, after epoch 4: error has not improved since epoch 2/g).length, 3);
  });

  test('a patience that is added on a resume counts from the best epoch so far', async (t) => {
    captureLog(t);
    const folder = folderWith();
    await epochsRun(folder, { epochs: 6 });
    assert.equal(await epochsRun(folder, { early_stopping_patience: 2 }), '7');
  });

  test('a new phase starts the count afresh, and the direction can be given', async (t) => {
    captureLog(t);
    assert.equal(await epochsRun(folderWith(), { early_stopping_patience: 2, tuneFrom: 4 }), '1234567');
    assert.equal(await epochsRun(folderWith(), { early_stopping_patience: 2, early_stopping_direction: 'max' }), '123');
  });

  test('a key that the recipe does not record is named, and the epoch is kept', async (t) => {
    captureLog(t);
    const folder = folderWith();
    await assert.rejects(
      epochsRun(folder, { early_stopping_patience: 2, early_stopping_key: 'eror' }),
      /`eror`. Did you mean `error`/,
    );
    assert.equal(await epochsRun(folder, { early_stopping_patience: 2, early_stopping_key: 'error' }), '234');
  });

  test("EpochCounterWithStopper stops where SpeechBrain's does", () => {
    const { metrics, cases } = loadCase('training/stoppers').options;
    for (const [options, last] of cases) {
      const counter = new EpochCounterWithStopper(options);
      while (counter.current < counter.limit && !counter.shouldStop) counter.updateMetric(metrics[counter.current++]);
      assert.equal(counter.current, last, JSON.stringify(options));
    }
  });

  test('Brain gives that counter its metric, unless the recipe does, even after saving', async (t) => {
    captureLog(t);
    class Own extends ToyBrain {
      async onStageEnd(stage, loss, epoch) {
        await super.onStageEnd(stage, loss, epoch);
        if (stage === 'VALID') this.checkpointer.recoverables.get('counter').updateMetric(epoch);
      }
    }
    for (const [Class, expected] of [
      [ToyBrain, '1234'],
      [Own, '123'],
    ]) {
      const [folder, settings] = [folderWith(), { counter: { limit_to_stop: 2 } }];
      assert.deepEqual(
        [await epochsRun(folder, settings, Class), await epochsRun(folder, settings, Class)],
        [expected, ''],
      );
    }
  });
});

describe('avg_checkpoints', () => {
  const settings = { items: 4, epochs: 6, scripted: [2, 1, 9, 3, 8, 7], avg_checkpoints: 3 };
  const served = (folder) => findCheckpoint(join(folder, 'save'), 'best');
  const weightIn = (checkpoint) => [
    ...readSafetensors(recoverableFile(checkpoint, 'encoder')).tensors.get('linear.weight').data,
  ];

  test('the test and the run folder both have the mean of the best, until training goes on without it', async (t) => {
    const log = captureLog(t);
    const folder = folderWith();
    await makeToy(folder, settings).fit();
    const best = listCheckpoints(join(folder, 'save')).filter(({ record }) => [1, 2, 4].includes(record.epoch));
    const [a, b, c] = best.map(weightIn);
    const { brain, evaluate } = makeToy(folder, settings);
    await evaluate();
    const tested = valuesOf(brain.modules.encoder, 'linear.weight');
    assertClose(
      tested,
      a.map((value, index) => (value + b[index] + c[index]) / 3),
      'mean',
      { tolerance: 1e-6 },
    );
    assert.deepEqual(weightIn(served(folder)), tested);

    await makeToy(folder, { ...settings, avg_checkpoints: 1 }).evaluate();
    assert.deepEqual(weightIn(served(folder)), tested);
    truncateSync(recoverableFile(served(folder), 'encoder'), 9);
    await makeToy(folder, settings).fit();
    assert.match(log.warnings()[0], /AVERAGE is damaged/);
    assert.deepEqual(weightIn(served(folder)), tested);
    await makeToy(folder, { ...settings, avg_checkpoints: 1 }).fit();
    assert.deepEqual([served(folder).record.epoch, existsSync(join(folder, 'save', 'AVERAGE'))], [2, false]);
  });

  test('only the latest phase is averaged, and frozen weights stay exactly as they were', async (t) => {
    const log = captureLog(t);
    const folder = folderWith();
    const { brain, fit } = makeToy(folder, { ...settings, tuneFrom: 4, avg_checkpoints: 5, freeze: 'encoder' });
    const first = valuesOf(brain.modules.encoder, 'linear.weight');
    await fit();
    assert.deepEqual(
      served(folder).record.averaged.map((name) => name[8]),
      ['4', '6', '5'],
    );
    assert.deepEqual(weightIn(served(folder)), first);
    assert.match(log.warnings()[0], /avg_checkpoints is 5, and .* holds 3/);
  });

  test('with no ranking, the last epochs are averaged, whatever was saved within them', async (t) => {
    captureLog(t);
    const folder = folderWith();
    const { brain, fit } = makeToy(folder, { ...settings, ckpt_interval_steps: 1 });
    brain.onStageEnd = () => {};
    await fit();
    assert.deepEqual(
      served(folder).record.averaged.map((name) => name[8]),
      ['6', '5', '4'],
    );
  });
});

test('with all the controls at once, a run that is stopped three times ends with the same bytes', (t) =>
  resumed(
    t,
    {
      epochs: 9,
      scripted: [3, 2, 4, 5],
      freeze: 'encoder:3',
      param_groups: { encoder: { lr: 0.01, weight_decay: 0.1 } },
      early_stopping_patience: 2,
      avg_checkpoints: 2,
    },
    ...[2, 7, 11].map(after),
  ));

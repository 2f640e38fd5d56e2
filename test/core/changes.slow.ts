// A resume meets a change: each item still comes once an epoch, and schedules follow the new values at once.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import {
  BalancingDataSampler,
  CyclicLRScheduler,
  DataLoader,
  DynamicBatchSampler,
  ExponentialLR,
  LinearScheduler,
  NewBobScheduler,
  NoamScheduler,
  ReduceLROnPlateau,
  StepScheduler,
  seedEverything,
} from 'sbts';
import { remainderOf } from '../../src/core/coverage.ts';
import { Position } from '../../src/core/position.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { propertyRuns } from '../helpers/property.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { after, interrupt, makeToy, resumed, StagedBrain, ToyBrain } from './toy.ts';

const idsOf = (trace, epoch = 1) => trace.filter((entry) => entry.epoch === epoch).flatMap(({ ids }) => ids);
const allOf = (count) => Array.from({ length: count }, (_, index) => `train${index}`).sort();

/** Runs with each of `runs` in turn, in one folder, and returns their traces. One that has a `stop` is interrupted there. */
async function changed(common, runs, Class) {
  const folder = folderWith();
  const traces = [];
  for (const { stop, ...settings } of runs) {
    const { brain, fit } = makeToy(folder, { epochs: 1, ...common, ...settings }, Class);
    await (stop ? interrupt(fit, typeof stop === 'number' ? after(stop) : stop) : fit());
    traces.push(brain.trace);
  }
  return traces;
}

/** Has checkpoints hold only what those of the first release do. */
function saveAsFirstRelease(t) {
  t.mock.method(Position.prototype, 'saveState', function () {
    const { covered, followed, gathering, watch, validSet, ...place } = this.at;
    return place;
  });
}

describe('the items of an epoch', () => {
  const byDuration = { batch_sampler: new DynamicBatchSampler({ max_batch_length: 12, num_buckets: 4 }) };

  test('48 items, stopped after 6 batches of 4 and resumed with 8: the other 24 are trained on', async (t) => {
    captureLog(t);
    const [first, rest] = await changed({ items: 48, epochs: 2 }, [{ batch_size: 4, stop: 6 }, { batch_size: 8 }]);
    assert.deepEqual(rest.map(({ epoch, ids }) => [epoch, ids.length]).slice(0, 4), [
      [1, 8],
      [1, 8],
      [1, 8],
      [2, 8],
    ]);
    for (const epoch of [1, 2]) assert.deepEqual(idsOf([...first, ...rest], epoch).sort(), allOf(48));
  });

  for (const [name, change] of Object.entries({
    'a smaller batch': { batch_size: 3 },
    'no shuffling': { loading: { shuffle: false } },
    "another loader's seed": { loading: { seed: 99 } },
    'batches by duration': { loading: byDuration },
  })) {
    test(`each comes once after a change to ${name}, and back`, async (t) => {
      captureLog(t);
      const traces = await changed({ items: 30, batch_size: 4 }, [{ stop: 2 }, { ...change, stop: 4 }, {}]);
      assert.deepEqual(idsOf(traces.flat()).sort(), allOf(30));
    });
  }

  test('files that are added come in this epoch, and those that are removed move no other', async (t) => {
    const log = captureLog(t);
    const [whole] = await changed({ items: 20 }, [{}]);
    const [done, waiting] = [idsOf(whole)[0], idsOf(whole).at(-1)];
    const traces = await changed({}, [
      { items: 20, stop: 4 },
      { items: 25, without: [done, waiting] },
    ]);
    assert.deepEqual(
      idsOf(traces.flat()).sort(),
      allOf(25).filter((id) => id !== waiting),
    );
    assert.match(log.warnings().join(), /training set had 20 items, and has 23 now/);
  });

  test('an item that a change would leave alone in the last batch joins the one before', async (t) => {
    captureLog(t);
    const [, rest] = await changed({ items: 12 }, [{ batch_size: 3, stop: 1 }, { batch_size: 4 }]);
    assert.deepEqual(
      rest.map(({ ids }) => ids.length),
      [4, 5],
    );
  });

  for (const [before, now, stop] of [
    [4, 8, 6],
    [8, 3, 2],
    [5, 2, 10],
  ]) {
    test(`a checkpoint that lists no items shows its batch size of ${before} to a run with ${now}`, async (t) => {
      captureLog(t);
      saveAsFirstRelease(t);
      const traces = await changed({ items: 48 }, [{ batch_size: before, stop }, { batch_size: now }]);
      assert.deepEqual(idsOf(traces.flat()).sort(), allOf(48));
    });
  }

  test('such a checkpoint resumes exactly when nothing has changed, though updates were skipped', (t) => {
    saveAsFirstRelease(t);
    return resumed(
      t,
      { items: 12, poisoned: ['train1', 'train6'], limits: { loss_threshold: 1 } },
      ...[4, 9].map(after),
    );
  });

  test('a new accumulation counts from the resume', async (t) => {
    captureLog(t);
    const steps = [];
    class Watched extends ToyBrain {
      onOptimizerStep() {
        steps.push(this.step + 1);
      }
    }
    await changed({ items: 22 }, [{ grad_accumulation_factor: 3, stop: 3 }, { grad_accumulation_factor: 4 }], Watched);
    assert.deepEqual(steps, [3, 7, 11]);
  });

  test('a sub-stage goes on where it was, though one before it is gone and the batch size is new', async (t) => {
    captureLog(t);
    class Fewer extends StagedBrain {
      subStages(items) {
        return super.subStages(items).slice(this.hparams.from);
      }
    }
    const stop = ({ subStage, batch }) => subStage === 'generator' && batch === 2;
    const traces = await changed({}, [{ stop }, { from: 1, batch_size: 3 }], Fewer);
    assert.deepEqual(idsOf(traces.flat().filter(({ subStage }) => subStage === 'generator')).sort(), allOf(10));
  });

  test("a loader of the user's own goes on from the same share of the epoch, with a warning", async (t) => {
    const log = captureLog(t);
    class Own extends ToyBrain {
      makeDataloader(data, _stage, options) {
        const loader = new DataLoader(data, options);
        return { count: (shard) => loader.count(shard), batches: ({ epoch, skip }) => loader.batches({ epoch, skip }) };
      }
    }
    const traces = await changed({ items: 16 }, [{ stop: 4 }, { batch_size: 4 }], Own);
    assert.deepEqual(idsOf(traces.flat()).sort(), allOf(16));
    assert.match(log.warnings().join(), /loader has changed.*may come twice/);
  });

  test('under any run of changes to the batch size and the set, none comes twice and none is missed', (t) => {
    captureLog(t);
    const leg = fc.record({
      batch_size: fc.integer({ min: 1, max: 7 }),
      ids: fc.subarray(allOf(30)),
      steps: fc.nat(4),
    });
    const property = fc.property(fc.array(leg, { minLength: 1, maxLength: 4 }), (legs) => {
      const had = [];
      let stop = { epoch: 1, subStage: 'train', steps: 0, ranks: 1 };
      for (const { batch_size, ids, steps } of legs) {
        const loader = new DataLoader(
          ids.map((id) => ({ id })),
          { batch_size, shuffle: true },
        );
        const { plan, covered } = remainderOf(loader, stop);
        const batches = plan[0].map((batch) => Array.from(batch, (index) => ids[index]));
        assert.deepEqual(
          batches.flat().sort(),
          ids.filter((id) => !had.includes(id)),
        );
        had.push(...batches.slice(0, steps).flat());
        const done = stop.steps + Math.min(steps, batches.length);
        stop = { ...stop, steps: done, covered: covered(done) };
      }
    });
    fc.assert(property, propertyRuns(200));
  });

  test('a sampler that draws items twice resumes exactly', (t) =>
    resumed(t, { loading: { sampler: new BalancingDataSampler({ key: 'label' }) } }, ...[3, 4, 7].map(after)));

  test('so do batches by duration', (t) => resumed(t, { items: 20, loading: byDuration }, ...[2, 9].map(after)));

  test('validation has each item once, though it is given the options of training', () => {
    const { brain } = makeToy(folderWith());
    const items = allOf(9).map((id) => ({ id, duration: 1 }));
    const count = (stage, options) => brain.makeDataloader(items, stage, options).count();
    for (const options of [{ sampler: [0, 0] }, { batch_size: 1, batch_sampler: [[0], [1, 2]] }]) {
      assert.deepEqual([count('TRAIN', options), count('VALID', options), count('TEST', options)], [2, 9, 9]);
    }
  });
});

describe('the rate', () => {
  const linear = (epoch_count) => new LinearScheduler({ initial_value: 2e-3, final_value: 1e-4, epoch_count });
  const ratesOf = (trace) => trace.map(({ lr }) => lr);
  const driven = (annealing) => ({ annealing, schedulers: [annealing] });
  const unused = (annealing) => ({ annealing, scheduler: undefined });

  /** Calls each kind of scheduler in its own way, as a recipe that does not leave that to Brain. */
  class ByHand extends ToyBrain {
    onOptimizerStep() {
      const { annealing, byHand } = this.hparams;
      if (!byHand) return;
      if (annealing instanceof NoamScheduler) annealing.step(this.optimizer);
      annealing?.onBatchEnd?.(this.optimizer);
    }

    onStageEnd(stage, loss, epoch) {
      const { annealing, scripted, byHand } = this.hparams;
      if (stage === 'VALID' && byHand) {
        if (annealing instanceof NewBobScheduler) [, this.optimizer.lr] = annealing.step(scripted[epoch - 1]);
        if (annealing instanceof LinearScheduler || annealing instanceof StepScheduler)
          [, this.optimizer.lr] = annealing.step(epoch);
      }
      return super.onStageEnd(stage, loss, epoch);
    }
  }
  const ways = {
    Brain: (annealing) => ({ annealing, schedulers: [{ scheduler: annealing, key: 'error' }] }),
    'the recipe': (annealing) => ({ ...unused(annealing), byHand: true }),
  };
  const common = { items: 4, lr: 2e-3, scripted: [1, 2, 3, 4, 5] };

  for (const [driver, way] of Object.entries(ways)) {
    for (const format of ['today', 'the first release']) {
      test(`a linear schedule that ${driver} drives, saved as by ${format}, goes from 2 epochs to 5`, async (t) => {
        captureLog(t);
        if (format !== 'today') saveAsFirstRelease(t);
        const [, rest] = await changed(
          common,
          [2, 5].map((epochs) => ({ epochs, ...way(linear(epochs)) })),
          ByHand,
        );
        assertClose(ratesOf(rest), [1.05e-3, 1.05e-3, 5.75e-4, 5.75e-4, 1e-4, 1e-4]);
      });
    }

    for (const [name, make, stop] of [
      ['linear, of one epoch', (x) => linear(x === 1 ? 1 : 4)],
      ['linear', (x) => linear(3 * x), 3],
      ['step', (x) => new StepScheduler({ initial_value: 2e-3, decay_factor: 0.5 / x, decay_drop: 1 }), 3],
      ['Noam', (x) => new NoamScheduler({ lr_initial: 0.01 * x, n_warmup_steps: 50 }), 3],
      ['cyclic', (x) => new CyclicLRScheduler({ max_lr: 0.01 * x, step_size: 9 }), 3],
      ['NewBob', (x) => new NewBobScheduler({ initial_value: 0.01 * x }), 5],
    ]) {
      test(`a changed schedule (${name}) that ${driver} drives has at once the rates of a run begun with it`, async (t) => {
        captureLog(t);
        const settings = (x) => ({ epochs: x === 1 && !stop ? 1 : 4, ...way(make(x)) });
        const [fresh] = await changed(common, [settings(2)], ByHand);
        const lr = stop ? 0.3 : common.lr;
        const [first, rest] = await changed(
          common,
          [
            { ...settings(1), stop },
            { ...settings(2), lr },
          ],
          ByHand,
        );
        assert.deepEqual(ratesOf(rest), ratesOf(fresh).slice(first.length));
      });
    }
  }

  test('Brain drives each kind to the rates that its own calls give', async (t) => {
    captureLog(t);
    const rates = async (settings) => ratesOf((await changed({ ...common, epochs: 3 }, [settings], ByHand))[0]);
    for (const make of [
      () => linear(3),
      () => new NoamScheduler({ lr_initial: 0.01, n_warmup_steps: 3 }),
      () => new CyclicLRScheduler({ step_size: 2 }),
      () => new NewBobScheduler({ initial_value: 2e-3 }),
    ]) {
      assert.deepEqual(await rates(ways.Brain(make())), await rates(ways['the recipe'](make())));
    }
    const halved = [2e-3, 2e-3, 1e-3, 1e-3, 5e-4, 5e-4];
    assertClose(
      await rates({ schedulers: [null, (optimizer) => new ExponentialLR({ optimizer, gamma: 0.5 })] }),
      halved,
    );
    assertClose(await rates({ schedulers: [{ step: (epoch) => [0, 2e-3 / 2 ** epoch] }] }), halved);
    class Halving extends LinearScheduler {
      step(epoch) {
        return [0, this.options.initial_value / 2 ** epoch];
      }
    }
    assertClose(await rates(driven(new Halving(linear(3).options))), halved);
    const own = { step: (optimizer) => Object.assign(optimizer, { lr: optimizer.lr / 2 }) };
    assertClose((await rates({ schedulers: [{ scheduler: own, every: 'step' }] })).slice(0, 3), [2e-3, 1e-3, 5e-4]);
    const plateau = new ReduceLROnPlateau({ patience: 0, dont_halve_until_epoch: 0 });
    assertClose(await rates(ways.Brain(plateau)), [2e-3, 2e-3, 2e-3, 2e-3, 1e-3, 1e-3]);
  });

  test('a schedule that is removed gives the rate back, and one of another kind starts afresh', async (t) => {
    const log = captureLog(t);
    const noam = () => driven(new NoamScheduler({ lr_initial: 0.01, n_warmup_steps: 50 }));
    const [, constant] = await changed(common, [noam(), { epochs: 2, schedulers: [] }]);
    const [, annealed] = await changed(common, [
      noam(),
      { epochs: 3, ...driven(new NewBobScheduler({ initial_value: 0.02 })) },
    ]);
    assert.deepEqual(
      [ratesOf(constant), ratesOf(annealed)],
      [
        [2e-3, 2e-3],
        [2e-3, 2e-3, 0.02, 0.02],
      ],
    );
    assert.match(log.warnings().join(), /another kind of scheduler, so NewBobScheduler starts afresh/);
  });

  test('a scheduler of something else does not take over the rate', async (t) => {
    captureLog(t);
    const [, rest] = await changed(
      common,
      [2, 5].map((epochs) => ({ epochs, ...unused(linear(epochs)) })),
    );
    assert.deepEqual([...new Set(ratesOf(rest))], [2e-3]);
  });
});

test('a resume with other validation items says that its figures no longer compare', async (t) => {
  const log = captureLog(t);
  const counts = [];
  const folder = folderWith();
  for (const settings of [{}, { batch_size: 3 }, { without: ['valid2'] }]) {
    await makeToy(folder, { epochs: counts.length + 1, ...settings }).fit();
    counts.push(log.warnings().filter((text) => /validation set has changed/.test(text)).length);
  }
  assert.deepEqual(counts, [0, 0, 1]);
});

test('a resume with another seed says that it keeps its own', async (t) => {
  const log = captureLog(t);
  const folder = folderWith();
  await makeToy(folder, { epochs: 1 }).fit();
  const { fit } = makeToy(folder, { epochs: 1 });
  seedEverything(8);
  await fit();
  assert.match(log.warnings().join(), /keeps its seed, 7. To train with seed 8/);
});

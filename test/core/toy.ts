// A small classifier with every kind of state that a checkpoint must hold, for the tests of training.
import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Brain } from '../../src/core/brain.ts';
import { Checkpointer } from '../../src/core/checkpoints/checkpointer.ts';
import { EpochCounter, EpochCounterWithStopper } from '../../src/core/epoch-counter.ts';
import { FileTrainLogger } from '../../src/core/train-logger.ts';
import { dropout, Random, randomNormal, randomStream, seedEverything, tf } from '../../src/engine/index.ts';
import { MetricStats } from '../../src/metrics/stats.ts';
import { TorchLinear } from '../../src/nnet/linear.ts';
import { Module } from '../../src/nnet/module.ts';
import { TorchBatchNorm1d } from '../../src/nnet/normalization.ts';
import { Adam, SGD } from '../../src/nnet/optimizers.ts';
import { ReduceLROnPlateau } from '../../src/nnet/schedulers.ts';
import { InputError } from '../../src/support/errors.ts';
import { captureLog } from '../helpers/log.ts';
import { checkpointDigests } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';

/** Subtracts a running mean that it keeps as plain state, as an input normalisation may. */
class Centre extends Module {
  state = { mean: 0, count: 0 };

  forward(x) {
    const { mean, count } = this.state;
    if (this.training) this.state = { mean: (mean * count + x.mean().dataSync()[0]) / (count + 1), count: count + 1 };
    return x.sub(this.state.mean);
  }

  saveState() {
    return this.state;
  }

  loadState(state) {
    this.state = state;
  }
}

class Encoder extends Module {
  constructor(plain) {
    super();
    this.linear = this.child('linear', new TorchLinear({ in_features: 4, out_features: 8 }));
    this.norm = plain ? undefined : this.child('norm', new TorchBatchNorm1d({ num_features: 8 }));
  }

  /** [batch, time, 4] to [batch, 8]. */
  forward(x) {
    const hidden = this.linear.forward(x).tanh();
    return (this.norm ? dropout(this.norm.forward(hidden), this.training ? 0.2 : 0) : hidden).mean(1);
  }
}

export class ToyBrain extends Brain {
  /** One entry for each training batch. */
  trace = [];
  /** Recoverable, and merged over ranks: the loss of every item in the epoch so far. */
  seen = new MetricStats();
  scores = new MetricStats();

  computeForward({ x }, stage) {
    const { centre, encoder, classifier } = this.modules;
    const noisy =
      centre && stage === 'TRAIN' ? x.add(randomNormal(x.shape, randomStream('augment')).mul(this.noise)) : x;
    return classifier.forward(encoder.forward(centre ? centre.forward(noisy) : noisy));
  }

  computeObjectives(logits, { id, label }, stage) {
    const losses = tf.logSoftmax(logits).mul(tf.oneHot(label, logits.shape[1])).sum(1).neg();
    (stage === 'TRAIN' ? this.seen : this.scores).add(id, losses);
    return losses;
  }

  async fitBatch(batch) {
    const { lr } = this.optimizer;
    const loss = await super.fitBatch(batch);
    this.trace.push({ epoch: this.epoch, step: this.step, ids: batch.id, lr, loss });
    return loss;
  }

  onStageStart(stage, epoch) {
    if (stage !== 'TRAIN') return this.scores.clear();
    this.seen.clear();
    this.noise = 0.1 / epoch;
    // A draw in a hook must not be made twice when the hook runs again on a resume.
    randomStream('augment').uniform();
    if (epoch >= this.hparams.tuneFrom) this.startPhase('tuning');
  }

  async onStageEnd(stage, loss, epoch) {
    if (stage !== 'VALID') return;
    const { scheduler, logger, scripted } = this.hparams;
    const error = scripted?.[epoch - 1] ?? loss;
    const [lr] = scheduler?.step(Object.values(this.optimizers), epoch, error) ?? [this.optimizer.lr];
    const valid_stats = { loss, items: this.scores.ids.length };
    logger.logStats({
      stats_meta: { epoch, lr },
      train_stats: { loss: this.trainLoss, items: this.seen.ids.length },
      valid_stats,
    });
    await this.checkpointer.saveAndKeepOnly({ meta: { error }, min_keys: ['error'] });
  }
}

/** Two optimizers and three passes an epoch, the second over items that the first chose, as in MetricGAN+. */
export class StagedBrain extends ToyBrain {
  initOptimizers() {
    const { encoder, classifier } = this.modules;
    return {
      first: new Adam({ params: encoder.parameters(), lr: 0.02 }),
      second: new SGD({ params: classifier.parameters(), lr: 0.1, momentum: 0.9 }),
    };
  }

  subStages(items) {
    const replayed = () => items.filter(({ id }) => this.seen.ids.includes(id) && id.endsWith('0') === false);
    return [
      { name: 'current', dataset: () => items.slice(0, 7) },
      { name: 'nothing', dataset: () => undefined },
      { name: 'historical', dataset: replayed },
      { name: 'generator', dataset: () => items },
    ];
  }

  async fitBatch(batch) {
    const optimizer = this.subStage === 'generator' ? this.optimizers.first : this.optimizers.second;
    const objective = () => this.computeObjectives(this.computeForward(batch, 'TRAIN'), batch, 'TRAIN');
    // How many updates a batch gets depends on its items, so ranks differ in it.
    if (this.subStage === 'current' && batch.id.includes('train1')) await this.update(objective, optimizer);
    const loss = await this.update(objective, optimizer);
    this.trace.push({ epoch: this.epoch, subStage: this.subStage, ids: batch.id, loss });
    return loss;
  }
}

function makeItems(name, count, { classes, poisoned = [], frames = () => 3 }) {
  return Array.from({ length: count }, (_, index) => {
    const [id, label, random] = [`${name}${index}`, index % classes, Random.from(name, index)];
    const frame = () =>
      [0, 1, 2, 3].map((axis) => (poisoned.includes(id) ? Number.NaN : random.normal(axis === label % 4 ? 2 : 0)));
    return { id, label, duration: 1 + (index % 5), x: Array.from({ length: frames(index) }, frame) };
  });
}

/** `plain` leaves out batch statistics and noise, and trains with SGD. Other settings are run options. */
export function makeToy(folder, settings = {}, Class = settings.staged ? StagedBrain : ToyBrain) {
  const {
    items = 10,
    batch_size = 2,
    epochs = 3,
    classes = 4,
    lr = 0.05,
    plain,
    poisoned,
    frames,
    missing,
    limits,
    loading,
    without = [],
    counter: counterOptions,
    optimizer,
    schedulers,
    ...hparams
  } = settings;
  seedEverything(7);
  const modules = {
    ...(plain ? {} : { centre: new Centre() }),
    encoder: new Encoder(plain),
    classifier: new TorchLinear({ in_features: 8, out_features: classes }),
  };
  const counter = counterOptions
    ? new EpochCounterWithStopper({ limit: epochs, ...counterOptions })
    : new EpochCounter({ limit: epochs });
  const checkpointer = new Checkpointer({
    checkpoints_dir: join(folder, 'save'),
    recoverables: { encoder: modules.encoder, classifier: modules.classifier, counter },
  });
  const brain = new Class({
    modules,
    opt_class: (params) => (plain ? new SGD({ params, lr, momentum: 0.9 }) : new Adam({ params, lr, ...optimizer })),
    hparams: {
      noprogressbar: true,
      scheduler: schedulers ? undefined : new ReduceLROnPlateau({ patience: 0, dont_halve_until_epoch: 0 }),
      ...hparams,
      logger: new FileTrainLogger({ save_file: join(folder, 'train_log.txt') }),
    },
    checkpointer,
    schedulers,
    ...limits,
  });
  checkpointer.addRecoverable('seen', brain.seen);
  const collate_fn = (batch) => {
    const gone = batch.find(({ id }) => id === missing);
    if (gone) throw new InputError(`${gone.id}.wav does not exist.`);
    const labels = batch.map(({ label }) => label);
    return {
      id: batch.map(({ id }) => id),
      x: tf.tensor(batch.map(({ x }) => x)),
      label: tf.tensor(labels, undefined, 'int32'),
    };
  };
  const [train, valid] = [
    makeItems('train', items, { classes, poisoned, frames }),
    makeItems('valid', 7, { classes, poisoned }),
  ].map((set) => set.filter(({ id }) => !without.includes(id)));
  const loader = { batch_size, collate_fn, num_workers: 0 };
  return {
    brain,
    fit: () =>
      brain.fit(counter, train, valid, {
        train_loader_kwargs: { ...loader, shuffle: true, ...loading },
        valid_loader_kwargs: loader,
      }),
    evaluate: (ranking) => brain.evaluate(valid, { ...ranking, test_loader_kwargs: loader }),
  };
}

/** Every tensor and all the plain state of some recoverables, as plain data. */
export function stateOf(objects) {
  return Object.entries(objects).map(([name, object]) => ({
    name,
    tensors: Object.fromEntries(Array.from(object.stateDict?.() ?? [], ([key, x]) => [key, [...x.dataSync()]])),
    plain: structuredClone(object.saveState?.()),
  }));
}

/** Runs `fit`, and has a signal arrive after the first batch that passes `when`. */
export async function interrupt(fit, when, signal = 'SIGINT') {
  const listener = (place) => {
    if (!when(place)) return;
    unsubscribe('sbts:batch', listener);
    process.emit(signal, signal);
  };
  subscribe('sbts:batch', listener);
  await assert.rejects(fit, { name: 'Interrupted', status: signal === 'SIGINT' ? 130 : 143 });
}

export const after = (step) => (place) => place.stage === 'TRAIN' && place.step === step;

/** Stops a run at each of `stops` in turn, and compares its end with an unbroken run's. */
export async function resumed(t, settings, ...stops) {
  captureLog(t);
  const [unbroken, broken] = [folderWith(), folderWith()];
  const whole = makeToy(unbroken, settings);
  await whole.fit();
  const traces = [];
  for (const when of [...stops, undefined]) {
    const { brain, fit } = makeToy(broken, settings);
    await (when ? interrupt(fit, when) : fit());
    traces.push(brain.trace);
  }
  assert.deepEqual(traces.flat(), whole.brain.trace);
  assert.deepEqual(checkpointDigests(broken), checkpointDigests(unbroken));
  assert.equal(...[broken, unbroken].map((folder) => readFileSync(join(folder, 'train_log.txt'), 'utf8')));
  return traces;
}

/** Node's arguments to train the toy in a process of its own. */
export const toyCommand = (settings) => (folder) => [
  '--import',
  'tsx',
  'test/core/toy-main.ts',
  folder,
  JSON.stringify(settings),
];

/** Node's arguments to train a smaller toy through the command line. */
export const recipeCommand =
  (...flags) =>
  (folder) => ['bin/sbts.js', 'train', 'test/core/toy-recipe', 'toy.yaml', `--output_folder=${folder}`, ...flags];

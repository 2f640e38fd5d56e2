import { noGrad, scope } from '../engine/index.ts';
import type { Module } from '../nnet/module.ts';
import type { Optimizer } from '../nnet/optimizers.ts';
import { RunError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { Interrupted, StopRequest } from '../support/signals.ts';
import type { Checkpointer } from './checkpoints/checkpointer.ts';
import { Keeper } from './checkpoints/keeper.ts';
import type { Ranking } from './checkpoints/ranking.ts';
import { Snapshot } from './checkpoints/snapshot.ts';
import { copyFromMain, mergeAccumulators, seedRank } from './distributed/replicas.ts';
import { gather, world } from './distributed/world.ts';
import type { EpochCounter } from './epoch-counter.ts';
import type { Hooks, SubStage } from './hooks.ts';
import { lockFolder } from './lock.ts';
import { announceBatch, type BatchSource, batchCount, type Data, noBatches, runPass } from './passes.ts';
import { checkedLoss, type LossSum, meanOf, type Place, Position } from './position.ts';
import { Pretrainer } from './pretrainer.ts';
import { startTrainingProfile } from './profile.ts';
import { refreshReport } from './run-log.ts';
import type { Stage } from './stage.ts';
import { type LossFunction, type LossLimits, Updater } from './updater.ts';

const MAX_IDS_SHOWN = 64;

interface Plan<Batch> {
  counter: EpochCounter;
  passes(epoch: number): SubStage<Batch>[];
  loaderOf(data: Data<Batch>): BatchSource<Batch>;
  valid?: BatchSource<Batch>;
}

/** Calls a Brain's hooks in order, in such a way that a run can stop after any step and go on as if it had not. */
export class Loop<Batch> {
  private readonly position = new Position();
  subStage: string | undefined;
  private readonly brain: Hooks<Batch>;
  private readonly named: [string, Module][];
  private readonly modules: Module[];
  private readonly limits: LossLimits;
  private readonly keeper: Keeper | undefined;
  private readonly stop = new StopRequest();
  private updater: Updater | undefined;
  private counter: EpochCounter | undefined;

  constructor(brain: Hooks<Batch>, modules: [string, Module][], options: LossLimits & { checkpointer?: Checkpointer }) {
    this.brain = brain;
    this.named = modules;
    this.modules = modules.map(([, module]) => module);
    this.limits = { loss_threshold: options.loss_threshold, loss_upper_lim: options.loss_upper_lim };
    this.keeper = options.checkpointer && new Keeper(options.checkpointer, this.position, brain.runOptions);
  }

  /** Where training stands. Only the loop moves it. */
  get at(): Readonly<Place> {
    return this.position.at;
  }

  startPhase(name: string): void {
    this.position.at.phase = name;
  }

  get finished(): boolean {
    const { debug, debug_epochs } = this.brain.runOptions;
    return this.position.nextEpoch > Math.min(this.counter?.limit ?? 0, debug ? debug_epochs : Infinity);
  }

  update(computeLoss: LossFunction, optimizers: Optimizer[]): Promise<number | undefined> {
    if (!this.updater) throw new TypeError('update() can only be called from fitBatch, during fit().');
    return this.updater.update(computeLoss, optimizers);
  }

  async fit(plan: Plan<Batch>): Promise<void> {
    const { brain, keeper, modules, position } = this;
    if (plan.valid && batchCount(plan.valid, brain.runOptions) === 0) throw noBatches('validation');
    const optimizers = Object.values(brain.optimizers);
    const updater = new Updater({
      modules,
      optimizers,
      options: brain.runOptions,
      onStep: (stepped) => this.countSteps(stepped),
      onFault: (reason, ids) => this.countFault(reason, ids),
      ...this.limits,
    });
    [this.updater, this.counter] = [updater, plan.counter];
    const unlock = keeper && lockFolder(keeper.checkpointer.folder);
    try {
      // With no checkpoints to say otherwise, each call trains for all its epochs.
      if (!keeper) Object.assign(position.at, { epoch: plan.counter.current, next: 'done' });
      if (position.at.step === 0) seedRank();
      keeper?.enrol(this.named, brain.hparams, brain.optimizers, plan.counter);
      keeper?.resume();
      position.adoptRanks();
      copyFromMain(modules, { weights: true });
      await brain.onFitStart();
      const { pretrainer } = brain.hparams as { pretrainer?: unknown };
      if (position.at.step === 0 && pretrainer instanceof Pretrainer && !pretrainer.loaded) await pretrainer.load();
      this.stop.listen();
      while (!this.finished) await this.runEpoch(plan, updater);
    } finally {
      this.stop.close();
      unlock?.();
    }
  }

  loadBest(ranking: Ranking): void {
    this.keeper?.enrol(this.named, this.brain.hparams);
    this.keeper?.loadBest(ranking);
    for (const module of this.modules) module.eval();
  }

  async test(source: BatchSource<Batch>): Promise<number> {
    if (batchCount(source, this.brain.runOptions) === 0) throw noBatches('test');
    const loss = await this.evaluate('TEST', source);
    await this.endStage('TEST', loss);
    return loss;
  }

  private async runEpoch(plan: Plan<Batch>, updater: Updater): Promise<void> {
    const { brain, position } = this;
    const resumed = position.enterEpoch();
    plan.counter.current = position.at.epoch;
    if (position.at.next === 'train') await this.train(plan, updater, resumed);
    // A signal during validation saves this state, so the resumed run calls the hooks below afresh.
    const trained = this.snapshot();
    try {
      if (position.at.next === 'train') {
        position.at.next = plan.valid ? 'valid' : 'done';
        await this.endStage('TRAIN', brain.trainLoss);
      }
      const loss = plan.valid && (await this.evaluate('VALID', plan.valid));
      if (plan.valid && this.agreedStop()) {
        trained.restore();
        await this.interrupt();
      }
      position.at.next = 'done';
      if (loss !== undefined) await this.endStage('VALID', loss);
    } finally {
      trained.dispose();
    }
    await this.save();
    refreshReport();
    if (this.agreedStop()) await this.interrupt();
  }

  private async train(plan: Plan<Batch>, updater: Updater, resumed: boolean): Promise<void> {
    const { brain, position } = this;
    const { epoch, phase, step } = position.at;
    for (const module of this.modules) module.train();
    // The checkpoint already holds what the hook did to it the first time, unless the hook now starts a new phase.
    const recovered = resumed ? this.snapshot() : undefined;
    await scope(async () => brain.onStageStart('TRAIN', epoch));
    if (position.at.phase === phase) recovered?.restore();
    recovered?.dispose();

    const { at } = position;
    const endProfile = brain.runOptions.profile ? startTrainingProfile(`epoch ${epoch}`) : undefined;
    for (const passes = [...plan.passes(epoch)]; at.pass < passes.length; at.pass++, at.batch = 0) {
      const { name } = passes[at.pass];
      this.subStage = name;
      const data = await passes[at.pass].dataset();
      if (data)
        await this.trainPass(plan.loaderOf(data), updater, `Epoch ${epoch}${passes.length > 1 ? ` ${name}` : ''}`);
      this.merge();
    }
    this.subStage = undefined;
    endProfile?.(at.step - step);
    if (Object.keys(at.losses).length === 0) throw noBatches('training');
    if (Number.isNaN(brain.trainLoss)) log.warn(`Epoch ${epoch} made no update: every batch was skipped.`);
  }

  private async trainPass(source: BatchSource<Batch>, updater: Updater, label: string): Promise<void> {
    const { at } = this.position;
    const options = this.brain.runOptions;
    const total = batchCount(source, options);
    const name = this.subStage ?? '';
    const pass = { label, epoch: at.epoch, options, skip: at.batch, inStep: true };
    let betweenSteps = true;
    try {
      await runPass(source, pass, async ({ batch, ...rest }) => {
        const closes = at.batch + 1 === total || (at.batch + 1) % options.grad_accumulation_factor === 0;
        betweenSteps = false;
        const losses = await scope(() => updater.runBatch({ ...rest, closes }, () => this.brain.fitBatch(batch)));
        this.position.addBatch(name, losses);
        await this.announce('TRAIN', at.batch);
        // Gradients that wait for their step are in no checkpoint.
        if (closes) await this.saveIfAsked();
        betweenSteps = closes;
        return at.losses[name];
      });
    } catch (error) {
      // The loader failed between two steps, so the work up to here can be kept.
      if (betweenSteps && world().size === 1 && at.step > 0) await (this.stop.status ? this.interrupt() : this.save());
      throw error;
    }
  }

  private async countSteps(optimizers: Optimizer[]): Promise<void> {
    this.position.at.optimizerStep += optimizers.length;
    for (const optimizer of optimizers) await this.brain.onOptimizerStep(optimizer);
  }

  private countFault(reason: string, ids: string[]): void {
    const { at } = this.position;
    const patience = this.brain.runOptions.nonfinite_patience;
    const more = ids.length > MAX_IDS_SHOWN ? ` and ${ids.length - MAX_IDS_SHOWN} more` : '';
    const items = ids.length > 0 ? ` Items: ${ids.slice(0, MAX_IDS_SHOWN).join(', ')}${more}.` : '';
    log.warn(`Skipped an update in epoch ${at.epoch}, batch ${at.batch + 1}: ${reason}.${items}`, { ids });
    if (++at.nonfinite <= patience) return;
    throw new RunError(
      `Epoch ${at.epoch} had ${at.nonfinite} non-finite updates, and nonfinite_patience is ${patience}. ` +
        'Check the items named above, or lower the learning rate.',
    );
  }

  private async evaluate(stage: Stage, source: BatchSource<Batch>): Promise<number> {
    const { epoch } = this.position.at;
    const label = stage === 'TEST' ? 'Test' : `Epoch ${epoch} validation`;
    const sum: LossSum = { total: 0, items: 0 };
    const nonfinite: string[] = [];
    let done = 0;
    for (const module of this.modules) module.eval();
    await scope(async () => this.brain.onStageStart(stage, epoch));
    await runPass(source, { label, epoch, options: this.brain.runOptions }, async ({ batch, ids, items }) => {
      const loss = await scope(() =>
        noGrad(async () => checkedLoss(await this.brain.evaluateBatch(batch, stage), 'evaluateBatch')),
      );
      if (loss !== undefined && !Number.isFinite(loss)) nonfinite.push(ids.join(', ') || `batch ${done + 1}`);
      else if (loss !== undefined) Object.assign(sum, { total: sum.total + loss * items, items: sum.items + items });
      await this.announce(stage, ++done);
      return stage === 'VALID' && this.stop.status ? undefined : sum;
    });
    const left = gather(nonfinite).flat();
    if (left.length > 0)
      log.warn(`${label}: ${left.length} batch(es) with a non-finite loss left out, first ${left[0]}.`, { ids: left });
    return meanOf(...gather(sum));
  }

  private async endStage(stage: Stage, loss: number): Promise<void> {
    this.merge();
    await scope(async () => this.brain.onStageEnd(stage, loss, this.position.at.epoch));
  }

  private async saveIfAsked(): Promise<void> {
    const asked = Float64Array.of(Number(this.keeper?.isDue() ?? false), this.stop.status);
    world().sum(asked);
    if (asked[1] > 0 && this.agreedStop()) await this.interrupt();
    if (asked[0] > 0) await this.save();
  }

  /** Whether any rank has had a signal. From then on, all have. */
  private agreedStop(): boolean {
    this.stop.status = Math.max(...gather(this.stop.status));
    return this.stop.status > 0;
  }

  private async interrupt(): Promise<never> {
    await this.save();
    const kept = this.keeper
      ? 'It is saved: run the same command to go on.'
      : 'It has no checkpointer, so nothing is saved.';
    throw new Interrupted(this.stop.status, `Training stopped in epoch ${this.position.at.epoch}. ${kept}`);
  }

  private async save(): Promise<void> {
    this.merge();
    await this.keeper?.save();
  }

  private snapshot(): Snapshot {
    return Snapshot.of(this.keeper?.checkpointer.recoverables.values() ?? []);
  }

  private merge(): void {
    const recoverables = Array.from(
      this.keeper?.checkpointer.recoverables ?? [],
      ([name, object]): [string, unknown] => [`saved ${name}`, object],
    );
    mergeAccumulators([...Object.entries(this.brain), ...recoverables]);
  }

  private announce(stage: Stage, batch: number): Promise<void> {
    const { epoch, step, phase } = this.position.at;
    return announceBatch({ stage, epoch, subStage: this.subStage, phase: phase ?? undefined, batch, step });
  }
}

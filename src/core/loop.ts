import { scope } from '../engine/index.ts';
import type { Module } from '../nnet/module.ts';
import type { Optimizer } from '../nnet/optimizers.ts';
import { RunError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { Interrupted, StopRequest } from '../support/signals.ts';
import { encodeState } from '../support/state.ts';
import type { Checkpointer, Standing } from './checkpoints/checkpointer.ts';
import { Keeper } from './checkpoints/keeper.ts';
import type { Ranking } from './checkpoints/ranking.ts';
import { Snapshot } from './checkpoints/snapshot.ts';
import { Controls } from './controls/controls.ts';
import { type ScheduleList, Schedules } from './controls/schedules.ts';
import { fingerprintOf, type Remainder, remainderOf } from './coverage.ts';
import { copyFromMain, mergeAccumulators, seedRank } from './distributed/replicas.ts';
import { gather, world } from './distributed/world.ts';
import { type EpochCounter, EpochCounterWithStopper } from './epoch-counter.ts';
import { evaluatePass } from './evaluation.ts';
import type { Hooks, SubStage } from './hooks.ts';
import { lockFolder } from './lock.ts';
import { announceBatch, type BatchSource, batchCount, type Data, noBatches, runPass } from './passes.ts';
import { type Place, Position } from './position.ts';
import { warmStart } from './pretrainer.ts';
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

interface Options extends LossLimits {
  checkpointer?: Checkpointer;
  schedulers?: ScheduleList;
}

/** One call to `fit`. */
interface Run<Batch> extends Plan<Batch> {
  controls: Controls;
  updater: Updater;
  /** The ranks of the job that wrote the checkpoint. */
  ranksBefore: number;
  pass?: Remainder;
  /** Tells the controls how the epoch went, if they have yet to hear. */
  closeEpoch?(saved?: Standing): void;
}

/** Calls a Brain's hooks in order, in such a way that a run can stop after any step and go on as if it had not. */
export class Loop<Batch> {
  private readonly position = new Position();
  subStage: string | undefined;
  private readonly brain: Hooks<Batch>;
  private readonly named: [string, Module][];
  private readonly modules: Module[];
  private readonly options: Options;
  private readonly keeper: Keeper | undefined;
  private readonly stop = new StopRequest();
  private run: Run<Batch> | undefined;

  constructor(brain: Hooks<Batch>, modules: [string, Module][], options: Options) {
    this.brain = brain;
    this.named = modules;
    this.modules = modules.map(([, module]) => module);
    this.options = options;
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
    const limit = Math.min(this.run?.counter.limit ?? 0, debug ? debug_epochs : Infinity);
    return this.position.nextEpoch > limit || this.reasonToStop() !== undefined;
  }

  update(computeLoss: LossFunction, optimizers: Optimizer[]): Promise<number | undefined> {
    if (!this.run) throw new TypeError('update() can only be called from fitBatch, during fit().');
    return this.run.updater.update(computeLoss, optimizers);
  }

  async fit(plan: Plan<Batch>): Promise<void> {
    const { brain, keeper, position } = this;
    if (plan.valid) this.requireBatches(plan.valid, 'validation');
    const run = this.prepare(plan);
    this.run = run;
    const unlock = keeper && lockFolder(keeper.checkpointer.folder);
    try {
      this.resume(run);
      await brain.onFitStart();
      if (position.at.step === 0) await warmStart(brain.hparams, brain.runOptions);
      this.stop.listen();
      while (!this.finished) await this.runEpoch(run);
      const reason = this.reasonToStop();
      if (reason) log.info(reason);
      await keeper?.publish();
    } finally {
      run.controls.freezer.thaw();
      keeper?.watchSaves(undefined);
      this.stop.close();
      unlock?.();
    }
  }

  loadBest(ranking: Ranking): void {
    this.keeper?.enrol(this.named, new Schedules([], {}, this.brain.hparams).stateful);
    this.keeper?.loadBest(ranking);
    for (const module of this.modules) module.eval();
  }

  async test(source: BatchSource<Batch>): Promise<number> {
    this.requireBatches(source, 'test');
    const loss = await this.evaluate('TEST', source);
    await this.endStage('TEST', loss);
    return loss;
  }

  private prepare(plan: Plan<Batch>): Run<Batch> {
    const { hparams, optimizers, runOptions: options } = this.brain;
    const { schedulers = [], loss_threshold, loss_upper_lim, checkpointer } = this.options;
    const setup = { optimizers, schedulers, hparams, options, counter: plan.counter, folder: checkpointer?.folder };
    const controls = new Controls({ modules: this.named, ...setup });
    const updater = new Updater({
      modules: this.modules,
      optimizers: Object.values(optimizers),
      options,
      place: () => this.position.at,
      onStep: (stepped) => this.countSteps(stepped),
      onFault: (reason, ids) => this.countFault(reason, ids),
      loss_threshold,
      loss_upper_lim,
    });
    return { ...plan, controls, updater, ranksBefore: 1 };
  }

  /** Takes up the latest checkpoint, if there is one, under the settings of this run. */
  private resume(run: Run<Batch>): void {
    const { brain, keeper, position } = this;
    const { counter, controls } = run;
    // With no checkpoints to say otherwise, each call trains for all its epochs.
    if (!keeper) Object.assign(position.at, { epoch: counter.current, next: 'done', watch: undefined });
    if (position.at.step === 0) seedRank();
    const stopper = counter instanceof EpochCounterWithStopper ? { counter } : {};
    keeper?.enrol(
      this.named,
      [...controls.schedules.stateful, ...Object.entries({ ...brain.optimizers, ...stopper })],
      counter,
    );
    keeper?.watchSaves((standing) => {
      run.closeEpoch?.(standing);
      if (run.pass) position.at.covered = run.pass.covered(position.at.batch);
      position.at.followed = controls.schedules.followed(position.nextEpoch, position.at.followed);
    });
    keeper?.resume();
    run.ranksBefore = position.adoptRanks();
    if (keeper) position.adoptValidSet(fingerprintOf(run.valid));
    controls.schedules.resume(position.nextEpoch, position.at.followed);
    copyFromMain(this.modules, { weights: true });
  }

  private async runEpoch(run: Run<Batch>): Promise<void> {
    const { brain, position } = this;
    const resumed = position.enterEpoch();
    run.counter.current = position.at.epoch;
    if (position.at.next === 'train') await this.train(run, resumed);
    // A signal during validation saves this state, so the resumed run calls the hooks below afresh.
    const trained = this.snapshot();
    let last: [Stage | undefined, number] = [position.at.next === 'train' ? 'TRAIN' : undefined, brain.trainLoss];
    try {
      if (run.valid) {
        position.at.next = 'valid';
        if (last[0]) await this.endStage(last[0], last[1]);
        last = ['VALID', await this.evaluate('VALID', run.valid)];
        if (this.agreedStop()) {
          trained.restore();
          await this.interrupt();
        }
      }
    } finally {
      trained.dispose();
    }
    await this.endEpoch(run, ...last);
    refreshReport();
    if (this.agreedStop()) await this.interrupt();
  }

  /**
   * Ends the epoch's last stage, and saves. The controls hear of the epoch as the recipe saves it, which is after the
   * recipe has logged its rate and once its figures are known.
   */
  private async endEpoch(run: Run<Batch>, stage: Stage | undefined, loss: number): Promise<void> {
    const { position } = this;
    const counterState = (): string => encodeState(run.counter.saveState());
    let [failure, counterSaved]: [unknown, string] = [undefined, ''];
    position.at.next = 'done';
    run.closeEpoch = (saved) => {
      run.closeEpoch = undefined;
      try {
        position.at.watch = run.controls.afterEpoch({ ...position.at, loss }, saved);
      } catch (error) {
        // A misspelt key shows only now, and must not cost the epoch.
        failure = error;
      }
      counterSaved = counterState();
    };
    if (stage) await this.endStage(stage, loss);
    run.closeEpoch?.();
    // A recipe may give the counter its metric after saving.
    await this.save(counterState() !== counterSaved);
    if (failure) throw failure;
  }

  private async train(run: Run<Batch>, resumed: boolean): Promise<void> {
    const { brain, position } = this;
    const { epoch, phase, step, gathering } = position.at;
    for (const module of this.modules) module.train();
    position.at.gathering = run.controls.freezer.enter(epoch, gathering);
    // The checkpoint already holds what the hook did to it the first time, unless the hook now starts a new phase.
    const recovered = resumed ? this.snapshot() : undefined;
    await scope(async () => brain.onStageStart('TRAIN', epoch));
    if (position.at.phase === phase) recovered?.restore();
    recovered?.dispose();

    const { at } = position;
    const endProfile = brain.runOptions.profile ? startTrainingProfile(`epoch ${epoch}`) : undefined;
    const passes = [...run.passes(epoch)];
    for (position.findPass(passes.map(({ name }) => name)); at.pass < passes.length; position.enterNextPass()) {
      const { name } = passes[at.pass];
      this.subStage = name;
      const data = await passes[at.pass].dataset();
      const repeated = passes.findIndex((pass) => pass.name === name) < at.pass;
      const label = `Epoch ${epoch}${passes.length > 1 ? ` ${name}` : ''}`;
      if (data) await this.trainPass(run, run.loaderOf(data), { name, label, repeated });
      this.merge();
    }
    this.subStage = undefined;
    endProfile?.(at.step - step);
    if (Object.keys(at.losses).length === 0) throw noBatches('training');
    if (Number.isNaN(brain.trainLoss)) log.warn(`Epoch ${epoch} made no update: every batch was skipped.`);
  }

  private async trainPass(
    run: Run<Batch>,
    source: BatchSource<Batch>,
    { name, label, repeated }: { name: string; label: string; repeated: boolean },
  ): Promise<void> {
    const { at } = this.position;
    const { epoch, batch: steps, covered } = at;
    const options = this.brain.runOptions;
    // The losses of two passes of one name are summed together.
    const weighed = repeated ? undefined : { items: at.losses[name]?.items ?? 0, steps: steps - at.nonfinite };
    run.pass = remainderOf(source, { epoch, subStage: name, steps, ranks: run.ranksBefore, covered, weighed });
    const { skip, plan } = run.pass;
    const pass = { label, epoch, options, skip, plan, inStep: true };
    const total = batchCount(source, pass);
    at.batch = skip;
    let betweenSteps = true;
    try {
      await runPass(source, pass, async ({ batch, ...rest }) => {
        const closes = at.batch + 1 === total || (at.batch + 1 - skip) % options.grad_accumulation_factor === 0;
        betweenSteps = false;
        run.controls.freezer.hold();
        const losses = await scope(() => run.updater.runBatch({ ...rest, closes }, () => this.brain.fitBatch(batch)));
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
    } finally {
      run.pass = undefined;
    }
  }

  private async countSteps(optimizers: Optimizer[]): Promise<void> {
    this.position.at.optimizerStep += optimizers.length;
    this.run?.controls.schedules.afterStep(optimizers, this.position.at.epoch);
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
    for (const module of this.modules) module.eval();
    await scope(async () => this.brain.onStageStart(stage, epoch));
    return evaluatePass(this.brain, source, { stage, epoch }, async (done) => {
      await this.announce(stage, done);
      return stage !== 'VALID' || !this.stop.status;
    });
  }

  private requireBatches(source: BatchSource<Batch>, name: string): void {
    if (batchCount(source, { epoch: 0, options: this.brain.runOptions }) === 0) throw noBatches(name);
  }

  private reasonToStop(): string | undefined {
    const { epoch, next, watch } = this.position.at;
    return next === 'done' ? this.run?.controls.reasonToStop(epoch, watch) : undefined;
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

  private async save(outdated = false): Promise<void> {
    this.merge();
    await this.keeper?.save(outdated);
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

// Drives the schedulers of a Brain, and keeps every rate true to its schedule across a resume.
import type { Optimizer } from '../../nnet/optimizers.ts';
import { type Change, EpochwiseScheduler, Scheduler } from '../../nnet/scheduler.ts';
import { CyclicLRScheduler, LinearScheduler, NoamScheduler, StepScheduler } from '../../nnet/schedulers.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { hasMethods } from '../../support/state.ts';
import { type Figures, figureOf } from './figures.ts';

/** A user's class in SpeechBrain's style: `step(epoch)` returns `[old, next]`, or `step(optimizer)` sets the rate. */
interface OwnScheduler {
  step(argument: never): unknown;
}

/** Any scheduler, or what makes one for an optimizer, as `!name:torch.optim.lr_scheduler.ExponentialLR` does. */
export type Schedule = Scheduler | OwnScheduler | ((optimizer: Optimizer) => Scheduler);

export interface ScheduleOptions {
  scheduler: Schedule | null | undefined;
  /** The name of the optimizer that follows it. By default all do. */
  optimizer?: string;
  /** The figure that it watches, from the `meta` of the epoch's checkpoint. By default the validation loss. */
  key?: string;
  /** When to call the `step` of an object that is no `Scheduler`. By default each epoch. */
  every?: 'step' | 'epoch';
}

export type ScheduleList = readonly (Schedule | ScheduleOptions | null | undefined)[];

/** For each optimizer whose rate is the value of a scheduler among the hyperparameters, that scheduler's key. */
export type Followed = Record<string, string>;

interface Binding extends Pick<ScheduleOptions, 'key' | 'every'> {
  scheduler: Scheduler | OwnScheduler;
  optimizers: Optimizer[];
}

/** A user's subclass that overrides the method by which a recipe would drive it has to be driven by that method. */
function overridden(scheduler: Binding['scheduler']): Pick<Binding, 'scheduler' | 'every'> | undefined {
  const methods = [
    [LinearScheduler, 'step', 'epoch'],
    [StepScheduler, 'step', 'epoch'],
    [NoamScheduler, 'step', 'step'],
    [CyclicLRScheduler, 'onBatchEnd', 'step'],
  ] as const;
  const [base, name, every] = methods.find(([Class]) => scheduler instanceof Class) ?? [];
  const method = name && Reflect.get(scheduler, name);
  if (!base || !name || method === Reflect.get(base.prototype, name)) return undefined;
  return { scheduler: { step: method.bind(scheduler) }, every };
}

function bind(entry: ScheduleList[number], all: Record<string, Optimizer>): Binding[] {
  const long = typeof entry === 'object' && entry !== null && 'scheduler' in entry && !('step' in entry);
  const { scheduler, optimizer: name, ...rest } = (long ? entry : { scheduler: entry }) as ScheduleOptions;
  if (scheduler === null || scheduler === undefined) return [];
  if (name !== undefined && !Object.hasOwn(all, name)) {
    throw new InputError(`schedulers: there is no optimizer \`${name}\`.${didYouMean(name, Object.keys(all))}`);
  }
  const optimizers = name === undefined ? Object.values(all) : [all[name]];
  if (typeof scheduler === 'function') {
    return optimizers.map((optimizer) => ({ scheduler: scheduler(optimizer), optimizers: [optimizer], ...rest }));
  }
  if (scheduler instanceof Scheduler || hasMethods<OwnScheduler>(scheduler, 'step')) {
    return [{ scheduler, optimizers, ...rest, ...overridden(scheduler) }];
  }
  throw new InputError(
    `Expected a scheduler, such as \`!new:sbts.LinearScheduler\`, or null, but got ${JSON.stringify(scheduler)}.`,
  );
}

export class Schedules {
  private readonly bindings: Binding[];
  private readonly optimizers: Record<string, Optimizer>;
  /** The schedulers among the hyperparameters, which a recipe may drive by itself. */
  private readonly listed: Map<string, Scheduler>;

  constructor(list: ScheduleList, optimizers: Record<string, Optimizer>, hparams: object) {
    this.bindings = list.flatMap((entry) => bind(entry, optimizers));
    this.optimizers = optimizers;
    this.listed = new Map(Object.entries(hparams).filter(([, value]) => value instanceof Scheduler));
  }

  /** Those whose state belongs in checkpoints, with names for it. */
  get stateful(): [string, Scheduler][] {
    const bound = this.bindings.flatMap(({ scheduler }): [string, Scheduler][] =>
      scheduler instanceof Scheduler ? [['scheduler', scheduler]] : [],
    );
    return [...this.listed, ...bound].filter(([, scheduler]) => Object.keys(scheduler.saveState()).length > 0);
  }

  afterStep(stepped: Optimizer[], epoch: number): void {
    for (const { scheduler, optimizers, every } of this.bindings) {
      if (!optimizers.some((optimizer) => stepped.includes(optimizer))) continue;
      if (scheduler instanceof Scheduler) scheduler.afterStep();
      else if (every === 'step') for (const optimizer of optimizers) scheduler.step(optimizer as never);
    }
    this.setRates(epoch);
  }

  afterEpoch(epoch: number, loss: number, figures: Figures): void {
    for (const { scheduler, optimizers, key, every } of this.bindings) {
      if (scheduler instanceof Scheduler) {
        const metric = key === undefined ? loss : figureOf(figures, key, scheduler.constructor.name);
        scheduler.afterEpoch(optimizers, epoch, key !== undefined && figures.max_keys.includes(key) ? -metric : metric);
      } else if (every !== 'step') {
        const next = (scheduler.step(epoch as never) as Change | undefined)?.[1];
        if (typeof next !== 'number') {
          throw new InputError(`${scheduler.constructor.name}.step(epoch) must return two rates, [old, next].`);
        }
        for (const optimizer of optimizers) optimizer.lr = next;
      }
    }
    this.setRates(epoch + 1);
  }

  /** Which rates follow which schedulers in `epoch`. A rate that was never changed needs more evidence than its value. */
  followed(epoch: number, before: Followed = {}): Followed {
    const optimizers = Object.entries(this.optimizers);
    const pairs = optimizers.flatMap(([name, optimizer]) => {
      const keys = [...this.listed].filter(([key, scheduler]) => {
        const inUse = before[name] === key || (scheduler instanceof EpochwiseScheduler && scheduler.consulted);
        const evident = optimizer.lr !== optimizer.initialLr || (inUse && optimizers.length === 1);
        return evident && scheduler.rateIn(epoch, optimizer) === optimizer.lr;
      });
      return keys.length === 1 ? [[name, keys[0][0]]] : [];
    });
    return Object.fromEntries(pairs);
  }

  /**
   * Gives each optimizer the rate of its schedule as that is configured now. Checkpoints that do not say what was
   * `followed` still show a schedule that had run to its end.
   */
  resume(epoch: number, followed = this.followed(Infinity)): void {
    const before = Object.values(this.optimizers).map(({ lr }) => lr);
    for (const [name, optimizer] of Object.entries(this.optimizers)) {
      if (!Object.hasOwn(followed, name)) continue;
      optimizer.lr = this.listed.get(followed[name])?.rateIn(epoch, optimizer) ?? optimizer.initialLr;
    }
    this.setRates(epoch);
    for (const [index, [name, { lr }]] of Object.entries(this.optimizers).entries()) {
      if (lr !== before[index]) log.info(`The rate of ${name} follows its schedule, at ${Number(lr.toPrecision(4))}.`);
    }
  }

  private setRates(epoch: number): void {
    for (const { scheduler, optimizers } of this.bindings) {
      if (!(scheduler instanceof Scheduler)) continue;
      for (const optimizer of optimizers) optimizer.lr = scheduler.rateIn(epoch, optimizer) ?? optimizer.lr;
    }
  }
}

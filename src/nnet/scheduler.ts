// What all schedulers share: the three calls by which Brain drives them, and their state.
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { log } from '../support/log.ts';
import type { Stateful } from '../support/state.ts';

/** What a scheduler needs of an optimizer. */
export interface HasRate {
  lr: number;
  /** The rate that it was made with. */
  readonly initialLr?: number;
}

/** A scheduled value before and after a step. */
export type Change = [old: number, next: number];

/** Sets the learning rate, and returns the change. */
export function updateLearningRate(optimizer: HasRate, lr: number): Change {
  const old = optimizer.lr;
  optimizer.lr = lr;
  return [old, lr];
}
declare(updateLearningRate, { args: { optimizer: is.object, lr: is.real } });

/**
 * A schedule of the learning rate. Brain tells it of each step and epoch, and then asks it for the rate. Its state
 * holds only what has happened and none of its options, so a run that resumes with other options follows them at once.
 *
 *     class Halving extends Scheduler {
 *       override rateIn(epoch: number): number { return 0.1 * 0.5 ** (epoch - 1); }
 *     }
 */
export abstract class Scheduler<State extends object = object> implements Stateful<State> {
  protected state: State;

  constructor(state = {} as State) {
    this.state = state;
  }

  /** Counts a step of the optimizer. */
  afterStep(): void {}

  /** Takes in the epoch that has ended, with a metric for which lower is better. */
  afterEpoch(_optimizers: HasRate[], _epoch: number, _metric: number): void {}

  /** The rate for the next step, which falls in `epoch`. Undefined leaves the optimizer's as it is. */
  rateIn(_epoch: number, _optimizer: HasRate): number | undefined {
    return undefined;
  }

  saveState(): State {
    return { ...this.state };
  }

  loadState(state: State): void {
    if (Object.keys(this.state).every((key) => key in state)) this.state = { ...state };
    else log.warn(`The checkpoint holds another kind of scheduler, so ${this.constructor.name} starts afresh.`);
  }
}
declare(Scheduler, { args: { state: is.object.optional() } });

/** A rate that follows from the number of optimizer steps. The first step has the optimizer's own, as in SpeechBrain. */
export abstract class StepwiseScheduler extends Scheduler<{ steps: number }> {
  constructor() {
    super({ steps: 0 });
  }

  protected abstract rateAfter(steps: number): number | undefined;

  override afterStep(): void {
    this.state.steps++;
  }

  override rateIn(): number | undefined {
    return this.state.steps > 0 ? this.rateAfter(this.state.steps) : undefined;
  }

  /** Counts a step and sets the rate. */
  protected advance(optimizer: HasRate): Change {
    this.afterStep();
    return updateLearningRate(optimizer, this.rateIn() ?? optimizer.lr);
  }
}

/** A value that follows from the epoch. The first epoch has the optimizer's own rate, as in SpeechBrain. */
export abstract class EpochwiseScheduler extends Scheduler {
  /** Whether a recipe has asked it for a value. */
  consulted = false;

  protected abstract valueIn(epoch: number): number;

  override rateIn(epoch: number): number | undefined {
    return epoch > 1 ? this.valueIn(epoch) : undefined;
  }

  /** The values for `epoch` and for the next. */
  protected around(epoch: number): Change {
    this.consulted = true;
    return [this.valueIn(epoch), this.valueIn(epoch + 1)];
  }
}

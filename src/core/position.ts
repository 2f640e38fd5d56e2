import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { Stateful } from '../support/state.ts';
import { world } from './distributed/world.ts';

/** A weighted sum of losses. */
export interface LossSum {
  total: number;
  items: number;
}

/** The mean of losses, or NaN if there were none. */
export function meanOf(...sums: LossSum[]): number {
  return sums.reduce((sum, { total }) => sum + total, 0) / sums.reduce((sum, { items }) => sum + items, 0);
}

/** What a hook returned as a batch's loss. SpeechBrain's hooks return tensors, which would pass for skipped batches. */
export function checkedLoss(loss: unknown, hook: string): number | undefined {
  if (loss === undefined || typeof loss === 'number') return loss;
  throw new InputError(`${hook} must return a number or undefined. For a tensor, return \`loss.dataSync()[0]\`.`);
}

/** Where training stands. It is the same on every rank. */
export interface Place {
  /** The last epoch begun, counted from 1. */
  epoch: number;
  /** What that epoch does next. */
  next: 'train' | 'valid' | 'done';
  /** The index of the sub-stage, and how many of its batches are done. */
  pass: number;
  batch: number;
  /** Training batches and optimizer steps since the run began. */
  step: number;
  optimizerStep: number;
  /** Updates that this epoch skipped as non-finite. */
  nonfinite: number;
  /** This epoch's training losses, by the name of the sub-stage. */
  losses: Record<string, LossSum>;
  phase: string | null;
  ranks: number;
}

const epochStart = (): Pick<Place, 'pass' | 'batch' | 'nonfinite' | 'losses'> => ({
  pass: 0,
  batch: 0,
  nonfinite: 0,
  losses: {},
});

/** The part of a checkpoint that lets an epoch go on from its middle. */
export class Position implements Stateful<Place> {
  at: Place = { epoch: 0, next: 'done', step: 0, optimizerStep: 0, phase: null, ranks: 1, ...epochStart() };

  /** The epoch to run next, which is the last one if that is unfinished. */
  get nextEpoch(): number {
    return this.at.next === 'done' ? this.at.epoch + 1 : this.at.epoch;
  }

  /** Moves into the next epoch, unless the last is unfinished. Returns whether that one is being resumed. */
  enterEpoch(): boolean {
    if (this.at.next !== 'done') return true;
    Object.assign(this.at, { epoch: this.at.epoch + 1, next: 'train' }, epochStart());
    return false;
  }

  /** Counts a training batch as done. */
  addBatch(subStage: string, { total, items }: LossSum): void {
    const before = this.at.losses[subStage] ?? { total: 0, items: 0 };
    this.at.losses[subStage] = { total: before.total + total, items: before.items + items };
    this.at.batch++;
    this.at.step++;
  }

  /** Adapts the place in the epoch to this job's number of ranks. */
  adoptRanks(): void {
    const { at } = this;
    const { size } = world();
    if (at.step > 0 && at.ranks !== size) {
      log.warn(
        `The checkpoint was written by ${at.ranks} rank(s), and this run has ${size}. The resume is not exact: ` +
          'the total batch size and the random streams change, and a few items of this epoch may come twice.',
      );
      at.batch = Math.floor((at.batch * at.ranks) / size);
    }
    at.ranks = size;
  }

  saveState(): Place {
    return this.at;
  }

  loadState(state: Place): void {
    this.at = state;
  }
}

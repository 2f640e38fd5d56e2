import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { Stateful } from '../support/state.ts';
import type { Followed } from './controls/schedules.ts';
import type { Watch } from './controls/stopping.ts';
import { world } from './distributed/world.ts';
import type { LossScale } from './loss-scaler.ts';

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

/** The part of a pass that is done, as a checkpoint holds it. */
export interface Covered {
  subStage: string;
  /** The items in the set. */
  size?: number;
  /** How many items are done. */
  count?: number;
  /** A hash of each one's id, in base64. Without it, they are the first `count` of the epoch's order. */
  keys?: string;
  /** In place of those three, for a loader of the user's own: its batches in an epoch. */
  batches?: number;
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
  /** The items of the pass that are done. Checkpoints may lack this and all that follows. */
  covered?: Covered;
  followed?: Followed;
  /** The normalisers that a freeze lets gather their first statistics. */
  gathering?: string[];
  watch?: Watch;
  /** Tells the validation set from any other. */
  validSet?: number;
  /** Of a run that has trained in fp16. */
  lossScale?: LossScale;
}

const epochStart = (): Pick<Place, 'pass' | 'batch' | 'nonfinite' | 'losses'> => ({
  pass: 0,
  batch: 0,
  nonfinite: 0,
  losses: {},
});

/** Every key is there from the start, so that equal places are saved as equal text. */
const runStart = (): Place => ({
  ...{ epoch: 0, next: 'done', step: 0, optimizerStep: 0, phase: null, ranks: 1, ...epochStart() },
  ...{ covered: undefined, followed: undefined, gathering: undefined, watch: undefined, validSet: undefined },
  lossScale: undefined,
});

/** The part of a checkpoint that lets an epoch go on from its middle. */
export class Position implements Stateful<Place> {
  at = runStart();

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

  enterNextPass(): void {
    Object.assign(this.at, { pass: this.at.pass + 1, batch: 0, covered: undefined });
  }

  /** Finds the unfinished pass among the epoch's `names`, which a change of settings may have moved or removed. */
  findPass(names: string[]): void {
    const { at } = this;
    const name = at.covered?.subStage;
    if (name === undefined || names[at.pass] === name) return;
    const distances = names.map((each, index) => (each === name ? Math.abs(index - at.pass) : Infinity));
    if (names.includes(name)) at.pass = distances.indexOf(Math.min(...distances));
    else Object.assign(at, { batch: 0, covered: undefined });
  }

  /** Takes this run's validation set, by its fingerprint. */
  adoptValidSet(fingerprint: number | undefined): void {
    const { validSet = fingerprint } = this.at;
    if (fingerprint !== undefined && validSet !== fingerprint) {
      log.warn(
        'The validation set has changed. The best checkpoint, schedulers and early stopping still compare its figures ' +
          'with those of the old one. For a fair choice, start from this run in a new output_folder.',
      );
    }
    this.at.validSet = fingerprint;
  }

  /** Takes this job's number of ranks. Returns the number that made the checkpoint. */
  adoptRanks(): number {
    const { step, ranks } = this.at;
    const { size } = world();
    if (step > 0 && ranks !== size) {
      log.warn(
        `The checkpoint was written by ${ranks} rank(s), and this run has ${size}. The resume is not exact: ` +
          'the total batch size and the random streams change.',
      );
    }
    this.at.ranks = size;
    return ranks;
  }

  saveState(): Place {
    return this.at;
  }

  loadState(state: Place): void {
    this.at = { ...runStart(), ...state };
  }
}

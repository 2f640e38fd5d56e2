import {
  backward,
  fullPrecision,
  gradientNorm,
  onNative,
  type Parameter,
  retain,
  scope,
  type Tensor,
  tf,
  withGrad,
} from '../engine/index.ts';
import type { Module } from '../nnet/module.ts';
import type { Optimizer } from '../nnet/optimizers.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { Snapshot } from './checkpoints/snapshot.ts';
import { copyFromMain, sumGradients } from './distributed/replicas.ts';
import { gather, world } from './distributed/world.ts';
import { type LossScale, LossScaler } from './loss-scaler.ts';
import { checkedLoss, type LossSum } from './position.ts';
import { computeFor } from './run-mode.ts';
import type { RunOptions } from './run-options.ts';

/** Computes one loss, a loss for each item, or nothing when there is nothing to learn from. */
export type LossFunction = () => Tensor | undefined | Promise<Tensor | undefined>;

export interface LossLimits {
  /** In training, items whose loss is at or below this are left out. */
  loss_threshold?: number | null;
  /** In training, a loss at or above this counts as non-finite. */
  loss_upper_lim?: number | null;
}

export interface UpdaterSetup extends LossLimits {
  modules: Module[];
  optimizers: Optimizer[];
  options: RunOptions;
  /** Gives the part of a checkpoint that holds the loss scale. */
  place(): { lossScale?: LossScale };
  /** Told of the optimizers that have just stepped. */
  onStep(optimizers: Optimizer[]): Promise<void>;
  /** Told of an update that was skipped as non-finite, with the ids of its items. */
  onFault(reason: string, ids: string[]): void;
}

/** One rank's part in an update. `items` is its weight among the ranks. */
interface Share {
  loss?: Tensor;
  value: number;
  items: number;
  fault?: string;
}

/** What all the ranks bring to an update. */
interface Tally {
  /** Indices into the optimizers. */
  optimizers: number[];
  items: number;
  faults: { reason: string; ids: string[] }[];
}

const NO_SHARE: Share = { value: 0, items: 0 };

/**
 * Turns losses into optimizer steps: the non-finite guard, accumulation, the sum over ranks and clipping. A skipped
 * update leaves no trace in the weights, the optimizers or the running statistics.
 */
export class Updater {
  private readonly setup: UpdaterSetup;
  private readonly parameters: Parameter[];
  /** How many backward passes each optimizer's gradients hold, and the ids of their items. */
  private readonly pending = new Map<Optimizer, number>();
  private pendingIds: string[] = [];
  private batch = { ids: [] as string[], items: 0 };
  private itemsKept = 0;
  private ownSteps = 0;
  private statistics?: Snapshot;
  private readonly scaler?: LossScaler;

  constructor(setup: UpdaterSetup) {
    this.setup = setup;
    if (setup.options.precision === 'fp16' && onNative()) this.scaler = new LossScaler(setup.place);
    const owned = [
      ...setup.modules.map((module) => module.parameters()),
      ...setup.optimizers.map(({ parameters }) => parameters),
    ];
    this.parameters = [...new Set(owned.flatMap((parameters) => [...parameters.values()]))];
  }

  /**
   * Runs `fit`, which may call `update` any number of times, on a batch, and returns its loss summed over the ranks.
   * `closes` ends a run of accumulation.
   */
  async runBatch(
    batch: { ids: string[]; items: number; closes: boolean },
    fit: () => Promise<number | undefined>,
  ): Promise<LossSum> {
    const { modules, optimizers } = this.setup;
    this.batch = batch;
    this.itemsKept = batch.items;
    this.statistics = Snapshot.ofStatistics(modules);
    const foreignSteps = (): number => optimizers.reduce((sum, { steps }) => sum + steps, -this.ownSteps);
    const before = foreignSteps();
    try {
      const loss = checkedLoss(await fit(), 'fitBatch');
      if (foreignSteps() !== before && world().size > 1) {
        throw new InputError(
          'fitBatch calls optimizer.step(), so the ranks would drift apart. Use this.update(() => loss).',
        );
      }
      // Other ranks may have more updates to make on their batches.
      for (let tally = this.vote(NO_SHARE, []); tally.optimizers.length > 0; tally = this.vote(NO_SHARE, [])) {
        await this.settle(tally);
      }
      if (batch.closes) await this.step();
      copyFromMain(modules, { weights: false });
      const sums =
        loss !== undefined && Number.isFinite(loss)
          ? Float64Array.of(loss * this.itemsKept, this.itemsKept)
          : new Float64Array(2);
      world().sum(sums);
      return { total: sums[0], items: sums[1] };
    } finally {
      this.statistics.dispose();
      this.statistics = undefined;
    }
  }

  /** Returns the loss, or undefined if the update was skipped. */
  async update(computeLoss: LossFunction, optimizers: Optimizer[]): Promise<number | undefined> {
    if (!this.statistics) throw new TypeError('update() can only be called from fitBatch, during fit().');
    if (optimizers.some((optimizer) => !this.setup.optimizers.includes(optimizer))) {
      throw new TypeError('update() takes only the optimizers that initOptimizers() returned.');
    }
    const others = this.parametersOutside(optimizers);
    for (const parameter of others) parameter.trainable = false;
    try {
      const work = async (): Promise<Share & { tally: Tally }> => this.differentiate(await computeLoss(), optimizers);
      const { value, items, tally } = await scope(() =>
        computeFor('training', this.setup.options, () => withGrad(work)),
      );
      if (!(await this.settle(tally)) || items === 0) return undefined;
      this.itemsKept = items;
      return value;
    } finally {
      for (const parameter of others) parameter.trainable = true;
    }
  }

  /** Adds the gradients of `losses` to the parameters', unless a rank's loss is at fault. */
  private differentiate(losses: Tensor | undefined, optimizers: Optimizer[]): Share & { tally: Tally } {
    const scale = this.scaler?.scale ?? 1;
    // Reading the loss makes a recording device run all that it has. So where the loss can only veto the backward pass,
    // that is recorded first, and the step runs in one go.
    const early = onNative() && world().size === 1 && this.setup.loss_threshold == null && losses?.size;
    const before = early ? this.parameters.map(({ grad }) => grad && retain(grad)) : [];
    try {
      if (early) backward(losses.mean(), scale);
      const { loss, ...share } = this.reduce(losses);
      const tally = this.vote(share, optimizers);
      if (!loss || share.items === 0 || tally.faults.length > 0) {
        for (const [index, gradient] of before.entries()) this.parameters[index].grad = gradient;
      } else if (!early) backward(loss, (scale * share.items) / tally.items);
      return { ...share, tally };
    } finally {
      for (const gradient of before) gradient?.dispose();
    }
  }

  /** Steps each optimizer that has gradients. Returns false if they were at fault, and so were dropped. */
  private async step(): Promise<boolean> {
    const { options, onStep, onFault } = this.setup;
    const pending = this.setup.optimizers.filter((optimizer) => this.pending.has(optimizer));
    if (pending.length === 0) return true;
    const divisors = pending.map((optimizer) => (this.pending.get(optimizer) ?? 1) * (this.scaler?.scale ?? 1));
    const ids = this.pendingIds;
    this.pending.clear();
    this.pendingIds = [];

    sumGradients([...new Set(pending.flatMap(({ parameters }) => [...parameters.values()]))]);
    const norms = pending.map(({ parameters }, index) => {
      const gradients = [...parameters.values()].flatMap(({ grad }) => grad ?? []);
      return gradients.length > 0 ? gradientNorm(gradients) / divisors[index] : 0;
    });
    const norm = Math.hypot(...norms);
    const finite = Number.isFinite(norm);
    // As torch.nn.utils.clip_grad_norm_.
    const clip = options.max_grad_norm > 0 ? Math.min(1, options.max_grad_norm / (norm + 1e-6)) : 1;
    computeFor('training', options, () =>
      fullPrecision(() => {
        if (finite) for (const [index, optimizer] of pending.entries()) optimizer.step(clip / divisors[index]);
      }),
    );
    for (const optimizer of pending) optimizer.zeroGrad();
    if (!finite) {
      this.statistics?.restore();
      if (this.scaler?.backOff()) {
        log.once(
          'info',
          'Gradients overflowed in fp16, as they do until the loss scale has settled. Such steps are skipped.',
        );
        return true;
      }
      onFault(`the gradient's norm is ${norm}`, gather(ids).flat());
      return false;
    }
    this.scaler?.stepped();
    this.ownSteps += pending.length;
    await onStep(pending);
    return true;
  }

  /** The trainable parameters that `optimizers` do not update. An update computes no gradient for them. */
  private parametersOutside(optimizers: Optimizer[]): Parameter[] {
    const inside = new Set(optimizers.flatMap(({ parameters }) => [...parameters.values()]));
    return this.parameters.filter((parameter) => parameter.trainable && !inside.has(parameter));
  }

  private reduce(losses: Tensor | undefined): Share {
    if (losses === undefined || losses.size === 0 || this.batch.items === 0) return NO_SHARE;
    const { loss_threshold, loss_upper_lim } = this.setup;
    const values = Array.from(losses.dataSync());
    const bad = values.find((value) => !Number.isFinite(value));
    if (bad !== undefined)
      return {
        ...NO_SHARE,
        fault: `the loss is ${bad}${this.scaler ? ' (fp16 ends at 65,504; bf16 has the range of fp32)' : ''}`,
      };
    const kept = values.map((value) => value > (loss_threshold ?? -Infinity));
    const count = kept.filter(Boolean).length;
    if (count === 0) return NO_SHARE;
    const value = values.reduce((sum, each, index) => sum + (kept[index] ? each : 0), 0) / count;
    if (value >= (loss_upper_lim ?? Infinity)) {
      return { ...NO_SHARE, fault: `the loss is ${value.toPrecision(4)}, and loss_upper_lim is ${loss_upper_lim}` };
    }
    if (values.length === 1) return { loss: losses, value, items: this.batch.items };
    const weights = tf.tensor(
      kept.map((keep) => (keep ? 1 / count : 0)),
      losses.shape,
    );
    return { loss: losses.mul(weights).sum(), value, items: (this.batch.items * count) / values.length };
  }

  /** Lets the ranks agree on who updates what, on each one's weight, and on whether to skip. */
  private vote({ items, fault }: Share, optimizers: Optimizer[]): Tally {
    const all = this.setup.optimizers;
    const sums = Float64Array.of(
      items,
      fault ? 1 : 0,
      ...all.map((optimizer) => Number(optimizers.includes(optimizer))),
    );
    world().sum(sums);
    return {
      optimizers: [...all.keys()].filter((index) => sums[2 + index] > 0),
      items: sums[0],
      faults: sums[1] > 0 ? gather(fault ? [{ reason: fault, ids: this.batch.ids }] : []).flat() : [],
    };
  }

  /** Acts on a vote, in the same way on every rank. Returns whether the update counts. */
  private async settle({ optimizers, items, faults }: Tally): Promise<boolean> {
    if (faults.length > 0 || items === 0) {
      this.statistics?.restore();
      if (faults.length > 0)
        this.setup.onFault(
          faults[0].reason,
          faults.flatMap(({ ids }) => ids),
        );
      return false;
    }
    for (const optimizer of optimizers.map((index) => this.setup.optimizers[index])) {
      this.pending.set(optimizer, (this.pending.get(optimizer) ?? 0) + 1);
    }
    this.pendingIds.push(...this.batch.ids);
    if (this.setup.options.grad_accumulation_factor > 1) return true;
    if (!(await this.step())) return false;
    this.statistics?.dispose();
    this.statistics = Snapshot.ofStatistics(this.setup.modules);
    return true;
  }
}

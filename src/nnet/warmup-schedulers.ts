// Schedules in stages, by the number of optimizer steps. Most begin with a linear warm-up.
import { z } from 'zod';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { type Change, type HasRate, StepwiseScheduler } from './scheduler.ts';

const amount = z.number().nonnegative();
const positive = z.number().positive();

/** SpeechBrain's recipes drive these by one call after each step. */
abstract class StagedScheduler extends StepwiseScheduler {
  /** Call after each optimizer step. Sets the rate for `num_updates` steps done, which by default it counts itself. */
  step(optimizer: HasRate, num_updates = this.state.steps + 1): Change {
    this.state.steps = num_updates - 1;
    return this.advance(optimizer);
  }
}

/** A warm-up, then an exponential decay that reaches `decay_factor` times `lr` at `total_steps`. */
export class WarmAndExpDecayLRSchedule extends StagedScheduler {
  static readonly schema = z
    .strictObject({ lr: amount, n_warmup_steps: amount, total_steps: positive, decay_factor: positive.default(0.1) })
    .refine(({ n_warmup_steps, total_steps }) => total_steps > n_warmup_steps, {
      path: ['total_steps'],
      message: 'it must be above `n_warmup_steps`',
    });
  readonly options: Options<typeof WarmAndExpDecayLRSchedule>;

  constructor(options: OptionsIn<typeof WarmAndExpDecayLRSchedule>) {
    super();
    this.options = parseOptions(WarmAndExpDecayLRSchedule, options);
  }

  protected override rateAfter(steps: number): number {
    const { lr, n_warmup_steps: warmup, total_steps, decay_factor } = this.options;
    // SpeechBrain counts this one from 0.
    const done = steps - 1;
    return (
      lr * (done < warmup ? done / warmup : Math.min(1, decay_factor ** ((done - warmup) / (total_steps - warmup))))
    );
  }
}
declare(WarmAndExpDecayLRSchedule, { aliases: ['speechbrain.nnet.schedulers.WarmAndExpDecayLRSchedule'] });

/** A warm-up, decay by `decay_factor` every `decay_every` steps, and a line down to 0 (Zhai et al., 2022). */
export class WarmCoolDecayLRSchedule extends StagedScheduler {
  static readonly schema = z.strictObject({
    lr: amount,
    warmup: amount,
    cooldown: amount,
    total_steps: positive,
    decay_factor: positive.default(0.75),
    decay_every: positive.default(100000),
  });
  readonly options: Options<typeof WarmCoolDecayLRSchedule>;

  constructor(options: OptionsIn<typeof WarmCoolDecayLRSchedule>) {
    super();
    this.options = parseOptions(WarmCoolDecayLRSchedule, options);
  }

  protected override rateAfter(steps: number): number {
    const { lr, warmup, cooldown, total_steps, decay_factor, decay_every } = this.options;
    const decayed = (count: number): number => lr * decay_factor ** (count / decay_every);
    if (steps < warmup) return (lr * steps) / warmup;
    if (steps <= total_steps - cooldown) return decayed(steps - warmup);
    // Past the end, SpeechBrain's rate turns negative.
    return decayed(total_steps - cooldown) * Math.max(0, (total_steps - steps) / cooldown);
  }
}
declare(WarmCoolDecayLRSchedule, { aliases: ['speechbrain.nnet.schedulers.WarmCoolDecayLRSchedule'] });

/** A warm-up, a hold, and decay by `final_lr_scale` every `decay_steps` (Park et al., 2019). */
export class TriStageLRSchedule extends StagedScheduler {
  static readonly schema = z.strictObject({
    lr: amount,
    warmup_steps: amount,
    hold_steps: amount,
    decay_steps: positive,
    /** As in SpeechBrain, the three stages alone decide the rate. */
    total_steps: amount.optional(),
    init_lr_scale: amount.default(0.01),
    final_lr_scale: positive.default(0.05),
  });
  readonly options: Options<typeof TriStageLRSchedule>;

  constructor(options: OptionsIn<typeof TriStageLRSchedule>) {
    super();
    this.options = parseOptions(TriStageLRSchedule, options);
  }

  protected override rateAfter(steps: number): number {
    const { lr, warmup_steps, hold_steps, decay_steps, init_lr_scale, final_lr_scale } = this.options;
    if (steps < warmup_steps) return lr * (init_lr_scale + ((1 - init_lr_scale) * steps) / warmup_steps);
    return lr * final_lr_scale ** (Math.max(0, steps - warmup_steps - hold_steps) / decay_steps);
  }
}
declare(TriStageLRSchedule, { aliases: ['speechbrain.nnet.schedulers.TriStageLRSchedule'] });

/** A warm-up, a hold of `n_keep_steps`, and decay with the inverse of the step. */
export class LinearNoamScheduler extends StagedScheduler {
  static readonly schema = z.strictObject({ lr_initial: amount, n_warmup_steps: positive, n_keep_steps: amount });
  readonly options: Options<typeof LinearNoamScheduler>;

  constructor(options: OptionsIn<typeof LinearNoamScheduler>) {
    super();
    this.options = parseOptions(LinearNoamScheduler, options);
  }

  protected override rateAfter(steps: number): number {
    const { lr_initial, n_warmup_steps: warmup, n_keep_steps } = this.options;
    return lr_initial * Math.min(steps / warmup, warmup / Math.max(warmup, steps - n_keep_steps));
  }
}
declare(LinearNoamScheduler, { aliases: ['speechbrain.nnet.schedulers.LinearNoamScheduler'] });

/** Takes each interval's `lr` once its number of `steps` is done. */
export class IntervalScheduler extends StagedScheduler {
  static readonly schema = z.strictObject({ intervals: z.array(z.strictObject({ steps: amount, lr: amount })) });
  readonly options: Options<typeof IntervalScheduler>;

  constructor(options: OptionsIn<typeof IntervalScheduler>) {
    super();
    this.options = parseOptions(IntervalScheduler, options);
    this.options.intervals.sort((a, b) => a.steps - b.steps);
  }

  protected override rateAfter(steps: number): number | undefined {
    return this.options.intervals.findLast((interval) => interval.steps <= steps)?.lr;
  }
}
declare(IntervalScheduler, { aliases: ['speechbrain.nnet.schedulers.IntervalScheduler'] });

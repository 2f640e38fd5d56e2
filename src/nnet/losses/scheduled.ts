import { z } from 'zod';
import type { Tensor } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

type LossFunction = (predictions: Tensor, targets: Tensor, options?: object) => Tensor;

/** Uses each loss of a schedule for its number of `steps`, and the last one from then on. */
export class ScheduledLoss {
  static readonly schema = z.strictObject({
    schedule: z
      .array(
        z.strictObject({
          loss_fn: z.custom<LossFunction>((value) => typeof value === 'function', 'expected a function (use !name:)'),
          steps: z.int().nonnegative().optional(),
        }),
      )
      .min(1),
  });
  readonly options: Options<typeof ScheduledLoss>;

  constructor(options: OptionsIn<typeof ScheduledLoss>) {
    this.options = parseOptions(ScheduledLoss, options);
  }

  /** The loss in force after `step` optimizer steps. The caller's count is in the checkpoint, so this holds no state. */
  at(step: number): LossFunction {
    const { schedule } = this.options;
    let end = 0;
    for (const { loss_fn, steps = Infinity } of schedule) {
      end += steps;
      if (step < end) return loss_fn;
    }
    return schedule[schedule.length - 1].loss_fn;
  }
}
declare(ScheduledLoss, { aliases: ['speechbrain.nnet.schedulers.ScheduledLoss'] });

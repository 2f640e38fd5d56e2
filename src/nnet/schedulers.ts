import { z } from 'zod';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import {
  type Change,
  EpochwiseScheduler,
  type HasRate,
  Scheduler,
  StepwiseScheduler,
  updateLearningRate,
} from './scheduler.ts';

const rate = z.number().nonnegative();

/** A linear warm-up, then decay with the inverse square root of the step (Vaswani et al., 2017). */
export class NoamScheduler extends StepwiseScheduler {
  static readonly schema = z.strictObject({
    lr_initial: rate,
    n_warmup_steps: z.number().positive(),
    model_size: z.number().positive().nullable().default(null),
  });
  readonly options: Options<typeof NoamScheduler>;

  constructor(options: OptionsIn<typeof NoamScheduler>) {
    super();
    this.options = parseOptions(NoamScheduler, options);
  }

  /** Call after each optimizer step. Sets the rate. */
  step(optimizer: HasRate): Change {
    return this.advance(optimizer);
  }

  protected override rateAfter(steps: number): number {
    const { lr_initial, n_warmup_steps, model_size } = this.options;
    // Without a model size, the peak is `lr_initial`.
    const scale = model_size === null ? n_warmup_steps ** 0.5 : model_size ** -0.5;
    return lr_initial * scale * Math.min(steps ** -0.5, steps * n_warmup_steps ** -1.5);
  }
}
declare(NoamScheduler, { aliases: ['speechbrain.nnet.schedulers.NoamScheduler'] });

/** Triangles between two rates, each side `step_size` steps long (Smith, 2017). */
export class CyclicLRScheduler extends StepwiseScheduler {
  static readonly schema = z.strictObject({
    base_lr: rate.default(0.001),
    max_lr: rate.default(0.006),
    step_size: z.number().positive().default(2000),
    mode: z.enum(['triangular', 'triangular2', 'exp_range']).default('triangular'),
    gamma: z.number().positive().default(1),
    scale_fn: z
      .custom<(x: number) => number>((value) => typeof value === 'function', 'expected a function')
      .nullable()
      .default(null),
    scale_mode: z.enum(['cycle', 'iterations']).default('cycle'),
  });
  readonly options: Options<typeof CyclicLRScheduler>;

  constructor(options: OptionsIn<typeof CyclicLRScheduler>) {
    super();
    this.options = parseOptions(CyclicLRScheduler, options);
  }

  /** Call after each optimizer step. Sets the rate. */
  onBatchEnd(optimizer: HasRate): Change {
    return this.advance(optimizer);
  }

  /** The rates of the last step and of the one after the next, as SpeechBrain logs them each epoch. Changes nothing. */
  step(): Change {
    return [this.rateAfter(Math.max(0, this.state.steps - 1)), this.rateAfter(this.state.steps + 1)];
  }

  protected override rateAfter(steps: number): number {
    const { base_lr, max_lr, step_size } = this.options;
    const cycle = Math.floor(1 + steps / (2 * step_size));
    const height = Math.max(0, 1 - Math.abs(steps / step_size - 2 * cycle + 1));
    return base_lr + (max_lr - base_lr) * height * this.amplitude(cycle, steps);
  }

  private amplitude(cycle: number, steps: number): number {
    const { mode, gamma, scale_fn, scale_mode } = this.options;
    if (scale_fn) return scale_fn(scale_mode === 'cycle' ? cycle : steps);
    return { triangular: 1, triangular2: 2 ** (1 - cycle), exp_range: gamma ** steps }[mode];
  }
}
declare(CyclicLRScheduler, { aliases: ['speechbrain.nnet.schedulers.CyclicLRScheduler'] });

/** Multiplies a value by `decay_factor` every `decay_drop` epochs, or halves it smoothly every `half_life`. */
export class StepScheduler extends EpochwiseScheduler {
  static readonly schema = z
    .strictObject({
      initial_value: z.number(),
      decay_factor: z.number().positive().nullable().default(null),
      decay_drop: z.number().positive().nullable().default(null),
      half_life: z.number().nonnegative().nullable().default(null),
    })
    .refine(({ half_life, decay_factor, decay_drop }) => !(half_life && (decay_factor || decay_drop)), {
      path: ['half_life'],
      message: 'give either it, or `decay_factor` and `decay_drop`',
    });
  readonly options: Options<typeof StepScheduler>;

  constructor(options: OptionsIn<typeof StepScheduler>) {
    super();
    this.options = parseOptions(StepScheduler, options);
  }

  /** The values for `epoch`, counted from 1, and for the next. */
  step(epoch: number): Change {
    return this.around(epoch);
  }

  protected override valueIn(epoch: number): number {
    const { initial_value, decay_factor, decay_drop, half_life } = this.options;
    const [factor, drop] = half_life ? [2 ** (-1 / half_life), 1] : [decay_factor ?? 0.5, decay_drop ?? 2];
    return initial_value * factor ** Math.floor(epoch / drop);
  }
}
declare(StepScheduler, { aliases: ['speechbrain.nnet.schedulers.StepScheduler'] });

/** A straight line from `initial_value` in the first epoch to `final_value` in the last. */
export class LinearScheduler extends EpochwiseScheduler {
  static readonly schema = z.strictObject({
    initial_value: z.number(),
    final_value: z.number(),
    epoch_count: z.int().nonnegative(),
  });
  readonly options: Options<typeof LinearScheduler>;

  constructor(options: OptionsIn<typeof LinearScheduler>) {
    super();
    this.options = parseOptions(LinearScheduler, options);
  }

  /** The values for `epoch`, counted from 1, and for the next. */
  step(epoch: number): Change {
    return this.around(epoch);
  }

  protected override valueIn(epoch: number): number {
    const { initial_value, final_value, epoch_count } = this.options;
    const share = epoch_count > 1 ? Math.min(1, Math.max(0, epoch - 1) / (epoch_count - 1)) : 0;
    return initial_value * (1 - share) + final_value * share;
  }
}
declare(LinearScheduler, { aliases: ['speechbrain.nnet.schedulers.LinearScheduler'] });

/** Anneals a value once a metric has failed `patient + 1` times to fall by `improvement_threshold` of itself. */
export class NewBobScheduler extends Scheduler<{ scale: number; previous: number | null; failures: number }> {
  static readonly schema = z.strictObject({
    initial_value: z.number(),
    annealing_factor: z.number().positive().default(0.5),
    improvement_threshold: z.number().default(0.0025),
    patient: z.int().nonnegative().default(0),
  });
  readonly options: Options<typeof NewBobScheduler>;

  constructor(options: OptionsIn<typeof NewBobScheduler>) {
    super({ scale: 1, previous: null, failures: 0 });
    this.options = parseOptions(NewBobScheduler, options);
  }

  /** Call after each validation, with a metric for which lower is better. */
  step(metric: number): Change {
    const { initial_value, annealing_factor, improvement_threshold, patient } = this.options;
    const { state } = this;
    const old = initial_value * state.scale;
    if (state.previous !== null) {
      // The magnitude keeps the sense right for a negative metric, such as minus SI-SNR.
      const improvement = state.previous === 0 ? 0 : (state.previous - metric) / Math.abs(state.previous);
      if (improvement < improvement_threshold && ++state.failures > patient) {
        state.scale *= annealing_factor;
        state.failures = 0;
      }
    }
    state.previous = metric;
    return [old, initial_value * state.scale];
  }

  override afterEpoch(_optimizers: HasRate[], _epoch: number, metric: number): void {
    // A figure that could not be measured would hide the next epoch's lack of improvement too.
    if (!Number.isNaN(metric)) this.step(metric);
  }

  override rateIn(): number | undefined {
    return this.state.previous === null ? undefined : this.options.initial_value * this.state.scale;
  }
}
declare(NewBobScheduler, { aliases: ['speechbrain.nnet.schedulers.NewBobScheduler'] });

/** Multiplies the rate by `factor` once the loss has been above its best for more than `patience` epochs in a row. */
export class ReduceLROnPlateau extends Scheduler<{ best: number; failures: number }> {
  static readonly schema = z.strictObject({
    lr_min: rate.default(1e-8),
    factor: z.number().positive().default(0.5),
    patience: z.int().nonnegative().default(2),
    dont_halve_until_epoch: z.int().nonnegative().default(65),
  });
  readonly options: Options<typeof ReduceLROnPlateau>;

  constructor(options: OptionsIn<typeof ReduceLROnPlateau>) {
    super({ best: Infinity, failures: 0 });
    this.options = parseOptions(ReduceLROnPlateau, options);
  }

  /** Call after each validation. Sets the rate of each optimizer, and returns the last one's change. */
  step(optimizers: HasRate[], epoch: number, loss: number): Change {
    const { lr_min, factor, patience, dont_halve_until_epoch } = this.options;
    let scale = 1;
    if (!Number.isNaN(loss) && (epoch <= dont_halve_until_epoch || loss <= this.state.best)) {
      this.state = { best: loss, failures: 0 };
    } else if (epoch > dont_halve_until_epoch && ++this.state.failures > patience) {
      scale = factor;
      this.state.failures = 0;
    }
    const changes = optimizers.map((optimizer) =>
      updateLearningRate(optimizer, Math.max(lr_min, optimizer.lr * scale)),
    );
    return changes[changes.length - 1];
  }

  override afterEpoch(optimizers: HasRate[], epoch: number, metric: number): void {
    this.step(optimizers, epoch, metric);
  }
}
declare(ReduceLROnPlateau, { aliases: ['speechbrain.nnet.schedulers.ReduceLROnPlateau'] });

/** Multiplies the rate by `gamma` after each epoch, as `torch.optim.lr_scheduler.ExponentialLR`. */
export class ExponentialLR extends Scheduler {
  static readonly schema = z.strictObject({
    optimizer: z
      .custom<HasRate>((value) => typeof (value as HasRate | null)?.lr === 'number', 'expected an optimizer')
      .optional(),
    gamma: z.number().positive(),
    last_epoch: z.literal(-1, 'a run resumes from its checkpoint, so leave it at -1').default(-1),
  });
  readonly options: Options<typeof ExponentialLR>;

  constructor(options: OptionsIn<typeof ExponentialLR>) {
    super();
    this.options = parseOptions(ExponentialLR, options);
  }

  /** Call after each epoch. Sets the rate. */
  step(optimizer = this.options.optimizer): Change {
    if (!optimizer) throw new InputError('ExponentialLR was made without an optimizer, so give one to step().');
    return updateLearningRate(optimizer, optimizer.lr * this.options.gamma);
  }

  override rateIn(epoch: number, { initialLr }: HasRate): number | undefined {
    return initialLr === undefined ? undefined : initialLr * this.options.gamma ** (epoch - 1);
  }
}
declare(ExponentialLR, { aliases: ['torch.optim.lr_scheduler.ExponentialLR'] });

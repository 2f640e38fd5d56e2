// Normalisations of [batch, ..., channels] that take their statistics from part of the channels or of the batch.
import { z } from 'zod';
import { batchNorm, noGrad, type Parameter, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { batchNormOptions, TorchBatchNorm1d } from './normalization.ts';
import { checkShape } from './shapes.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

const width = { input_shape: inputShape, input_size: size.nullish() };

/** Batch normalisation of [batch, time, features, channels]. */
export class BatchNorm2d extends Module {
  static readonly schema = z.strictObject({ ...width, ...batchNormOptions });

  readonly options: Options<typeof BatchNorm2d>;
  readonly norm: TorchBatchNorm1d;

  constructor(options: OptionsIn<typeof BatchNorm2d>) {
    super();
    this.options = parseOptions(BatchNorm2d, options);
    const { input_shape, input_size, ...rest } = this.options;
    const num_features = inputWidth('BatchNorm2d', 'input_size', input_size, input_shape);
    this.norm = this.child('norm', new TorchBatchNorm1d({ num_features, ...rest }));
  }

  forward(x: Tensor): Tensor {
    checkShape('BatchNorm2d', x, ['batch', 'time', 'features', this.norm.options.num_features]);
    return this.norm.forward(x);
  }
}
declare(BatchNorm2d, { aliases: ['speechbrain.nnet.normalization.BatchNorm2d'] });

/** A normalisation of each item's groups of channels, with a learned scale and shift for each channel. */
class Grouped extends Module {
  protected readonly channels: number;
  protected readonly weight: Parameter | undefined;
  protected readonly bias: Parameter | undefined;

  constructor({ input_size, input_shape, affine }: z.output<z.ZodObject<typeof width>> & { affine: boolean }) {
    super();
    this.channels = inputWidth(new.target.name, 'input_size', input_size, input_shape);
    if (!affine) return;
    this.weight = this.param('norm.weight', [this.channels], init.ones);
    this.bias = this.param('norm.bias', [this.channels], init.zeros);
  }

  /** `mean` and `variance` are [batch, 1, groups, 1]. */
  protected normalize(x: Tensor, groups: number, eps: number): { y: Tensor; mean: Tensor; variance: Tensor } {
    const grouped = x.reshape([x.shape[0], -1, groups, this.channels / groups]);
    const average = (values: Tensor): Tensor => values.mean(1, true).mean(3, true);
    const mean = average(grouped);
    const centred = grouped.sub(mean);
    const variance = average(centred.square());
    const y = centred.mul(variance.add(eps).rsqrt()).reshape(x.shape);
    return { y: this.weight && this.bias ? y.mul(this.weight).add(this.bias) : y, mean, variance };
  }
}

/** Group normalisation (Wu and He, 2018) of [batch, ..., channels]. */
export class GroupNorm extends Grouped {
  static readonly schema = z.strictObject({
    ...width,
    num_groups: size,
    eps: batchNormOptions.eps,
    affine: batchNormOptions.affine,
  });

  readonly options: Options<typeof GroupNorm>;

  constructor(options: OptionsIn<typeof GroupNorm>) {
    const parsed = parseOptions(GroupNorm, options);
    super(parsed);
    this.options = parsed;
    if (this.channels % parsed.num_groups !== 0) {
      throw new OptionError(`GroupNorm: \`num_groups\` must divide the ${this.channels} channels.`, ['num_groups']);
    }
  }

  forward(x: Tensor): Tensor {
    checkShape('GroupNorm', x, ['batch', ...x.shape.slice(1, -1), this.channels]);
    return this.normalize(x, this.options.num_groups, this.options.eps).y;
  }
}
declare(GroupNorm, { aliases: ['speechbrain.nnet.normalization.GroupNorm'] });

/** Instance normalisation of [batch, time, channels]. With `track_running_stats`, evaluation uses training's means. */
export class InstanceNorm1d extends Grouped {
  static readonly schema = z.strictObject({
    ...width,
    eps: batchNormOptions.eps,
    momentum: z.number().min(0).max(1).default(0.1),
    track_running_stats: z.boolean().default(true),
    affine: z.boolean().default(false),
  });

  readonly options: Options<typeof InstanceNorm1d>;
  protected readonly axes = ['batch', 'time'];
  private readonly running: { running_mean: Parameter; running_var: Parameter } | undefined;

  constructor(options: OptionsIn<typeof InstanceNorm1d>) {
    const parsed = parseOptions(new.target, options);
    super(parsed);
    this.options = parsed;
    if (!parsed.track_running_stats) return;
    this.running = {
      running_mean: this.buffer('norm.running_mean', [this.channels], init.zeros),
      running_var: this.buffer('norm.running_var', [this.channels], init.ones),
    };
    // PyTorch saves this counter and never advances it.
    this.buffer('norm.num_batches_tracked', [], Int32Array.of(0));
  }

  forward(x: Tensor): Tensor {
    const { channels, weight, bias, running } = this;
    const { eps, momentum } = this.options;
    checkShape(this.constructor.name, x, [...this.axes, channels]);
    if (running && !this.training) return batchNorm(x, { weight, bias, ...running, training: false, eps });

    const steps = x.size / x.shape[0] / channels;
    if (steps < 2) throw new InputError(`${this.constructor.name} needs at least two steps, and got [${x.shape}].`);
    const { y, mean, variance } = this.normalize(x, channels, eps);
    const track = (kept: Parameter, seen: Tensor): void =>
      kept.assign(kept.mul(1 - momentum).add(seen.reshape([-1, channels]).mean(0).mul(momentum)));
    noGrad(() => {
      if (running) track(running.running_mean, mean);
      if (running) track(running.running_var, variance.mul(steps / (steps - 1)));
    });
    return y;
  }
}
declare(InstanceNorm1d, { aliases: ['speechbrain.nnet.normalization.InstanceNorm1d'] });

/** Instance normalisation of [batch, time, features, channels]. */
export class InstanceNorm2d extends InstanceNorm1d {
  protected override readonly axes = ['batch', 'time', 'features'];
}
declare(InstanceNorm2d, { aliases: ['speechbrain.nnet.normalization.InstanceNorm2d'] });

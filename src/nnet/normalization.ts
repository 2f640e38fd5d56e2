import { z } from 'zod';
import { batchNorm, layerNorm, type Parameter, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';
import { inputShape, inputWidth, size } from './sizes.ts';

const eps = z.number().nonnegative().default(1e-5);

/** The options that every batch normalisation shares. */
export const batchNormOptions = {
  eps,
  /** The weight of each batch in the running statistics; `null` weighs all batches alike. */
  momentum: z.number().min(0).max(1).nullable().default(0.1),
  affine: z.boolean().default(true),
  track_running_stats: z.boolean().default(true),
};

/** `torch.nn.BatchNorm1d`, channels last: statistics over every axis but the last. */
export class TorchBatchNorm1d extends Module {
  static readonly schema = z.strictObject({ num_features: size, ...batchNormOptions });

  readonly options: Options<typeof TorchBatchNorm1d>;
  readonly weight: Parameter | undefined;
  readonly bias: Parameter | undefined;
  private readonly running: { running_mean: Parameter; running_var: Parameter; batches: Parameter } | undefined;

  constructor(options: OptionsIn<typeof TorchBatchNorm1d>) {
    super();
    this.options = parseOptions(TorchBatchNorm1d, options);
    const shape = [this.options.num_features];
    if (this.options.affine) {
      this.weight = this.param('weight', shape, init.ones);
      this.bias = this.param('bias', shape, init.zeros);
    }
    if (this.options.track_running_stats) {
      this.running = {
        running_mean: this.buffer('running_mean', shape, init.zeros),
        running_var: this.buffer('running_var', shape, init.ones),
        batches: this.buffer('num_batches_tracked', [], Int32Array.of(0)),
      };
    }
  }

  /** With `relu`, normalises `relu(x)`, which is faster than the two apart. */
  forward(x: Tensor, { relu = false } = {}): Tensor {
    const { weight, bias, running, training } = this;
    const { num_features, eps } = this.options;
    if (x.shape.at(-1) !== num_features) {
      throw new InputError(
        `BatchNorm1d takes ${num_features} channels on the last axis, and got [${x.shape.join(', ')}].`,
      );
    }
    if (training) running?.batches.assign(running.batches.add(tf.scalar(1, 'int32')));
    const momentum = this.options.momentum ?? 1 / (running?.batches.dataSync()[0] ?? 1);
    return batchNorm(x, { weight, bias, ...running, training, momentum, eps, relu });
  }
}
declare(TorchBatchNorm1d, { aliases: ['torch.nn.BatchNorm1d'] });

/** SpeechBrain's BatchNorm1d, on [batch, channels] or [batch, time, channels]. */
export class BatchNorm1d extends Module {
  static readonly schema = z.strictObject({
    input_shape: inputShape,
    input_size: size.nullish(),
    ...batchNormOptions,
    /** Statistics are over batch and time either way; this admits four-axis inputs. */
    combine_batch_time: z.boolean().default(false),
    /** Takes and gives [batch, channels, time]. */
    skip_transpose: z.boolean().default(false),
  });

  readonly options: Options<typeof BatchNorm1d>;
  readonly norm: TorchBatchNorm1d;

  constructor(options: OptionsIn<typeof BatchNorm1d>) {
    super();
    this.options = parseOptions(BatchNorm1d, options);
    const { input_shape, input_size, combine_batch_time: _, skip_transpose, ...rest } = this.options;
    const num_features = inputWidth('BatchNorm1d', 'input_size', input_size, input_shape, skip_transpose ? 1 : -1);
    this.norm = this.child('norm', new TorchBatchNorm1d({ num_features, ...rest }));
  }

  forward(x: Tensor, { relu = false } = {}): Tensor {
    const { combine_batch_time, skip_transpose } = this.options;
    const channelsFirst = (y: Tensor): Tensor =>
      this.norm.forward(y.transpose([0, 2, 1]), { relu }).transpose([0, 2, 1]);
    // SpeechBrain reshapes a four-axis input here where one would expect a transpose; its weights depend on that.
    if (combine_batch_time && x.rank === 4)
      return channelsFirst(x.reshape([-1, x.shape[3], x.shape[2]])).reshape(x.shape);
    return skip_transpose && !combine_batch_time && x.rank === 3 ? channelsFirst(x) : this.norm.forward(x, { relu });
  }
}
declare(BatchNorm1d, { aliases: ['speechbrain.nnet.normalization.BatchNorm1d'] });

/** `torch.nn.LayerNorm`: statistics over the last axes, those of `normalized_shape`. */
export class TorchLayerNorm extends Module {
  static readonly schema = z.strictObject({
    normalized_shape: z.union([size, z.array(size).min(1)]),
    eps,
    elementwise_affine: z.boolean().default(true),
    bias: z.boolean().default(true),
  });

  readonly options: Options<typeof TorchLayerNorm>;
  readonly weight: Parameter | undefined;
  readonly bias: Parameter | undefined;
  private readonly shape: number[];

  constructor(options: OptionsIn<typeof TorchLayerNorm>) {
    super();
    this.options = parseOptions(TorchLayerNorm, options);
    this.shape = [this.options.normalized_shape].flat();
    if (!this.options.elementwise_affine) return;
    this.weight = this.param('weight', this.shape, init.ones);
    this.bias = this.options.bias ? this.param('bias', this.shape, init.zeros) : undefined;
  }

  forward(x: Tensor): Tensor {
    const { shape, weight, bias } = this;
    if (`${x.shape.slice(-shape.length)}` !== `${shape}`) {
      throw new InputError(
        `LayerNorm takes shapes that end in [${shape.join(', ')}], and got [${x.shape.join(', ')}].`,
      );
    }
    if (weight || shape.length === 1) return layerNorm(x, weight, bias, this.options.eps);
    return layerNorm(
      x.reshape([...x.shape.slice(0, -shape.length), -1]),
      undefined,
      undefined,
      this.options.eps,
    ).reshape(x.shape);
  }
}
declare(TorchLayerNorm, { aliases: ['torch.nn.LayerNorm'] });

/** SpeechBrain's LayerNorm: statistics over the axes after batch and time. */
export class LayerNorm extends Module {
  static readonly schema = z.strictObject({
    input_size: z.union([size, z.array(size).min(1)]).nullish(),
    input_shape: inputShape,
    eps,
    elementwise_affine: z.boolean().default(true),
  });

  readonly options: Options<typeof LayerNorm>;
  readonly norm: TorchLayerNorm;

  constructor(options: OptionsIn<typeof LayerNorm>) {
    super();
    this.options = parseOptions(LayerNorm, options);
    const { input_size, input_shape, ...rest } = this.options;
    const widths = input_shape ? input_shape.slice(2) : [input_size].flat();
    const normalized_shape = widths.map((width) => inputWidth('LayerNorm', 'input_size', width, null));
    this.norm = this.child('norm', new TorchLayerNorm({ normalized_shape, ...rest }));
  }

  forward(x: Tensor): Tensor {
    return this.norm.forward(x);
  }
}
declare(LayerNorm, { aliases: ['speechbrain.nnet.normalization.LayerNorm'] });

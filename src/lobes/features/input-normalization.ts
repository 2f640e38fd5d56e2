import { z } from 'zod';
import { detach, lengthMask, type Parameter, type Tensor, tf } from '../../engine/index.ts';
import { init, Module } from '../../nnet/module.ts';
import { weightedMean, weightedMoments } from '../../nnet/statistics-pooling.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

/** Centres and scales each feature by the statistics of its `sentence`, of the `batch`, or of all training (`global`). */
export class InputNormalization extends Module {
  static readonly schema = z.strictObject({
    mean_norm: z.boolean().default(true),
    std_norm: z.boolean().default(true),
    norm_type: z.enum(['global', 'batch', 'sentence']).default('global'),
    avg_factor: z.null('for a moving average, use BatchNorm1d with a momentum').optional(),
    length_dim: z.literal(1).default(1),
    /** Global statistics are updated in the epochs before this one; with null, in all. */
    update_until_epoch: z.int().nonnegative().nullable().default(2),
    /** Leaves the padding as it is. */
    avoid_padding_norm: z.boolean().default(false),
    epsilon: z.number().positive().default(1e-10),
    /** Accepted for SpeechBrain's files. The run option chooses the device. */
    device: z.string().optional(),
  });
  readonly options: Options<typeof InputNormalization>;
  /** Has Brain hold its statistics while any part of the model is frozen. */
  readonly normalisesInput = true;
  /** Made when their size is known: by the first batch, or by a checkpoint. */
  private global?: Record<'count' | 'mean' | 'deviation', Parameter>;

  constructor(options: OptionsIn<typeof InputNormalization> = {}) {
    super();
    this.options = parseOptions(InputNormalization, options);
  }

  /** [batch, time, ...features] and relative lengths to the same shape. */
  forward(x: Tensor, lengths?: Tensor, { epoch }: { epoch?: number } = {}): Tensor {
    return this.normalize(x, lengths && lengthMask(lengths, x.shape[1] as number), epoch);
  }

  /** The same with statistics under frame weights [batch, time]. */
  normalize(input: Tensor, weights?: Tensor, epoch?: number): Tensor {
    const { mean_norm, std_norm, avoid_padding_norm, epsilon } = this.options;
    const x = input.rank === 3 ? input : input.reshape([...input.shape.slice(0, 2), -1]);
    const { mean, variance } = this.statistics(x, weights, epoch);
    let y = mean_norm ? x.sub(mean) : x;
    if (std_norm && variance) y = y.mul(variance.maximum(epsilon ** 2).rsqrt());
    if (avoid_padding_norm && weights) y = x.add(y.sub(x).mul(weights.sign().expandDims(2)));
    return input.rank === 3 ? y : y.reshape(input.shape);
  }

  /** SpeechBrain saves empty statistics where none were gathered, and a count that is no tensor. */
  override loadStateDict(state: ReadonlyMap<string, Tensor>): void {
    const [mean, deviation] = [state.get('glob_mean'), state.get('glob_std')];
    if (this.options.norm_type !== 'global' || !mean?.size) return;
    this.allocate(mean.size);
    const flat = {
      count: state.get('count')?.cast('float32').reshape([]) ?? tf.ones([]),
      glob_mean: mean.reshape([-1]),
      glob_std: deviation?.size === mean.size ? deviation.reshape([-1]) : tf.ones([mean.size]),
    };
    super.loadStateDict(new Map(Object.entries(flat)));
  }

  private statistics(x: Tensor, weights?: Tensor, epoch = 0): { mean: Tensor; variance?: Tensor } {
    const { norm_type, std_norm, update_until_epoch, epsilon } = this.options;
    if (norm_type === 'sentence') return std_norm ? weightedMoments(x, weights) : { mean: weightedMean(x, weights) };
    const ofBatch = (values: Tensor): { mean: Tensor; variance: Tensor } => {
      const { mean, variance } = weightedMoments(
        values.reshape([1, -1, x.shape[2] as number]),
        weights?.reshape([1, -1]),
      );
      return { mean: mean.reshape([-1]), variance: variance.reshape([-1]).maximum(epsilon) };
    };
    if (norm_type === 'batch') return ofBatch(x);
    if (this.training && (!this.global || epoch < (update_until_epoch || Infinity))) {
      this.absorb(ofBatch(detach(x)), weights?.sum() ?? tf.scalar(x.shape[0] * (x.shape[1] as number)));
    }
    if (!this.global)
      throw new InputError('InputNormalization has no global statistics. Train it, or load its checkpoint.');
    return { mean: this.global.mean, variance: this.global.deviation.square() };
  }

  /** Merges a batch's moments into the global ones (Chan, Golub and LeVeque, 1979), unless they are not finite. */
  private absorb(batch: { mean: Tensor; variance: Tensor }, frames: Tensor): void {
    const { count, mean, deviation } = this.allocate(batch.mean.size);
    const share = frames.div(count.add(frames));
    const shift = batch.mean.sub(mean);
    const old = deviation.square().add(shift.square().mul(share));
    const variance = old.mul(tf.sub(1, share)).add(batch.variance.mul(share));
    const finite = variance.sum().isFinite();
    mean.assign(tf.where(finite, mean.add(shift.mul(share)), mean));
    deviation.assign(tf.where(finite, variance.sqrt(), deviation));
    count.assign(tf.where(finite, count.add(frames), count));
  }

  private allocate(size: number): Record<'count' | 'mean' | 'deviation', Parameter> {
    this.global ??= {
      count: this.buffer('count', [], init.zeros),
      mean: this.buffer('glob_mean', [size], init.zeros),
      deviation: this.buffer('glob_std', [size], init.ones),
    };
    return this.global;
  }
}
declare(InputNormalization, { aliases: ['speechbrain.processing.features.InputNormalization'] });

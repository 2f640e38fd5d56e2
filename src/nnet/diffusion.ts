/** Denoising diffusion (Ho et al., 2020). */
import { z } from 'zod';
import { noGrad, type Random, randomNormal, randomStream, scope, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { progress } from '../support/progress.ts';
import { fold } from './fold.ts';
import { Module } from './module.ts';

/** Predicts the noise in a sample, given each item's step and perhaps a condition. */
export type NoisePredictor = (noisy: Tensor, steps: number[], condition?: Tensor) => Tensor;

/** Draws noise in the shape of `like`. */
export interface NoiseSource {
  forward(like: Tensor, random?: Random): Tensor;
}

/** Standard normal noise. */
export class GaussianNoise extends Module {
  forward(like: Tensor, random: Random = randomStream('diffusion')): Tensor {
    return randomNormal(like.shape, random);
  }
}
declare(GaussianNoise, { aliases: ['speechbrain.nnet.diffusion.GaussianNoise'] });

const hasForward = (value: unknown): boolean => typeof (value as { forward?: unknown } | null)?.forward === 'function';
const beta = z.number().positive().lt(1);

/** Adds noise to samples on a linear schedule, and removes it again with a trained model. */
export class DenoisingDiffusion extends Module {
  static readonly schema = z.strictObject({
    model: z.custom<NoisePredictor | (Module & { forward: NoisePredictor })>(
      (model) => typeof model === 'function' || hasForward(model),
      'expected a module or a function',
    ),
    timesteps: z.int().min(2).nullish(),
    noise: z
      .union([z.literal('gaussian'), z.custom<NoiseSource>(hasForward, 'expected `gaussian` or a noise module')])
      .nullish(),
    beta_start: beta.nullish(),
    beta_end: beta.nullish(),
    sample_min: z.number().nullish(),
    sample_max: z.number().nullish(),
    show_progress: z.boolean().default(false),
  });
  readonly options: Options<typeof DenoisingDiffusion>;
  /** The variance of the noise that each step adds. */
  readonly betas: number[];
  protected readonly predict: NoisePredictor;
  protected readonly noise: NoiseSource;

  constructor(options: OptionsIn<typeof DenoisingDiffusion>) {
    super();
    this.options = parseOptions({ name: new.target.name, schema: DenoisingDiffusion.schema }, options);
    const { model, noise, timesteps, beta_start, beta_end } = this.options;
    // The paper's schedule has 1,000 steps; a shorter one takes larger ones.
    const length = timesteps ?? 1000;
    const [start, end] = [beta_start ?? 0.1 / length, beta_end ?? Math.min(20 / length, 0.999)];
    this.betas = Array.from({ length }, (_, step) => start + ((end - start) * step) / (length - 1));
    this.predict = typeof model === 'function' ? model : (...inputs) => model.forward(...inputs);
    if (typeof model !== 'function') this.child('model', model);
    this.noise = noise && noise !== 'gaussian' ? noise : new GaussianNoise();
  }

  /** `x` [batch, ...] with the noise of its `timesteps`. What is not given is drawn from `random`. */
  distort(
    x: Tensor,
    given: { timesteps?: number[]; noise?: Tensor; random?: Random } = {},
  ): { noisy_sample: Tensor; noise: Tensor; timesteps: number[] } {
    const { random = randomStream('diffusion') } = given;
    const timesteps = given.timesteps ?? Array.from({ length: x.shape[0] }, () => random.int(0, this.betas.length));
    const noise = given.noise ?? this.noise.forward(x, random);
    const powers = signalPowers(this.betas);
    const signal = tf.tensor(
      timesteps.map((step) => powers[step]),
      x.shape.map((size, axis) => (axis === 0 ? size : 1)),
    );
    return { noisy_sample: x.mul(signal.sqrt()).add(noise.mul(tf.sub(1, signal).sqrt())), noise, timesteps };
  }

  forward(x: Tensor, timesteps?: number[]): ReturnType<DenoisingDiffusion['distort']> {
    return this.distort(x, { timesteps });
  }

  /** Distorts `x` and has the model predict the noise. Training brings `pred` close to `noise`. */
  trainSample(
    x: Tensor,
    given: { condition?: Tensor; timesteps?: number[]; noise?: Tensor; random?: Random } = {},
  ): { pred: Tensor; noise: Tensor; noisy_sample: Tensor } {
    const { noisy_sample, noise, timesteps } = this.distort(x, given);
    return { pred: this.predict(noisy_sample, timesteps, given.condition), noise, noisy_sample };
  }

  /** A new sample of `shape`, held within `sample_min` and `sample_max` after each step. */
  sample(shape: number[], { condition, random }: { condition?: Tensor; random?: Random } = {}): Tensor {
    return this.denoise(shape, this.betas, [...this.betas.keys()], { condition, random });
  }

  /** The reverse process from pure noise, over a schedule whose entry `n` the model knows as `steps[n]`. */
  protected denoise(
    shape: number[],
    betas: number[],
    steps: number[],
    { condition, random, limit = Infinity }: { condition?: Tensor; random?: Random; limit?: number },
  ): Tensor {
    const powers = signalPowers(betas);
    const [lowest, highest] = [this.options.sample_min ?? -limit, this.options.sample_max ?? limit];
    const bar = progress({
      label: 'Sampling',
      total: betas.length,
      unit: 'steps',
      silent: !this.options.show_progress,
    });
    const step = ([x]: Tensor[], n: number): Tensor[] => {
      const noise = this.predict(x, new Array(shape[0]).fill(steps[n]), condition);
      const mean = x.sub(noise.mul(betas[n] / Math.sqrt(1 - powers[n]))).div(Math.sqrt(1 - betas[n]));
      const deviation = n === 0 ? 0 : Math.sqrt((betas[n] * (1 - powers[n - 1])) / (1 - powers[n]));
      bar.tick();
      return [
        (n === 0 ? mean : mean.add(this.noise.forward(x, random).mul(deviation))).maximum(lowest).minimum(highest),
      ];
    };
    try {
      return noGrad(() =>
        scope(() => fold([...betas.keys()].reverse(), [this.noise.forward(tf.zeros(shape), random)], step)[0]),
      );
    } finally {
      bar.stop();
    }
  }
}
declare(DenoisingDiffusion, { aliases: ['speechbrain.nnet.diffusion.DenoisingDiffusion'] });

/** The share of the signal's power that is left after each step: the papers' ᾱ. */
export function signalPowers(betas: number[]): number[] {
  let power = 1;
  return betas.map((variance) => {
    power *= 1 - variance;
    return power;
  });
}

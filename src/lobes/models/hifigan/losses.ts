// The adversarial losses, and the sums that the generator and the discriminator minimise.
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { hasMethods } from '../../../support/state.ts';
import type { Judgement } from './discriminators.ts';
import type { L1SpecLoss, STFTLoss } from './spectral-losses.ts';

/** A discriminator's loss on real and on generated audio. */
export interface RealAndFake {
  real: Tensor;
  fake: Tensor;
}

const noOptions = z.strictObject({});
const weight = z.number().nonnegative().default(0);
const part = <Loss extends { forward: unknown }>(): z.ZodOptional<z.ZodNullable<z.ZodType<Pick<Loss, 'forward'>>>> =>
  z.custom<Pick<Loss, 'forward'>>((value) => hasMethods(value, 'forward'), 'expected a loss').nullish();

/** Least squares for the generator: its audio should score 1. */
export class MSEGLoss {
  static readonly schema = noOptions;

  forward(score_fake: Tensor): Tensor {
    return score_fake.sub(1).square().mean();
  }
}
declare(MSEGLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.MSEGLoss'] });

/** The hinge loss for the generator: its audio should score at least 1. */
export class HingeGLoss {
  static readonly schema = noOptions;

  forward(score_fake: Tensor): Tensor {
    return tf.sub(1, score_fake).relu().mean();
  }
}
declare(HingeGLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.HingeGLoss'] });

/** Least squares for the discriminator: real audio should score 1, and generated audio 0. */
export class MSEDLoss {
  static readonly schema = noOptions;

  forward(score_fake: Tensor, score_real: Tensor): RealAndFake {
    return { real: score_real.sub(1).square().mean(), fake: score_fake.square().mean() };
  }
}
declare(MSEDLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.MSEDLoss'] });

/** The hinge loss for the discriminator: real audio should score at least 1, and generated audio at most -1. */
export class HingeDLoss {
  static readonly schema = noOptions;

  forward(score_fake: Tensor, score_real: Tensor): RealAndFake {
    return { real: tf.sub(1, score_real).relu().mean(), fake: score_fake.add(1).relu().mean() };
  }
}
declare(HingeDLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.HingeDLoss'] });

/** Feature matching: the mean, over the discriminator's layers, of the mean absolute difference of their outputs. */
export class MelganFeatureLoss {
  static readonly schema = noOptions;

  forward(fake_feats: Tensor[][], real_feats: Tensor[][]): Tensor {
    const real = real_feats.flat();
    return tf.addN(fake_feats.flat().map((fake, at) => fake.sub(real[at]).abs().mean())).div(real.length);
  }
}
declare(MelganFeatureLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.MelganFeatureLoss'] });

/** The weighted sum of whichever losses are given. */
export class GeneratorLoss {
  static readonly schema = z.strictObject({
    stft_loss: part<STFTLoss>(),
    stft_loss_weight: weight,
    mseg_loss: part<MSEGLoss>(),
    mseg_loss_weight: weight,
    feat_match_loss: part<MelganFeatureLoss>(),
    feat_match_loss_weight: weight,
    l1_spec_loss: part<L1SpecLoss>(),
    l1_spec_loss_weight: weight,
    /** For SpeechBrain's generator of discrete units, which sbts lacks. */
    mseg_dur_loss: z.literal(false).nullish(),
    mseg_dur_loss_weight: weight,
  });
  readonly options: Options<typeof GeneratorLoss>;

  constructor(options: OptionsIn<typeof GeneratorLoss> = {}) {
    this.options = parseOptions(GeneratorLoss, options);
  }

  /**
   * `G_loss` is the spectral `G_gen_loss` plus the adversarial `G_adv_loss`, which needs the discriminator's view of
   * both waveforms. The other terms come before their weights.
   */
  forward(
    y_hat: Tensor,
    y: Tensor,
    judged?: { fake: Judgement; real: Judgement },
  ): Record<string, Tensor> & { G_loss: Tensor } {
    const { stft_loss, l1_spec_loss, mseg_loss, feat_match_loss, ...weights } = this.options;
    const terms: Record<string, Tensor> = {};
    const total = (...parts: [name: string, loss: Tensor | undefined, weight: number][]): Tensor =>
      parts.reduce((sum, [name, loss, weight]) => {
        if (!loss) return sum;
        terms[name] = loss;
        return sum.add(loss.mul(weight));
      }, tf.scalar(0));
    const distances = stft_loss?.forward(y_hat, y);
    const G_gen_loss = total(
      ['G_stft_loss_mg', distances?.magnitude, weights.stft_loss_weight],
      ['G_stft_loss_sc', distances?.convergence, weights.stft_loss_weight],
      ['G_l1_spec_loss', l1_spec_loss?.forward(y_hat, y), weights.l1_spec_loss_weight],
    );
    const fooling = judged && mseg_loss ? tf.addN(judged.fake.scores.map((x) => mseg_loss.forward(x))) : undefined;
    const matching = judged && feat_match_loss?.forward(judged.fake.features, judged.real.features);
    const G_adv_loss = total(
      ['G_mse_fake_loss', fooling, weights.mseg_loss_weight],
      ['G_feat_match_loss', matching, weights.feat_match_loss_weight],
    );
    return { ...terms, G_loss: G_gen_loss.add(G_adv_loss), G_gen_loss, G_adv_loss };
  }
}
declare(GeneratorLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.GeneratorLoss'] });

/** The sum of `msed_loss` over the discriminator's parts. */
export class DiscriminatorLoss {
  static readonly schema = z.strictObject({ msed_loss: part<MSEDLoss>() });
  private readonly loss: Pick<MSEDLoss, 'forward'>;

  constructor(options: OptionsIn<typeof DiscriminatorLoss> = {}) {
    this.loss = parseOptions(DiscriminatorLoss, options).msed_loss ?? new MSEDLoss();
  }

  forward(
    scores_fake: Tensor[],
    scores_real: Tensor[],
  ): Record<'D_loss' | 'D_mse_gan_real_loss' | 'D_mse_gan_fake_loss', Tensor> {
    const parts = scores_fake.map((fake, at) => this.loss.forward(fake, scores_real[at]));
    const [real, fake] = (['real', 'fake'] as const).map((key) => tf.addN(parts.map((each) => each[key])));
    return { D_loss: real.add(fake), D_mse_gan_real_loss: real, D_mse_gan_fake_loss: fake };
  }
}
declare(DiscriminatorLoss, { aliases: ['speechbrain.lobes.models.HifiGAN.DiscriminatorLoss'] });

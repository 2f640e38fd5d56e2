/** What DiffWave is told beside the noisy audio: the diffusion step and the spectrogram. */
import { z } from 'zod';
import { silu, type Tensor, tf } from '../../../engine/index.ts';
import { Linear } from '../../../nnet/linear.ts';
import { init, Module } from '../../../nnet/module.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

export const STEP_CHANNELS = 512;

/** Angles reach 10^4 radians a step, where float32 rounding decides the sine. So each operation rounds as PyTorch's does. */
const FREQUENCIES = Array.from({ length: 64 }, (_, i) => Math.fround(10 ** Math.fround((i * 4) / 63)));

/** The 128 sines and cosines that encode a whole step. */
export function sinusoids(step: number): number[] {
  const angles = FREQUENCIES.map((frequency) => Math.fround(step * frequency));
  return [...angles.map(Math.sin), ...angles.map(Math.cos)];
}

/** Embeds a diffusion step. A fractional one, as in fast sampling, lies between its neighbours. */
export class DiffusionEmbedding extends Module {
  static readonly schema = z.strictObject({ max_steps: z.int().positive() });
  readonly options: Options<typeof DiffusionEmbedding>;
  private readonly projections: Linear[];

  constructor(options: OptionsIn<typeof DiffusionEmbedding>) {
    super();
    this.options = parseOptions(DiffusionEmbedding, options);
    this.projections = [2 * FREQUENCIES.length, STEP_CHANNELS].map((input_size, i) =>
      this.child(`projection${i + 1}`, new Linear({ input_size, n_neurons: STEP_CHANNELS })),
    );
  }

  /** [batch] -> [batch, 512] */
  forward(steps: Tensor | number[]): Tensor {
    const { max_steps } = this.options;
    const rows = Array.from(Array.isArray(steps) ? steps : steps.dataSync(), (step) => {
      if (!(step >= 0 && step <= max_steps - 1)) {
        throw new InputError(
          `Diffusion step ${step} is outside the model's ${max_steps}. Make \`total_steps\` equal \`timesteps\`.`,
        );
      }
      const [low, high] = [sinusoids(Math.floor(step)), sinusoids(Math.ceil(step))];
      return low.map((value, i) => value + (high[i] - value) * (step % 1));
    });
    return this.projections.reduce<Tensor>((x, projection) => silu(projection.forward(x)), tf.tensor2d(rows));
  }
}
declare(DiffusionEmbedding, { aliases: ['speechbrain.lobes.models.DiffWave.DiffusionEmbedding'] });

/** A transposed 2-D convolution of one channel, 3 bands by 2 `factor` frames, that stretches time by `factor`. */
class Stretch extends Module {
  private readonly weight: Tensor;
  private readonly bias: Tensor;
  private readonly factor: number;

  constructor(factor: number, start: 'random' | 'linear') {
    super();
    this.factor = factor;
    const bound = (3 * 2 * factor) ** -0.5;
    // A triangle in the middle band interpolates between frames.
    const triangle = (): Float32Array =>
      Float32Array.from({ length: 6 * factor }, (_, at) => Math.max(0, 1 - Math.abs(at + 0.5 - 3 * factor) / factor));
    this.weight = this.param('weight', [1, 1, 3, 2 * factor], start === 'linear' ? triangle : init.uniform(bound));
    this.bias = this.param('bias', [1], start === 'linear' ? init.zeros : init.uniform(bound));
  }

  /** In polyphase form: each of a frame's `factor` outputs is its own mix of the same 3 by 3 neighbours. */
  forward(x: Tensor): Tensor {
    const [batch, frames, bands] = x.shape;
    const { factor } = this;
    const phases = this.weight
      .reshape([3, 2 * factor])
      .pad([
        [0, 0],
        [factor / 2, factor / 2],
      ])
      .reshape([9, factor]);
    const padded = x.pad([
      [0, 0],
      [1, 1],
      [1, 1],
    ]);
    const shifted = [2, 1, 0].flatMap((band) =>
      [2, 1, 0].map((frame) => padded.slice([0, frame, band], [batch, frames, bands])),
    );
    const neighbours = tf.concat(shifted, 2).reshape([batch * frames, 9, bands]);
    return tf
      .matMul(phases.transpose(), neighbours)
      .reshape([batch, frames * factor, bands])
      .add(this.bias);
  }
}

/** Stretches a spectrogram to one frame a sample. */
export class SpectrogramUpsampler extends Module {
  static readonly schema = z.strictObject({
    // SpeechBrain has none of these. Their defaults give its model.
    /** The factors by which the layers stretch time. Their product is the spectrogram's hop length. */
    upsample_factors: z.array(z.int().positive().multipleOf(2)).min(1).default([16, 16]),
    /** `linear` starts as an interpolation, so that a short run need not learn one. */
    upsampler_init: z.enum(['random', 'linear']).default('random'),
    /** The spectrogram is centred and scaled by these first. Raw log mels, far below 0, saturate the gates. */
    mel_mean: z.number().default(0),
    mel_std: z.number().positive().default(1),
  });
  readonly options: Options<typeof SpectrogramUpsampler>;
  private readonly layers: Stretch[];

  constructor(options: OptionsIn<typeof SpectrogramUpsampler> = {}) {
    super();
    this.options = parseOptions(SpectrogramUpsampler, options);
    const { upsample_factors, upsampler_init } = this.options;
    this.layers = upsample_factors.map((factor, i) => this.child(`conv${i + 1}`, new Stretch(factor, upsampler_init)));
  }

  /** [batch, frames, n_mels] -> [batch, frames * 256, n_mels], with the default factors. */
  forward(spectrogram: Tensor): Tensor {
    const standard = spectrogram.sub(this.options.mel_mean).div(this.options.mel_std);
    return this.layers.reduce((x, layer) => layer.forward(x).leakyRelu(0.4), standard);
  }
}
declare(SpectrogramUpsampler, { aliases: ['speechbrain.lobes.models.DiffWave.SpectrogramUpsampler'] });

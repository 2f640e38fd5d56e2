/** DiffWave (Kong et al., 2021): predicts the noise in a waveform at one step of diffusion. */
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { Conv1d } from '../../../nnet/conv.ts';
import { fold } from '../../../nnet/fold.ts';
import { Linear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { DiffusionEmbedding, SpectrogramUpsampler, STEP_CHANNELS } from './conditioning.ts';

function pointwise(in_channels: number, out_channels: number, conv_init: 'kaiming' | 'zero' = 'kaiming'): Conv1d {
  return new Conv1d({ in_channels, out_channels, kernel_size: 1, conv_init });
}

function checkCondition(conditional: boolean, condition: Tensor | undefined): void {
  if (conditional === (condition !== undefined)) return;
  throw new InputError(
    conditional
      ? 'This DiffWave is conditional: give it a spectrogram.'
      : 'This DiffWave is unconditional: it takes no spectrogram.',
  );
}

/** A gated, dilated convolution with a residual and a skip output. */
export class DiffWaveResidualBlock extends Module {
  static readonly schema = z.strictObject({
    n_mels: size,
    residual_channels: size,
    dilation: size,
    uncond: z.boolean().default(false),
  });
  readonly options: Options<typeof DiffWaveResidualBlock>;
  private readonly dilated: Conv1d;
  private readonly stepProjection: Linear;
  private readonly conditionProjection?: Conv1d;
  private readonly output: Conv1d;

  constructor(options: OptionsIn<typeof DiffWaveResidualBlock>) {
    super();
    this.options = parseOptions(DiffWaveResidualBlock, options);
    const { n_mels, residual_channels: width, dilation, uncond } = this.options;
    this.dilated = this.child(
      'dilated_conv',
      new Conv1d({
        in_channels: width,
        out_channels: 2 * width,
        kernel_size: 3,
        dilation,
        padding: 'same',
        conv_init: 'kaiming',
      }),
    );
    this.stepProjection = this.child(
      'diffusion_projection',
      new Linear({ input_size: STEP_CHANNELS, n_neurons: width }),
    );
    if (!uncond) this.conditionProjection = this.child('conditioner_projection', pointwise(n_mels, 2 * width));
    this.output = this.child('output_projection', pointwise(width, 2 * width));
  }

  /** `x` and both results are [batch, time, channels]; `step` is [batch, 512] and `conditioner` [batch, time, n_mels]. */
  forward(x: Tensor, step: Tensor, conditioner?: Tensor): { residual: Tensor; skip: Tensor } {
    checkCondition(!this.options.uncond, conditioner);
    let y = this.dilated.forward(x.add(this.stepProjection.forward(step).expandDims(1)));
    if (conditioner && this.conditionProjection) y = y.add(this.conditionProjection.forward(conditioner));
    const [gate, filter] = tf.split(y, 2, 2);
    const [residual, skip] = tf.split(this.output.forward(gate.sigmoid().mul(filter.tanh())), 2, 2);
    return { residual: x.add(residual).mul(Math.SQRT1_2), skip };
  }
}
declare(DiffWaveResidualBlock, { aliases: ['speechbrain.lobes.models.DiffWave.ResidualBlock'] });

/** The noise predictor: a stack of residual blocks, conditioned on a spectrogram unless `unconditional`. */
export class DiffWave extends Module {
  static readonly schema = z.strictObject({
    /** Mel bands. */
    input_channels: size,
    residual_layers: size,
    residual_channels: size,
    dilation_cycle_length: size,
    total_steps: size,
    unconditional: z.boolean().default(false),
    ...SpectrogramUpsampler.schema.shape,
  });
  readonly options: Options<typeof DiffWave>;
  private readonly input: Conv1d;
  private readonly stepEmbedding: DiffusionEmbedding;
  private readonly upsampler?: SpectrogramUpsampler;
  private readonly blocks: DiffWaveResidualBlock[];
  private readonly skipProjection: Conv1d;
  private readonly output: Conv1d;

  constructor(options: OptionsIn<typeof DiffWave>) {
    super();
    this.options = parseOptions(DiffWave, options);
    const { input_channels: n_mels, residual_channels, unconditional: uncond } = this.options;
    const { upsample_factors, upsampler_init, mel_mean, mel_std } = this.options;
    const block = (_: unknown, i: number): DiffWaveResidualBlock =>
      new DiffWaveResidualBlock({
        n_mels,
        residual_channels,
        dilation: 2 ** (i % this.options.dilation_cycle_length),
        uncond,
      });
    this.input = this.child('input_projection', pointwise(1, residual_channels));
    this.stepEmbedding = this.child(
      'diffusion_embedding',
      new DiffusionEmbedding({ max_steps: this.options.total_steps }),
    );
    if (!uncond)
      this.upsampler = this.child(
        'spectrogram_upsampler',
        new SpectrogramUpsampler({ upsample_factors, upsampler_init, mel_mean, mel_std }),
      );
    this.blocks = this.children('residual_layers', Array.from({ length: this.options.residual_layers }, block));
    this.skipProjection = this.child('skip_projection', pointwise(residual_channels, residual_channels));
    this.output = this.child('output_projection', pointwise(residual_channels, 1, 'zero'));
  }

  /** Samples for each frame of the spectrogram. */
  get hopLength(): number {
    return this.options.upsample_factors.reduce((product, factor) => product * factor);
  }

  /** The fewest samples that the widest convolution can reflect. */
  get shortestInput(): number {
    return 1 + Math.max(...this.blocks.map((block) => block.options.dilation));
  }

  /**
   * The noise in `audio` ([batch, time] or [batch, 1, time]), in its shape. `steps` has one diffusion step an item,
   * or one for all, and `spectrogram` is [batch, time / hopLength, n_mels].
   */
  forward(audio: Tensor, steps: Tensor | number[], spectrogram?: Tensor): Tensor {
    checkCondition(!this.options.unconditional, spectrogram);
    let x = this.input.forward(audio.reshape([audio.shape[0], -1, 1])).relu(); // [batch, time, channels]
    const expected = [x.shape[0], x.shape[1] / this.hopLength, this.options.input_channels];
    if (spectrogram && String(spectrogram.shape) !== String(expected)) {
      throw new InputError(
        `DiffWave got a spectrogram of shape [${spectrogram.shape.join(', ')}] where its audio needs [${expected.join(', ')}]: batch, frames of ${this.hopLength} samples, mel bands.`,
      );
    }
    const step = this.stepEmbedding.forward(steps);
    const conditioner = spectrogram && this.upsampler?.forward(spectrogram);
    const [, skips] = fold(this.blocks, [x, tf.scalar(0)], ([input, sum], block) => {
      const { residual, skip } = block.forward(input, step, conditioner);
      return [residual, sum.add(skip)];
    });
    x = this.skipProjection.forward(skips.mul(this.blocks.length ** -0.5)).relu();
    return this.output.forward(x).reshape(audio.shape);
  }

  /** `forward`, under the name by which SpeechBrain's YAML files hand it to the diffusion. */
  diffusionForward(audio: Tensor, steps: Tensor | number[], spectrogram?: Tensor): Tensor {
    return this.forward(audio, steps, spectrogram);
  }
}

import { is } from '../../../engine/arguments.ts';
import { type Random, scope, type Tensor } from '../../../engine/index.ts';
import { DenoisingDiffusion, signalPowers } from '../../../nnet/diffusion.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type MelOptions, melSchema, melSpectrogram } from '../../features/mel-spectrogram.ts';

export interface InferenceOptions {
  unconditional: boolean;
  /** Samples for each frame of `condition`; or, without one, the length of the audio. */
  scale: number;
  /** [batch, frames, n_mels] or [frames, n_mels] */
  condition?: Tensor;
  /** Samples in the few steps of `fast_sampling_noise_schedule`, and not in all those of training. */
  fast_sampling?: boolean;
  fast_sampling_noise_schedule?: number[] | null;
  /** The stream to draw noise from. */
  random?: Random;
}

/** Diffusion with DiffWave's sampling. */
export class DiffWaveDiffusion extends DenoisingDiffusion {
  /** Generates audio [batch, time] between -1 and 1. */
  inference({
    unconditional,
    scale,
    condition,
    fast_sampling,
    fast_sampling_noise_schedule,
    random,
  }: InferenceOptions): Tensor {
    if (unconditional === (condition !== undefined)) {
      throw new InputError(
        `DiffWave's ${unconditional ? 'unconditional sampling takes no' : 'conditional sampling needs a'} \`condition\`.`,
      );
    }
    const betas = fast_sampling ? fast_sampling_noise_schedule : this.betas;
    if (!betas?.length) throw new InputError('`fast_sampling` needs a `fast_sampling_noise_schedule`.');
    const steps = this.trainingSteps(betas);
    return scope(() => {
      const batched = condition?.rank === 2 ? condition.expandDims(0) : condition;
      const [batch, frames] = batched?.shape ?? [1, 1];
      return this.denoise([batch, frames * scale], betas, steps, { condition: batched, random, limit: 1 });
    });
  }

  /** For each step of another schedule, the fractional training step with the same noise level (the paper's appendix B). */
  trainingSteps(betas: number[]): number[] {
    const trained = signalPowers(this.betas).map(Math.sqrt);
    return signalPowers(betas).map((power, n) => {
      const level = Math.sqrt(power);
      const after = trained.findIndex((other, step) => step > 0 && other <= level);
      if (after < 0 || !(level <= trained[0])) {
        throw new InputError(
          `Entry ${n + 1} of fast_sampling_noise_schedule (${betas[n]}) gives ${after < 0 ? 'more' : 'less'} noise than the model was trained on. Change the schedule, or turn fast_sampling off.`,
        );
      }
      return after - 1 + (trained[after - 1] - level) / (trained[after - 1] - trained[after]);
    });
  }
}
declare(DiffWaveDiffusion, { aliases: ['speechbrain.lobes.models.DiffWave.DiffWaveDiffusion'] });

/** A natural-log mel spectrogram on the scale of the DiffWave authors' code: -80 to 20 decibels as 0 to 1. */
export function toUnitRange(logMel: Tensor): Tensor {
  return logMel
    .mul(20 / Math.LN10)
    .add(80)
    .div(100)
    .clipByValue(0, 1);
}

/** The mel spectrogram [batch, frames, n_mels] of `waveforms` [batch, time], on that scale. */
export function diffwaveMelSpectrogram(waveforms: Tensor, options: Omit<MelOptions, 'compression'>): Tensor {
  return scope(() => toUnitRange(melSpectrogram(waveforms.clipByValue(-1, 1), { ...options, compression: true })));
}

const { compression, ...settings } = melSchema.shape;
declare(diffwaveMelSpectrogram, { args: { audio: is.tensor }, options: settings });

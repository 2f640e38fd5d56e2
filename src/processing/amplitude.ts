import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

export interface AmplitudeOptions {
  /** Samples before the padding: one number, or one for each item. */
  lengths?: Tensor | number | null;
  amp_type?: 'avg' | 'rms' | 'peak';
  scale?: 'linear' | 'dB';
}

const amp_type = z.enum(['avg', 'rms', 'peak']).default('avg');
const scale = z.enum(['linear', 'dB']).default('linear');

/** YAML can put any text in an option that the types restrict. */
function requireOneOf(name: string, value: string, choices: string[]): void {
  if (!choices.includes(value)) throw new InputError(`\`${name}\` is one of ${choices.join(', ')}, not \`${value}\`.`);
}

/** The amplitude ratio that a number of decibels stands for. */
export function dBToAmplitude(decibels: number): number {
  return 10 ** (decibels / 20);
}
declare(dBToAmplitude, {
  aliases: ['speechbrain.processing.signal_processing.dB_to_amplitude'],
  args: { SNR: is.real },
});

/** The level of [time], [batch, time] or [batch, time, channels], with the time axis kept at size 1. */
export function computeAmplitude(
  waveforms: Tensor,
  { lengths, amp_type = 'avg', scale = 'linear' }: AmplitudeOptions = {},
): Tensor {
  requireOneOf('amp_type', amp_type, ['avg', 'rms', 'peak']);
  requireOneOf('scale', scale, ['linear', 'dB']);
  const x = waveforms.rank === 1 ? waveforms.expandDims(0) : waveforms;
  const mean = (values: Tensor): Tensor => {
    if (lengths == null) return values.mean(1, true);
    const counts = tf.cast(lengths, 'float32').reshape(x.rank === 3 ? [-1, 1, 1] : [-1, 1]);
    return values.sum(1, true).div(counts);
  };
  const measures = {
    avg: () => mean(x.abs()),
    rms: () => mean(x.square()).sqrt(),
    peak: () => x.abs().max(1, true),
  };
  const level = measures[amp_type]();
  const floor = dBToAmplitude(-80);
  return scale === 'linear' ? level : tf.mul(level.maximum(floor).log(), 20 / Math.LN10);
}
declare(computeAmplitude, {
  aliases: ['speechbrain.processing.signal_processing.compute_amplitude'],
  args: { waveforms: is.tensor },
  options: { lengths: is.optional.levels, amp_type, scale },
});

/** Scales each waveform to a level of 1. An average level of 1 clips. */
export function normalize(
  waveforms: Tensor,
  { eps = 1e-14, lengths, amp_type }: Omit<AmplitudeOptions, 'scale'> & { eps?: number } = {},
): Tensor {
  return waveforms.div(computeAmplitude(waveforms, { lengths, amp_type }).add(eps)).reshape(waveforms.shape);
}
declare(normalize, {
  aliases: ['speechbrain.processing.signal_processing.normalize'],
  args: { waveforms: is.tensor },
  options: { lengths: is.optional.levels, amp_type, eps: is.real.default(1e-14) },
});

/** Scales each waveform to `target_lvl`, which `scale` reads as an amplitude or as decibels. */
export function rescale(
  waveforms: Tensor,
  { target_lvl, scale = 'linear', ...options }: AmplitudeOptions & { target_lvl: Tensor | number },
): Tensor {
  requireOneOf('scale', scale, ['linear', 'dB']);
  const gain = scale === 'linear' ? target_lvl : tf.mul(target_lvl, Math.LN10 / 20).exp();
  return normalize(waveforms, options).mul(gain).reshape(waveforms.shape);
}
declare(rescale, {
  aliases: ['speechbrain.processing.signal_processing.rescale'],
  args: { waveforms: is.tensor },
  options: { lengths: is.optional.levels, target_lvl: is.levels, amp_type, scale },
});

/** Gives zero mean and unit (unbiased) standard deviation along `dims`. */
export function meanStdNorm(
  waveforms: Tensor,
  { dims = 1, eps = 1e-6 }: { dims?: number | number[]; eps?: number } = {},
): Tensor {
  const centred = waveforms.sub(waveforms.mean(dims, true));
  const squares = centred.square().sum(dims, true);
  const deviation = squares.div(waveforms.size / squares.size - 1).sqrt();
  return centred.div(deviation.add(eps));
}
declare(meanStdNorm, {
  aliases: ['speechbrain.processing.signal_processing.mean_std_norm'],
  args: { waveforms: is.tensor },
  options: { dims: z.union([is.integer, z.array(is.integer)]).default(1), eps: is.real.default(1e-6) },
});

import { z } from 'zod';
import { clusteringSchema } from '../../processing/diarization/clustering.ts';
import { InputError } from '../../support/errors.ts';
import { parseOptions } from '../../support/options.ts';

const share = z.number().min(0).max(1);
const schema = clusteringSchema.extend({
  min_num_spkrs: z.int().positive().default(1),
  /** Default: 0.15, but no fewer than 8 windows and no more than 40. */
  p_val: z.number().gt(0).max(1).optional(),
  norm_laplacian: z.boolean().default(true),
  /** Seconds of audio to an embedding. Default: 2; with a segmentation model, its fixed length or else 5. */
  window: z.number().min(0.1).max(60).optional(),
  /** Seconds from one window to the next. */
  step: z.number().min(0.01).default(0.5),
  /** A voice counts as speaking when its probability is above this. */
  tau_active: share.default(0.5),
  /** A voice must fill this share of a window to shape the speakers. Default: 1.5 s, but at most 0.6. */
  rho_update: share.optional(),
  /** A window further than this cosine distance from a speaker is someone else. Default: 1 - threshold / 2. */
  delta_new: z.number().min(0).max(2).optional(),
  distance_threshold: z.number().min(0).max(2).optional(),
  /** A frame's weight in a voice's embedding is `(p * softmax(beta * p)) ** gamma`, for its probability `p`. */
  gamma: z.number().positive().max(20).default(3),
  /** The softmax is over the voices that a segmentation model finds. 0 does not penalise overlap. */
  beta: z.number().min(0).max(80).default(10),
  /** Streaming: seconds from a sound to the decision about it, from `step` to `window`. Default: 1.5. */
  latency: z.number().positive().optional(),
  /** Seconds. A shorter pause does not end a turn. */
  min_silence: z.number().nonnegative().default(1),
  /** Seconds. A shorter turn is dropped. */
  min_speech: z.number().nonnegative().default(0.1),
});

export type DiarizationOptions = z.input<typeof schema>;
export type DiarizationSettings = z.output<typeof schema> &
  Record<'window' | 'rho_update' | 'delta_new' | 'distance_threshold' | 'latency', number>;

/** Checks the options, and fills in those that depend on the models. */
export function diarizationSettings(
  options: DiarizationOptions,
  model: { threshold: number; window: number },
): DiarizationSettings {
  const given = parseOptions({ name: 'diarization', schema }, options);
  const { step, window = model.window, delta_new = 1 - model.threshold / 2 } = given;
  const { latency = Math.max(step, Math.min(1.5, window)), distance_threshold = delta_new } = given;
  const { rho_update = Math.min(0.6, 1.5 / window) } = given;
  if (step > window)
    throw new InputError(`The step, ${step} s, would skip audio. Make it at most the window, ${window} s.`);
  if (latency < step || latency > window) {
    throw new InputError(
      `The latency is ${latency} s. Put it between the step, ${step} s, and the window, ${window} s.`,
    );
  }
  if (given.min_num_spkrs > given.max_num_spkrs)
    throw new InputError('The least number of speakers is above the most. Swap them.');
  return { ...given, window, rho_update, delta_new, latency, distance_threshold };
}

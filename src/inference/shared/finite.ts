// No inference class gives a NaN or an infinity, or anything that was computed from one.
import { InputError } from '../../support/errors.ts';

const UNNAMED = 'The audio';
/** A sample whose square float32 cannot hold. A normalisation turns that infinity into zeros, which look like a result. */
const OVERFLOWING = 1e19;

/** What a message calls a recording: its file, if it has one. */
export function nameOf(input: unknown): string {
  return typeof input === 'string' ? input : UNNAMED;
}

/** The largest magnitude. NaN if there is one. */
export function peakOf(samples: ArrayLike<number>): number {
  let peak = 0;
  for (let at = 0; at < samples.length; at++) peak = Math.max(peak, Math.abs(samples[at]));
  return peak;
}

function overflow(input: unknown, peak: number): InputError {
  return new InputError(
    `${nameOf(input)} has samples as large as ${peak.toPrecision(2)}, on which the model overflows, so its result ` +
      'is not finite. Scale the samples to lie between -1 and 1.',
  );
}

/** Refuses samples on which no model can give a finite result. */
export function requireFiniteSamples(samples: Float32Array, input: unknown): Float32Array {
  const peak = peakOf(samples);
  if (!Number.isFinite(peak)) throw new InputError(`${nameOf(input)} holds samples that are NaN or infinite.`);
  if (peak >= OVERFLOWING) throw overflow(input, peak);
  return samples;
}

function isFiniteThroughout(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  if (ArrayBuffer.isView(value)) return Number.isFinite(peakOf(value as Float32Array));
  return typeof value !== 'object' || value === null || Object.values(value).every(isFiniteThroughout);
}

/**
 * Returns `result`, whose numbers may lie at any depth, if all are finite. Otherwise the error names `input`, and
 * blames the `samples` or the model. Give it a network's raw output: an argmax or a clamp would hide a NaN.
 */
export function requireFinite<Result>(result: Result, input: unknown, samples: ArrayLike<number> = []): Result {
  if (isFiniteThroughout(result)) return result;
  const peak = peakOf(samples);
  // Resampling and lossy codecs overshoot full scale a little.
  if (peak > 2) throw overflow(input, peak);
  throw new InputError(
    `${nameOf(input)} gives a result that is not finite. If other inputs do too, the model's weights are damaged: ` +
      'use an earlier checkpoint, or copy the model again.',
  );
}

/** Puts the name of `input` into the errors of `work`, which knows the recording only by its samples. */
export async function naming<Result>(input: unknown, work: Result | Promise<Result>): Promise<Result> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof InputError && error.message.startsWith(UNNAMED))) throw error;
    throw new InputError(nameOf(input) + error.message.slice(UNNAMED.length));
  }
}

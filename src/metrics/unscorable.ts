import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

/** A pair of signals on which a metric is undefined, such as a silent reference. Training skips the pair. */
export class UnscorableError extends InputError {
  override name = 'UnscorableError';
}
declare(UnscorableError, { args: { message: is.optional.text } });

/** Throws unless every sample is finite. A ratio of energies would hide one that is not. */
export function checkFinite(...signals: ArrayLike<number>[]): void {
  for (const signal of signals) {
    for (let i = 0; i < signal.length; i++) {
      if (!Number.isFinite(signal[i])) throw new UnscorableError('a sample is NaN or infinite');
    }
  }
}

/** Throws unless both signals are finite and the reference holds some sound. */
export function checkScorable(reference: Float32Array, estimate: Float32Array): void {
  checkFinite(reference, estimate);
  if (reference.every((sample) => sample === 0)) throw new UnscorableError('the reference is silent');
}

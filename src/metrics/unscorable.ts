import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

/** A pair of signals on which a metric is undefined, such as a silent reference. Training skips the pair. */
export class UnscorableError extends InputError {
  override name = 'UnscorableError';
}
declare(UnscorableError, { args: { message: is.optional.text } });

/** Throws unless both signals are finite and the reference holds some sound. */
export function checkScorable(reference: Float32Array, estimate: Float32Array): void {
  if (reference.every((sample) => sample === 0)) throw new UnscorableError('the reference is silent');
  if (!reference.every(Number.isFinite) || !estimate.every(Number.isFinite)) {
    throw new UnscorableError('a sample is NaN or infinite');
  }
}

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { dot } from './vectors.ts';

/** The highest peak that 16-bit audio holds. */
const FULL_SCALE = 32767 / 32768;

/**
 * Gives separated sources the mixture's level. SI-SNR leaves each one's gain, sign and offset to chance, so each is
 * fitted to the mixture; then one factor gives them its energy between them, or as much as they hold without clipping.
 */
export function scaleToMixture(sources: Float32Array[], mixture: Float32Array): Float32Array[] {
  const fitted = sources.map((source) => {
    const mean = source.reduce((sum, sample) => sum + sample, 0) / source.length;
    const centred = source.map((sample) => sample - mean);
    const gain = dot(centred, mixture) / dot(centred, centred);
    return centred.map((sample) => (Number.isFinite(gain) ? sample * gain : 0));
  });
  const energy = fitted.reduce((sum, source) => sum + dot(source, source), 0);
  const peak = Math.max(
    ...fitted.map((source) => source.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0)),
  );
  const factor = energy > 0 ? Math.min(Math.sqrt(dot(mixture, mixture) / energy), FULL_SCALE / peak) : 0;
  return fitted.map((source) => source.map((sample) => sample * factor));
}
declare(scaleToMixture, { args: { sources: is.list, mixture: is.samples } });

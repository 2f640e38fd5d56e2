// What the threads of a ScoringPool run. Nothing here may load the engine.
import { bssEval } from './sdr.ts';
import { siSnr } from './si-snr.ts';
import { estoi, stoi } from './stoi.ts';
import { UnscorableError } from './unscorable.ts';

export { separationScores } from './separation.ts';

type Metric = (reference: Float32Array, estimate: Float32Array, sampleRate: number) => number;

const sdr: Metric = (reference, estimate) => bssEval([reference], [estimate]).sdr[0];
const metrics = { stoi, estoi, 'si-snr': siSnr, sdr } satisfies Record<string, Metric>;

/** The score, or the reason that there is none: an error would lose its class on the way between threads. */
export function score(
  metric: keyof typeof metrics,
  reference: Float32Array,
  estimate: Float32Array,
  sampleRate: number,
): number | string {
  try {
    const compute: Metric = metrics[metric];
    return compute(reference, estimate, sampleRate);
  } catch (error) {
    if (error instanceof UnscorableError) return error.message;
    throw error;
  }
}

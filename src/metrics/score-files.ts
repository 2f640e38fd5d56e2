import { readAudio } from '../dataio/audio/read.ts';
import type { Audio } from '../dataio/audio/types.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { PairMetric, ScoringPool } from './pool.ts';
import { UnscorableError } from './unscorable.ts';

/** Codecs and framing pad or drop up to about this much at the end. More suggests the wrong pair of files. */
const LENGTH_SLACK_SECONDS = 0.1;

/** Scores one audio file against another, at the reference's sample rate. */
export async function scoreFiles(
  pool: ScoringPool,
  metric: PairMetric,
  referenceFile: string,
  estimateFile: string,
): Promise<number> {
  const reference = await readAudio(referenceFile);
  const { sampleRate } = reference;
  const estimate = await readAudio(estimateFile, { sampleRate });

  const lengths = [reference.samples.length, estimate.samples.length];
  const excess = Math.abs(lengths[0] - lengths[1]);
  if (excess > LENGTH_SLACK_SECONDS * sampleRate) {
    const [a, b] = lengths.map((length) => (length / sampleRate).toFixed(2));
    throw new InputError(`${referenceFile} lasts ${a} s and ${estimateFile} ${b} s. Cut both to the same span.`);
  }
  if (excess > 1) log.warn(`The two files differ by ${excess} samples; the end of the longer one is left out.`);
  const cut = ({ samples }: Audio): Audio => ({ samples: samples.subarray(0, Math.min(...lengths)), sampleRate });

  try {
    return await pool.score(metric, cut(reference), cut(estimate));
  } catch (error) {
    if (!(error instanceof UnscorableError)) throw error;
    throw new UnscorableError(`Cannot score ${estimateFile} against ${referenceFile}: ${error.message}.`);
  }
}

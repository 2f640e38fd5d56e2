import { z } from 'zod';

/** The scores of a verification test. */
export interface Trials {
  /** Scores of the pairs that match. */
  positive: ArrayLike<number>;
  negative: ArrayLike<number>;
  threshold?: number;
}

const points = z.array(z.tuple([z.number(), z.number()]));

/** What the report draws of a test's scores: a few kilobytes, however many trials there were. */
export const trialSummarySchema = z.object({
  counts: z.tuple([z.int(), z.int()]),
  /** False acceptance and false rejection rates. */
  det: points,
  /** The outline of each histogram, as a score and a share of its class. */
  positive: points,
  negative: points,
  threshold: z.number().optional(),
});

export type TrialSummary = z.output<typeof trialSummarySchema>;

const BINS = 40;
const QUANTILES = 150;

/** The share of `sorted` that is below `value`. */
function shareBelow(sorted: Float64Array, value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low / sorted.length;
}

/** Scores that are spread evenly in log-odds, since a DET plot stretches the tails. */
function quantilesOf(sorted: Float64Array): number[] {
  const reach = Math.log(sorted.length + 1);
  return Array.from({ length: QUANTILES + 1 }, (_, i) => {
    const share = 1 / (1 + Math.exp(reach * (1 - (2 * i) / QUANTILES)));
    return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
  });
}

/** The DET curve and the histograms, or undefined unless both classes have scores. */
export function summarizeTrials(trials: Trials): TrialSummary | undefined {
  const [positive, negative] = [trials.positive, trials.negative].map((scores) =>
    new Float64Array(scores).filter(Number.isFinite).sort(),
  );
  if (positive.length === 0 || negative.length === 0) return undefined;
  const thresholds = [...new Set([...quantilesOf(positive), ...quantilesOf(negative), Infinity])].sort((a, b) => a - b);
  const low = Math.min(positive[0], negative[0]);
  const width = (Math.max(positive[positive.length - 1], negative[negative.length - 1]) - low || 1) / BINS;
  const outline = (sorted: Float64Array): [number, number][] =>
    Array.from({ length: BINS }).flatMap((_, bin): [number, number][] => {
      const [from, to] = [low + bin * width, low + (bin + 1) * width];
      const share = (bin === BINS - 1 ? 1 : shareBelow(sorted, to)) - shareBelow(sorted, from);
      return [
        [from, share],
        [to, share],
      ];
    });
  return {
    counts: [positive.length, negative.length],
    det: thresholds.map((value) => [1 - shareBelow(negative, value), shareBelow(positive, value)]),
    positive: outline(positive),
    negative: outline(negative),
    threshold: Number.isFinite(trials.threshold) ? trials.threshold : undefined,
  };
}

import type { Audio } from 'sbts';

/** Stands in for PESQ on both sides of MetricGAN+'s comparison, since PESQ needs Python. It is 1 for clean speech. */
export function closeness({ samples: clean }: Audio, { samples: other }: Audio): number {
  const error = clean.reduce((sum, sample, i) => sum + (sample - other[i]) ** 2, 0);
  return 1 / (1 + Math.sqrt(error / clean.reduce((sum, sample) => sum + sample ** 2, 0)));
}

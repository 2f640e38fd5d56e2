import { BERTScoreStats } from '../metrics/bertscore.ts';
import { ErrorRateStats } from '../metrics/error-rate.ts';
import type { ComponentTable } from '../support/component.ts';

export const scoring: ComponentTable = {
  'speechbrain.utils.metric_stats.ErrorRateStats': ErrorRateStats,
  'speechbrain.utils.bertscore.BERTScoreStats': BERTScoreStats,
};

import { BERTScoreStats, getBertscoreTokenWeights, getBertTokenMask } from '../metrics/bertscore.ts';
import { ErrorRateStats } from '../metrics/error-rate.ts';
import { MetricStats } from '../metrics/stats.ts';
import type { ComponentTable } from '../support/component.ts';

export const metrics: ComponentTable = {
  'speechbrain.utils.bertscore.BERTScoreStats': BERTScoreStats,
  'speechbrain.utils.bertscore.get_bert_token_mask': getBertTokenMask,
  'speechbrain.utils.bertscore.get_bertscore_token_weights': getBertscoreTokenWeights,
  'speechbrain.utils.metric_stats.ErrorRateStats': ErrorRateStats,
  'speechbrain.utils.metric_stats.MetricStats': MetricStats,
};

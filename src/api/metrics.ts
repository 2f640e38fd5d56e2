export { AlignmentStats, alignmentScores } from '../metrics/alignment.ts';
export { BERTScoreStats, getBertscoreTokenWeights, getBertTokenMask, type TextModel } from '../metrics/bertscore.ts';
export {
  type DerOptions,
  type DerReport,
  type DiarizationErrors,
  diarizationErrors,
  scoreRttm,
} from '../metrics/der.ts';
export { ErrorRateStats } from '../metrics/error-rate.ts';
export type { ErrorRateSummary } from '../metrics/error-report.ts';
export { normalizeTranscript } from '../metrics/normalize-text.ts';
export { pesqInstalled } from '../metrics/pesq-setup.ts';
export { type PairMetric, type PairMetricFunction, type PairMetricName, ScoringPool } from '../metrics/pool.ts';
export { QualityStats, scoreOrSkip } from '../metrics/quality-stats.ts';
export { checkScoreNorm, type ScoreNorm, type ScoringOptions, scoreTrials } from '../metrics/score-norm.ts';
export { type BssEval, bssEval } from '../metrics/sdr.ts';
export { type SeparationScores, separationScores } from '../metrics/separation.ts';
export { siSnr } from '../metrics/si-snr.ts';
export { MetricStats } from '../metrics/stats.ts';
export { estoi, stoi } from '../metrics/stoi.ts';
export { UnscorableError } from '../metrics/unscorable.ts';
export { type CostOptions, type VerificationMetrics, verificationMetrics } from '../metrics/verification.ts';

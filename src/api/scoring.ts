export { readTranscriptPairs, readTranscripts } from '../dataio/transcripts.ts';
export { CTCSegmentation, CTCSegmentationTask, type CtcModel } from '../inference/ctc-segmentation.ts';
export { BERTScoreStats, getBertscoreTokenWeights, getBertTokenMask, type TextModel } from '../metrics/bertscore.ts';
export { ErrorRateStats } from '../metrics/error-rate.ts';
export type { ErrorRateSummary } from '../metrics/error-report.ts';
export { normalizeTranscript } from '../metrics/normalize-text.ts';

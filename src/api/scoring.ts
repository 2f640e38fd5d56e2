export { readTranscriptPairs, readTranscripts } from '../dataio/transcripts.ts';
export { type AlignOptions, alignTranscript } from '../inference/align.ts';
export { CTCSegmentation, CTCSegmentationTask, type CtcRecognizer } from '../inference/ctc-segmentation.ts';
export { TextEncoder } from '../inference/text-encoder.ts';
export { BERTScoreStats, getBertscoreTokenWeights, getBertTokenMask, type TextModel } from '../metrics/bertscore.ts';
export { ErrorRateStats } from '../metrics/error-rate.ts';
export type { ErrorRateSummary } from '../metrics/error-report.ts';
export { normalizeTranscript } from '../metrics/normalize-text.ts';

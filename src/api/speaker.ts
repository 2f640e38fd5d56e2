export { readScores, readTrials, type Trial, writeScores } from '../dataio/trials.ts';
export type { FileFailure, FileResult } from '../inference/files.ts';
export { SpeakerEncoder, type SpeakerModules, type Verification } from '../inference/speaker-encoder.ts';
export { Fbank, MFCC } from '../lobes/features.ts';
export { EcapaClassifier, EcapaTdnn } from '../lobes/models/ecapa-tdnn.ts';
export type { FrameContext, FrameEncoder } from '../lobes/models/tdnn.ts';
export { Xvector, XvectorClassifier } from '../lobes/models/xvector.ts';
export { checkScoreNorm, type ScoreNorm, type ScoringOptions, scoreTrials } from '../metrics/score-norm.ts';
export { type CostOptions, type VerificationMetrics, verificationMetrics } from '../metrics/verification.ts';
export { ContextWindow, DCT, Deltas } from '../nnet/features/cepstral.ts';
export { Filterbank } from '../nnet/features/filterbank.ts';
export { InputNormalization } from '../nnet/features/input-normalization.ts';
export { STFT, spectralMagnitude } from '../nnet/features/stft.ts';
export { AdditiveAngularMargin, AngularMargin, LogSoftmaxWrapper } from '../nnet/losses/margin.ts';
export {
  bceLoss,
  classificationError,
  type LossOptions,
  l1Loss,
  maskedLoss,
  mseLoss,
  nllLoss,
  type Reduction,
} from '../nnet/losses/masked.ts';
export { StatisticsPooling } from '../nnet/statistics-pooling.ts';
export { cosineSimilarity } from '../processing/vectors.ts';
export { blackmanWindow, hammingWindow, hannWindow } from '../processing/windows.ts';

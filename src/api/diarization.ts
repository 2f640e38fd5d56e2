export { type Annotation, readRttm, readUem, type Span, type Turn, writeRttm } from '../dataio/rttm.ts';
export { Diarizer } from '../inference/diarization/diarizer.ts';
export type { DiarizationOptions } from '../inference/diarization/options.ts';
export { loadSegmenter, type Segmenter } from '../inference/diarization/segmentation.ts';
export type { DiarizationStream } from '../inference/diarization/stream.ts';
export {
  type DerOptions,
  type DerReport,
  type DiarizationErrors,
  diarizationErrors,
  scoreRttm,
} from '../metrics/der.ts';
export {
  type ClusteringOptions,
  clusterSpeakers,
  kMeans,
  laplacian,
  pruneAffinity,
  similarityMatrix,
  spectralClustering,
  spectralEmbedding,
} from '../processing/diarization/clustering.ts';
export { distributeOverlap, mergeSameSpeaker } from '../processing/diarization/turns.ts';

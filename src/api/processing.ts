export { computeAmplitude, dBToAmplitude, meanStdNorm, normalize, rescale } from '../processing/amplitude.ts';
export { convolve1d, reverberate } from '../processing/convolve.ts';
export {
  getOracleNumSpkrs,
  isOverlapped,
  prepareSubsetCsv,
  writeDersFile,
} from '../processing/diarization/bookkeeping.ts';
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
export { gaborImpulseResponse, notchFilter } from '../processing/filters.ts';
export { integratedLoudness } from '../processing/loudness.ts';
export { extractPitch } from '../processing/pitch.ts';
export { overlapAndAdd, resynthesize } from '../processing/resynthesis.ts';
export { scaleToMixture } from '../processing/source-levels.ts';
export { cosineSimilarity } from '../processing/vectors.ts';
export { blackmanWindow, hammingWindow, hannWindow } from '../processing/windows.ts';

import * as amplitude from '../processing/amplitude.ts';
import * as convolve from '../processing/convolve.ts';
import * as bookkeeping from '../processing/diarization/bookkeeping.ts';
import * as clustering from '../processing/diarization/clustering.ts';
import * as turns from '../processing/diarization/turns.ts';
import * as filters from '../processing/filters.ts';
import * as loudness from '../processing/loudness.ts';
import * as mixture from '../processing/mixture.ts';
import * as pitch from '../processing/pitch.ts';
import * as resynthesis from '../processing/resynthesis.ts';
import * as sourceLevels from '../processing/source-levels.ts';
import * as vectors from '../processing/vectors.ts';
import * as windows from '../processing/windows.ts';
import { checked } from '../support/checked.ts';

export type { ClusteringOptions } from '../processing/diarization/clustering.ts';
export type { MixtureParts } from '../processing/mixture.ts';

export const { computeAmplitude, dBToAmplitude, meanStdNorm, normalize, rescale } = checked(amplitude);
export const { convolve1d, reverberate } = checked(convolve);
export const { getOracleNumSpkrs, isOverlapped, prepareSubsetCsv, writeDersFile } = checked(bookkeeping);
export const {
  clusterSpeakers,
  kMeans,
  laplacian,
  pruneAffinity,
  similarityMatrix,
  spectralClustering,
  spectralEmbedding,
} = checked(clustering);
export const { distributeOverlap, mergeSameSpeaker } = checked(turns);
export const { gaborImpulseResponse, notchFilter } = checked(filters);
export const { integratedLoudness } = checked(loudness);
export const { explainMixture } = checked(mixture);
export const { extractPitch } = checked(pitch);
export const { overlapAndAdd, resynthesize } = checked(resynthesis);
export const { scaleToMixture } = checked(sourceLevels);
export const { cosineSimilarity } = checked(vectors);
export const { blackmanWindow, hammingWindow, hannWindow } = checked(windows);

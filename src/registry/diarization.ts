import { readRttm, writeRttm } from '../dataio/rttm.ts';
import {
  getOracleNumSpkrs,
  isOverlapped,
  prepareSubsetCsv,
  writeDersFile,
} from '../processing/diarization/bookkeeping.ts';
import { clusterSpeakers, spectralClustering, spectralEmbedding } from '../processing/diarization/clustering.ts';
import { distributeOverlap, mergeSameSpeaker } from '../processing/diarization/turns.ts';
import { type ComponentTable, outside } from '../support/component.ts';

export const diarization: ComponentTable = {
  'speechbrain.processing.diarization.distribute_overlap': distributeOverlap,
  'speechbrain.processing.diarization.get_oracle_num_spkrs': getOracleNumSpkrs,
  'speechbrain.processing.diarization.is_overlapped': isOverlapped,
  'speechbrain.processing.diarization.merge_ssegs_same_speaker': mergeSameSpeaker,
  'speechbrain.processing.diarization.prepare_subset_csv': outside(prepareSubsetCsv),
  'speechbrain.processing.diarization.read_rttm': outside(readRttm),
  'speechbrain.processing.diarization.spectral_clustering_sb': spectralClustering,
  'speechbrain.processing.diarization.spectral_embedding_sb': spectralEmbedding,
  'speechbrain.processing.diarization.write_ders_file': outside(writeDersFile),
  'speechbrain.processing.diarization.write_rttm': outside(writeRttm),
  'sbts.clusterSpeakers': clusterSpeakers,
};

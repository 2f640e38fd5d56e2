// The public names of this folder. api/dataio.ts passes all of them on.
export { readLines, readText } from '../support/text.ts';
export {
  audioInfo,
  type MultichannelSource,
  type ReadOptions,
  readAudio,
  readAudioMultichannel,
  streamAudio,
} from './audio/read.ts';
export { Resampler, resample } from './audio/resample.ts';
export {
  type Audio,
  type AudioInfo,
  type AudioSegment,
  type AudioSource,
  joinSamples,
  type MultichannelAudio,
} from './audio/types.ts';
export { encodeWav, type WavEncoding, type WavOptions, WavWriter, writeAudio } from './audio/write.ts';
export { PaddedBatch, type PaddedData, paddedBatch } from './batch.ts';
export type { BatchSampler, Sampler } from './batch-plan.ts';
export { type Dataset, DynamicItemDataset, type Item, type Selection } from './dataset.ts';
export { DynamicBatchSampler } from './dynamic-batches.ts';
export { CategoricalEncoder, type Label } from './encoder.ts';
export { AUDIO_EXTENSIONS, isFolder, listFiles, listFolders } from './folders.ts';
export { VOICE_PHONES } from './generate/phones.ts';
export { generateImpulseResponse, generateNoise } from './generate/surroundings.ts';
export { generateVoice, type Voice, type VoiceOptions } from './generate/voice.ts';
export { readKaldiLab } from './helpers/kaldi.ts';
export { getMd5, loadObject, saveMd5, saveObject } from './helpers/objects.ts';
export {
  appendEosToken,
  convertIndexToLab,
  lengthToMask,
  mergeChar,
  prependBosToken,
  relativeTimeToAbsolute,
  splitWord,
  toDoubleArray,
  toFloatTensor,
  toLongTensor,
} from './helpers/sequences.ts';
export { IterativeCSVWriter, mergeCsvs, writeStdout, writeTxtFile } from './helpers/writers.ts';
export { DataLoader, type EpochOptions, type Shard } from './loader.ts';
export { checkManifest, type ManifestReport, validateManifest } from './manifest/check.ts';
export { readManifest } from './manifest/read.ts';
export type { ManifestProblem, ManifestRow } from './manifest/types.ts';
export { writeManifest } from './manifest/write.ts';
export { batchPadRight, type ShapedArray } from './padding.ts';
export type { DynamicItem, ItemContext } from './pipeline.ts';
export { BalancingDataSampler, ReproducibleRandomSampler, ReproducibleWeightedRandomSampler } from './samplers.ts';
export { readTable, writeTable } from './table.ts';
export { unzip } from './unzip.ts';

export {
  audioInfo,
  type MultichannelSource,
  type ReadOptions,
  readAudio,
  readAudioMultichannel,
  streamAudio,
} from '../dataio/audio/read.ts';
export { Resampler, resample } from '../dataio/audio/resample.ts';
export {
  type Audio,
  type AudioInfo,
  type AudioSegment,
  type AudioSource,
  joinSamples,
  type MultichannelAudio,
} from '../dataio/audio/types.ts';
export { encodeWav, type WavEncoding, type WavOptions, WavWriter, writeAudio } from '../dataio/audio/write.ts';
export { PaddedBatch, type PaddedData, paddedBatch } from '../dataio/batch.ts';
export { type Dataset, DynamicItemDataset, type Item, type Selection } from '../dataio/dataset.ts';
export { CategoricalEncoder, type Label } from '../dataio/encoder.ts';
export { AUDIO_EXTENSIONS, isFolder, listFiles, listFolders } from '../dataio/folders.ts';
export { VOICE_PHONES } from '../dataio/generate/phones.ts';
export { generateImpulseResponse, generateNoise } from '../dataio/generate/surroundings.ts';
export { generateVoice, type Voice, type VoiceOptions } from '../dataio/generate/voice.ts';
export { readKaldiLab } from '../dataio/helpers/kaldi.ts';
export { getMd5, loadObject, saveMd5, saveObject } from '../dataio/helpers/objects.ts';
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
} from '../dataio/helpers/sequences.ts';
export { IterativeCSVWriter, mergeCsvs, writeStdout, writeTxtFile } from '../dataio/helpers/writers.ts';
export { DataLoader, type EpochOptions, type Shard } from '../dataio/loader.ts';
export { checkManifest, type ManifestReport, validateManifest } from '../dataio/manifest/check.ts';
export { readManifest } from '../dataio/manifest/read.ts';
export type { ManifestProblem, ManifestRow } from '../dataio/manifest/types.ts';
export { writeManifest } from '../dataio/manifest/write.ts';
export { batchPadRight, type ShapedArray } from '../dataio/padding.ts';
export type { DynamicItem, ItemContext } from '../dataio/pipeline.ts';
export { readTable, writeTable } from '../dataio/table.ts';
export { unzip } from '../dataio/unzip.ts';
export { readLines, readText } from '../support/text.ts';

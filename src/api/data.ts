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
export { AUDIO_EXTENSIONS, isFolder, listFiles, listFolders } from '../dataio/folders.ts';
export { checkManifest, type ManifestReport, validateManifest } from '../dataio/manifest/check.ts';
export { readManifest } from '../dataio/manifest/read.ts';
export type { ManifestProblem, ManifestRow } from '../dataio/manifest/types.ts';
export { writeManifest } from '../dataio/manifest/write.ts';
export { batchPadRight, type ShapedArray } from '../dataio/padding.ts';
export { readTable, writeTable } from '../dataio/table.ts';
export { readLines, readText } from '../support/text.ts';

import * as aligned from '../dataio/corpora/aligned.ts';
import * as librimix from '../dataio/corpora/librimix.ts';
import * as librispeech from '../dataio/corpora/librispeech.ts';
import * as libritts from '../dataio/corpora/libritts.ts';
import * as ljspeech from '../dataio/corpora/ljspeech.ts';
import * as plainFolder from '../dataio/corpora/plain-folder/read.ts';
import * as voicebank from '../dataio/corpora/voicebank.ts';
import * as voxceleb from '../dataio/corpora/voxceleb/index.ts';
import * as dataio from '../dataio/index.ts';
import * as rttm from '../dataio/rttm.ts';
import * as safetensors from '../dataio/safetensors.ts';
import * as cleaners from '../dataio/text/cleaners.ts';
import * as fittedSymbols from '../dataio/text/fit-symbols.ts';
import * as sentences from '../dataio/text/sentences.ts';
import * as textgrid from '../dataio/textgrid.ts';
import * as checkpoint from '../dataio/torch/checkpoint.ts';
import * as transcripts from '../dataio/transcripts.ts';
import * as trials from '../dataio/trials.ts';
import { checked } from '../support/checked.ts';

export type { LibriMixOptions } from '../dataio/corpora/librimix.ts';
export type { LibriTTSRow } from '../dataio/corpora/libritts.ts';
export type { LJSpeechOptions, LJSpeechRow } from '../dataio/corpora/ljspeech.ts';
export type { PlainFolder, PlainFolderOptions } from '../dataio/corpora/plain-folder/read.ts';
export type { VoicebankOptions } from '../dataio/corpora/voicebank.ts';
export { CTCTextEncoder } from '../dataio/ctc-text-encoder.ts';
export * from '../dataio/index.ts';
export type { Annotation, Span, Turn } from '../dataio/rttm.ts';
export type { HostTensor } from '../dataio/safetensors.ts';
export { CharacterTokenizer } from '../dataio/text/characters.ts';
export type { CleanerName } from '../dataio/text/cleaners.ts';
export { PhonemeTable } from '../dataio/text/phonemes.ts';
export { SymbolTable } from '../dataio/text/symbols.ts';
export type { TorchCheckpoint } from '../dataio/torch/checkpoint.ts';
export type { Trial } from '../dataio/trials.ts';

// These take the place of the plain functions that `export *` passes on.
export const {
  appendEosToken,
  audioInfo,
  batchPadRight,
  checkManifest,
  convertIndexToLab,
  encodeWav,
  generateImpulseResponse,
  generateNoise,
  generateVoice,
  getMd5,
  isFolder,
  joinSamples,
  lengthToMask,
  listFiles,
  listFolders,
  loadObject,
  mergeChar,
  mergeCsvs,
  paddedBatch,
  prependBosToken,
  readAudio,
  readAudioMultichannel,
  readKaldiLab,
  readLines,
  readManifest,
  readTable,
  readText,
  relativeTimeToAbsolute,
  resample,
  saveMd5,
  saveObject,
  splitWord,
  streamAudio,
  toDoubleArray,
  toFloatTensor,
  toLongTensor,
  unzip,
  validateManifest,
  writeAudio,
  writeManifest,
  writeStdout,
  writeTable,
  writeTxtFile,
} = checked(dataio);
export const { readAligned, segmentOf } = checked(aligned);
export const { prepareLibriMix } = checked(librimix);
export const { prepareVoicebank } = checked(voicebank);
export const { prepareLibriTTS } = checked(libritts);
export const { generateLJSpeech, loadLJSpeech, prepareLJSpeech } = checked(ljspeech);
export const { readPlainFolder } = checked(plainFolder);
export const { drawTrials, findTrials, listLabels, prepareVoxceleb } = checked(voxceleb);
export const { readRttm, readUem, writeRttm } = checked(rttm);
export const { readSafetensors, writeSafetensors } = checked(safetensors);
export const { cleanText } = checked(cleaners);
export const { fitSymbols } = checked(fittedSymbols);
export const { splitSentences } = checked(sentences);
export const { readTextGrid, readTimedPhonemes } = checked(textgrid);
export const { readTorchCheckpoint } = checked(checkpoint);
export const { readTranscriptPairs, readTranscripts } = checked(transcripts);
export const { readScores, readTrials, writeScores } = checked(trials);
export const { prepareLibriSpeech } = checked(librispeech);

export {
  generateLJSpeech,
  type LJSpeechOptions,
  type LJSpeechRow,
  loadLJSpeech,
  prepareLJSpeech,
} from '../dataio/corpora/ljspeech.ts';
export * from '../dataio/index.ts';
export { type Annotation, readRttm, readUem, type Span, type Turn, writeRttm } from '../dataio/rttm.ts';
export { type HostTensor, readSafetensors, writeSafetensors } from '../dataio/safetensors.ts';
export { CharacterTokenizer } from '../dataio/text/characters.ts';
export { type CleanerName, cleanText } from '../dataio/text/cleaners.ts';
export { PhonemeTable } from '../dataio/text/phonemes.ts';
export { splitSentences } from '../dataio/text/sentences.ts';
export { SymbolTable } from '../dataio/text/symbols.ts';
export { readTextGrid, readTimedPhonemes } from '../dataio/textgrid.ts';
export { readTorchCheckpoint, type TorchCheckpoint } from '../dataio/torch/checkpoint.ts';
export { readTranscriptPairs, readTranscripts } from '../dataio/transcripts.ts';
export { readScores, readTrials, type Trial, writeScores } from '../dataio/trials.ts';

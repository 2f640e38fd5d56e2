export { ProgressSampleLogger } from '../core/progress-samples.ts';
export { type CleanerName, cleanText } from '../dataio/text/cleaners.ts';
export { splitSentences } from '../dataio/text/sentences.ts';
export { SymbolTable } from '../dataio/text/symbols.ts';
export { melSettings, type Vocoder } from '../inference/speech.ts';
export { type SpeakOptions, Synthesizer, vocoderFor } from '../inference/synthesizer.ts';
export { cacheSpeakerEmbeddings } from '../inference/voice-cache.ts';
export { type TextMelBatch, TextMelCollate, type TextMelItem } from '../lobes/models/mstacotron2/collate.ts';
export { MSTacotron2Loss, type TacotronLossStats } from '../lobes/models/mstacotron2/loss.ts';
export {
  MSTacotron2,
  type TacotronExample,
  type TacotronOutput,
  type TacotronSpeech,
  type TacotronText,
} from '../lobes/models/mstacotron2/model.ts';
export { AlignmentStats, alignmentScores } from '../metrics/alignment.ts';
export { griffinLim } from '../nnet/features/griffin-lim.ts';
export { type MelOptions, melSpectrogram } from '../nnet/features/mel-spectrogram.ts';
export { GuidedAttentionLoss } from '../nnet/losses/guided-attention.ts';
export { StepwiseMonotonicMultiheadAttention } from '../nnet/stepwise-attention.ts';

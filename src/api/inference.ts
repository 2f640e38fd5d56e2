import * as segmentation from '../inference/diarization/segmentation.ts';
import * as onnx from '../inference/export/onnx.ts';
import * as weights from '../inference/export/weights.ts';
import * as hyperparams from '../inference/hyperparams.ts';
import * as loader from '../inference/loader.ts';
import * as align from '../inference/recognition/align.ts';
import * as measure from '../inference/robustness/measure.ts';
import * as vocoders from '../inference/synthesis/vocoders.ts';
import * as voiceCache from '../inference/synthesis/voice-cache.ts';
import * as speech from '../lobes/speech.ts';
import { checked } from '../support/checked.ts';

export { type Classification, Classifier, type ClassifierModules } from '../inference/classification/classifier.ts';
export { Diarizer } from '../inference/diarization/diarizer.ts';
export type { DiarizationOptions } from '../inference/diarization/options.ts';
export type { Segmenter } from '../inference/diarization/segmentation.ts';
export type { DiarizationStream } from '../inference/diarization/stream.ts';
export { Enhancer, type EnhancerModules } from '../inference/enhancement/enhancer.ts';
export type { ExportedModel } from '../inference/export/onnx.ts';
export type { LoadedModel, LoadOptions } from '../inference/loader.ts';
export type { AlignOptions } from '../inference/recognition/align.ts';
export { CTCSegmentation, CTCSegmentationTask, type CtcRecognizer } from '../inference/recognition/ctc-segmentation.ts';
export {
  Recognizer,
  type RecognizerParts,
  type TimedWord,
  type TranscribeOptions,
} from '../inference/recognition/recognizer.ts';
export type { Embedder } from '../inference/robustness/embedder.ts';
export type { RobustnessOptions } from '../inference/robustness/measure.ts';
export type { Robustness } from '../inference/robustness/summary.ts';
export { type SeparateOptions, Separator } from '../inference/separation/separator.ts';
export type { FileFailure, FileResult } from '../inference/shared/files.ts';
export type { Recording } from '../inference/shared/sliding-windows.ts';
export { SpeakerEncoder, type SpeakerModules, type Verification } from '../inference/speaker/encoder.ts';
export { type SpeakOptions, type SpokenSentence, Synthesizer } from '../inference/synthesis/synthesizer.ts';
export { TextEncoder, TextEncoder as BertEncoder } from '../inference/text/encoder.ts';
export type { Vocoder } from '../lobes/speech.ts';

export const { loadSegmenter } = checked(segmentation);
export const { exportModel } = checked(onnx);
export const { exportWeights } = checked(weights);
export const { loadHyperparams } = checked(hyperparams);
export const { loadModel } = checked(loader);
export const { alignTranscript } = checked(align);
export const { measureRobustness } = checked(measure);
export const { keepVocoder, keptVocoder, vocoderFor } = checked(vocoders);
export const { cacheSpeakerEmbeddings } = checked(voiceCache);
export const { melKeysOf, melSettings } = checked(speech);

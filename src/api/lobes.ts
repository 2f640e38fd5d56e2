import * as diffusion from '../lobes/models/diffwave/diffusion.ts';
import * as aligner from '../lobes/models/fastspeech2/aligner.ts';
import * as durations from '../lobes/models/fastspeech2/durations.ts';
import * as fastspeech2Features from '../lobes/models/fastspeech2/features.ts';
import * as spectralMask from '../lobes/models/metricgan/spectral-mask.ts';
import * as tasnetModel from '../lobes/models/tasnet/model.ts';
import '../lobes/models/ctc-transformer/serve.ts';
import '../lobes/models/diffwave/serve.ts';
import '../lobes/models/mstacotron2/serve.ts';
import * as fastspeech2Serve from '../lobes/models/fastspeech2/serve.ts';
import { checked } from '../support/checked.ts';

export { Fbank, MFCC } from '../lobes/features/fbank.ts';
export { GaborConv1d, Leaf } from '../lobes/features/leaf.ts';
export { ConvTasNetMaskNet } from '../lobes/models/conv-tasnet/model.ts';
export { CRDNN } from '../lobes/models/crdnn/model.ts';
export { CtcTransformer } from '../lobes/models/ctc-transformer/model.ts';
export { DiffusionEmbedding, SpectrogramUpsampler } from '../lobes/models/diffwave/conditioning.ts';
export { DiffWaveDiffusion } from '../lobes/models/diffwave/diffusion.ts';
export { DiffWave, DiffWaveResidualBlock } from '../lobes/models/diffwave/model.ts';
export { SBRNNBlock, SBTransformerBlock } from '../lobes/models/dual-path/blocks.ts';
export { DualPathModel } from '../lobes/models/dual-path/model.ts';
export { EcapaClassifier, EcapaTdnn } from '../lobes/models/ecapa/model.ts';
export { AlignmentNetwork } from '../lobes/models/fastspeech2/aligner.ts';
export {
  type FastSpeech2Batch,
  FastSpeech2Collate,
  type FastSpeech2Item,
  TextMelCollateWithAlignment,
} from '../lobes/models/fastspeech2/collate.ts';
export { DurationPredictor, EncoderPreNet, PostNet } from '../lobes/models/fastspeech2/layers.ts';
export { FastSpeech2Loss, FastSpeech2LossWithAlignment } from '../lobes/models/fastspeech2/loss.ts';
export { FastSpeech2, type FastSpeech2Output, FastSpeech2WithAlignment } from '../lobes/models/fastspeech2/model.ts';
export { SPNPredictor } from '../lobes/models/fastspeech2/spn-predictor.ts';
export * from '../lobes/models/hifigan/index.ts';
export { EnhancementGenerator, LearnableSigmoid, MetricDiscriminator } from '../lobes/models/metricgan/model.ts';
export type { SpectralMasking } from '../lobes/models/metricgan/spectral-mask.ts';
export { type TextMelBatch, TextMelCollate, type TextMelItem } from '../lobes/models/mstacotron2/collate.ts';
export { MSTacotron2Loss, type TacotronLossStats } from '../lobes/models/mstacotron2/loss.ts';
export {
  MSTacotron2,
  SingleSpeakerTacotron2,
  type TacotronExample,
  type TacotronOutput,
  type TacotronSpeech,
  type TacotronText,
} from '../lobes/models/mstacotron2/model.ts';
export * from '../lobes/models/resepformer/model.ts';
export * from '../lobes/models/resnet/index.ts';
export { type SeparatorModules, TasNetDecoder, TasNetEncoder } from '../lobes/models/tasnet/model.ts';
export { StftDecoder, StftEncoder } from '../lobes/models/tasnet/stft-filterbank.ts';
export { type LeftContext, TransformerEncoder, TransformerEncoderLayer } from '../lobes/models/transformer/model.ts';
export * from '../lobes/models/vanilla-nn/index.ts';
export * from '../lobes/models/wav2vec2/index.ts';
export { Xvector, XvectorClassifier } from '../lobes/models/xvector/model.ts';
export type { FrameContext, FrameEncoder } from '../lobes/tdnn.ts';

export const { diffwaveMelSpectrogram } = checked(diffusion);
export const { maximumPath } = checked(aligner);
export const { averageOverDurations, upsample } = checked(durations);
export const { dynamicRangeCompression, melSpectrogramWithEnergy } = checked(fastspeech2Features);
export const { enhanceByMask, logMagnitudes } = checked(spectralMask);
export const { separateSources, shortestMixture } = checked(tasnetModel);
export const { fastSpeech2MelSettings } = checked(fastspeech2Serve);

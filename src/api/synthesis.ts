export {
  generateLJSpeech,
  type LJSpeechOptions,
  type LJSpeechRow,
  loadLJSpeech,
  prepareLJSpeech,
} from '../dataio/ljspeech.ts';
export { PhonemeTable } from '../dataio/text/phonemes.ts';
export { readTextGrid, readTimedPhonemes } from '../dataio/textgrid.ts';
export { fastSpeech2MelSettings } from '../inference/fastspeech2.ts';
export { DiffusionEmbedding, SpectrogramUpsampler } from '../lobes/models/diffwave/conditioning.ts';
export { DiffWaveDiffusion, diffwaveMelSpectrogram } from '../lobes/models/diffwave/diffusion.ts';
export { DiffWave, DiffWaveResidualBlock } from '../lobes/models/diffwave/model.ts';
export { AlignmentNetwork, maximumPath } from '../lobes/models/fastspeech2/aligner.ts';
export {
  type FastSpeech2Batch,
  FastSpeech2Collate,
  type FastSpeech2Item,
  TextMelCollateWithAlignment,
} from '../lobes/models/fastspeech2/collate.ts';
export { averageOverDurations, upsample } from '../lobes/models/fastspeech2/durations.ts';
export { dynamicRangeCompression, melSpectrogramWithEnergy } from '../lobes/models/fastspeech2/features.ts';
export { DurationPredictor, EncoderPreNet, PostNet } from '../lobes/models/fastspeech2/layers.ts';
export { FastSpeech2Loss, FastSpeech2LossWithAlignment } from '../lobes/models/fastspeech2/loss.ts';
export { FastSpeech2, type FastSpeech2Output, FastSpeech2WithAlignment } from '../lobes/models/fastspeech2/model.ts';
export { SPNPredictor } from '../lobes/models/fastspeech2/spn-predictor.ts';
export { DenoisingDiffusion, GaussianNoise } from '../nnet/diffusion.ts';
export { BinaryAlignmentLoss, ForwardSumLoss } from '../nnet/losses/alignment.ts';
export { ctcLoss } from '../nnet/losses/ctc.ts';
export { ScheduledLoss } from '../nnet/losses/scheduled.ts';
export { SSIMLoss } from '../nnet/losses/ssim.ts';
export { extractPitch } from '../processing/pitch.ts';

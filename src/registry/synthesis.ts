import { CategoricalEncoder } from '../dataio/encoder.ts';
import { DiffusionEmbedding, SpectrogramUpsampler } from '../lobes/models/diffwave/conditioning.ts';
import { DiffWaveDiffusion, diffwaveMelSpectrogram } from '../lobes/models/diffwave/diffusion.ts';
import { DiffWave, DiffWaveResidualBlock } from '../lobes/models/diffwave/model.ts';
import { AlignmentNetwork, maximumPath } from '../lobes/models/fastspeech2/aligner.ts';
import { FastSpeech2Collate, TextMelCollateWithAlignment } from '../lobes/models/fastspeech2/collate.ts';
import { averageOverDurations, upsample } from '../lobes/models/fastspeech2/durations.ts';
import { dynamicRangeCompression, melSpectrogramWithEnergy } from '../lobes/models/fastspeech2/features.ts';
import { DurationPredictor, EncoderPreNet, PostNet } from '../lobes/models/fastspeech2/layers.ts';
import { FastSpeech2Loss, FastSpeech2LossWithAlignment } from '../lobes/models/fastspeech2/loss.ts';
import { FastSpeech2, FastSpeech2WithAlignment } from '../lobes/models/fastspeech2/model.ts';
import { SPNPredictor } from '../lobes/models/fastspeech2/spn-predictor.ts';
import { DenoisingDiffusion, GaussianNoise } from '../nnet/diffusion.ts';
import { BinaryAlignmentLoss, ForwardSumLoss } from '../nnet/losses/alignment.ts';
import { ctcLoss } from '../nnet/losses/ctc.ts';
import { ScheduledLoss } from '../nnet/losses/scheduled.ts';
import { SSIMLoss } from '../nnet/losses/ssim.ts';
import type { ComponentTable } from '../support/component.ts';

export const synthesis: ComponentTable = {
  'speechbrain.lobes.models.FastSpeech2.FastSpeech2': FastSpeech2,
  'speechbrain.lobes.models.FastSpeech2.FastSpeech2WithAlignment': FastSpeech2WithAlignment,
  'speechbrain.lobes.models.FastSpeech2.SPNPredictor': SPNPredictor,
  'speechbrain.lobes.models.FastSpeech2.AlignmentNetwork': AlignmentNetwork,
  'speechbrain.lobes.models.FastSpeech2.DurationPredictor': DurationPredictor,
  'speechbrain.lobes.models.FastSpeech2.EncoderPreNet': EncoderPreNet,
  'speechbrain.lobes.models.FastSpeech2.PostNet': PostNet,
  'speechbrain.lobes.models.FastSpeech2.SSIMLoss': SSIMLoss,
  'speechbrain.lobes.models.FastSpeech2.ForwardSumLoss': ForwardSumLoss,
  'speechbrain.lobes.models.FastSpeech2.BinaryAlignmentLoss': BinaryAlignmentLoss,
  'speechbrain.lobes.models.FastSpeech2.TextMelCollateWithAlignment': TextMelCollateWithAlignment,
  'speechbrain.lobes.models.FastSpeech2.upsample': upsample,
  'speechbrain.lobes.models.FastSpeech2.Loss': FastSpeech2Loss,
  'speechbrain.lobes.models.FastSpeech2.LossWithAlignment': FastSpeech2LossWithAlignment,
  'speechbrain.lobes.models.FastSpeech2.TextMelCollate': FastSpeech2Collate,
  'speechbrain.lobes.models.FastSpeech2.average_over_durations': averageOverDurations,
  'speechbrain.lobes.models.FastSpeech2.maximum_path_numpy': maximumPath,
  'speechbrain.lobes.models.FastSpeech2.dynamic_range_compression': dynamicRangeCompression,
  'speechbrain.lobes.models.FastSpeech2.mel_spectogram': melSpectrogramWithEnergy,
  'speechbrain.lobes.models.FastSpeech2.mel_spectrogram': melSpectrogramWithEnergy,
  'speechbrain.lobes.models.DiffWave.DiffWave': DiffWave,
  'speechbrain.lobes.models.DiffWave.DiffWaveDiffusion': DiffWaveDiffusion,
  'speechbrain.lobes.models.DiffWave.DiffusionEmbedding': DiffusionEmbedding,
  'speechbrain.lobes.models.DiffWave.SpectrogramUpsampler': SpectrogramUpsampler,
  'speechbrain.lobes.models.DiffWave.ResidualBlock': DiffWaveResidualBlock,
  'speechbrain.lobes.models.DiffWave.diffwave_mel_spectogram': diffwaveMelSpectrogram,
  'speechbrain.lobes.models.DiffWave.diffwave_mel_spectrogram': diffwaveMelSpectrogram,
  'speechbrain.nnet.diffusion.DenoisingDiffusion': DenoisingDiffusion,
  'speechbrain.nnet.diffusion.GaussianNoise': GaussianNoise,
  'speechbrain.nnet.schedulers.ScheduledLoss': ScheduledLoss,
  'speechbrain.nnet.losses.ctc_loss': ctcLoss,
  // FastSpeech2's YAML files build one and leave it empty; the ids come from their `lexicon`.
  'speechbrain.dataio.encoder.TextEncoder': CategoricalEncoder,
  'sbts.FastSpeech2Loss': FastSpeech2Loss,
  'sbts.FastSpeech2LossWithAlignment': FastSpeech2LossWithAlignment,
  'sbts.FastSpeech2Collate': FastSpeech2Collate,
  'sbts.melSpectrogramWithEnergy': melSpectrogramWithEnergy,
};

import { Fbank, MFCC } from '../lobes/features/fbank.ts';
import { GaborConv1d, Leaf } from '../lobes/features/leaf.ts';
import { ConvTasNetMaskNet } from '../lobes/models/conv-tasnet/model.ts';
import { CtcTransformer } from '../lobes/models/ctc-transformer/model.ts';
import { DiffusionEmbedding, SpectrogramUpsampler } from '../lobes/models/diffwave/conditioning.ts';
import { DiffWaveDiffusion, diffwaveMelSpectrogram } from '../lobes/models/diffwave/diffusion.ts';
import { DiffWave, DiffWaveResidualBlock } from '../lobes/models/diffwave/model.ts';
import { DualPathModel, SBTransformerBlock } from '../lobes/models/dual-path/model.ts';
import { EcapaClassifier, EcapaTdnn } from '../lobes/models/ecapa/model.ts';
import { AlignmentNetwork, maximumPath } from '../lobes/models/fastspeech2/aligner.ts';
import { FastSpeech2Collate, TextMelCollateWithAlignment } from '../lobes/models/fastspeech2/collate.ts';
import { averageOverDurations, upsample } from '../lobes/models/fastspeech2/durations.ts';
import { dynamicRangeCompression, melSpectrogramWithEnergy } from '../lobes/models/fastspeech2/features.ts';
import { DurationPredictor, EncoderPreNet, PostNet } from '../lobes/models/fastspeech2/layers.ts';
import { FastSpeech2Loss, FastSpeech2LossWithAlignment } from '../lobes/models/fastspeech2/loss.ts';
import { FastSpeech2, FastSpeech2WithAlignment } from '../lobes/models/fastspeech2/model.ts';
import { SPNPredictor } from '../lobes/models/fastspeech2/spn-predictor.ts';
import { EnhancementGenerator, LearnableSigmoid, MetricDiscriminator } from '../lobes/models/metricgan/model.ts';
import { TextMelCollate } from '../lobes/models/mstacotron2/collate.ts';
import { MSTacotron2Loss } from '../lobes/models/mstacotron2/loss.ts';
import { MSTacotron2 } from '../lobes/models/mstacotron2/model.ts';
import { TasNetDecoder, TasNetEncoder } from '../lobes/models/tasnet/model.ts';
import { StftDecoder, StftEncoder } from '../lobes/models/tasnet/stft-filterbank.ts';
import { TransformerEncoder, TransformerEncoderLayer } from '../lobes/models/transformer/model.ts';
import { Xvector, XvectorClassifier } from '../lobes/models/xvector/model.ts';
import type { ComponentTable } from '../support/component.ts';

export const models: ComponentTable = {
  'speechbrain.lobes.features.Fbank': Fbank,
  'speechbrain.lobes.features.Leaf': Leaf,
  'speechbrain.lobes.features.MFCC': MFCC,
  'speechbrain.lobes.models.DiffWave.DiffWave': DiffWave,
  'speechbrain.lobes.models.DiffWave.DiffWaveDiffusion': DiffWaveDiffusion,
  'speechbrain.lobes.models.DiffWave.DiffusionEmbedding': DiffusionEmbedding,
  'speechbrain.lobes.models.DiffWave.ResidualBlock': DiffWaveResidualBlock,
  'speechbrain.lobes.models.DiffWave.SpectrogramUpsampler': SpectrogramUpsampler,
  'speechbrain.lobes.models.DiffWave.diffwave_mel_spectogram': diffwaveMelSpectrogram,
  'speechbrain.lobes.models.DiffWave.diffwave_mel_spectrogram': diffwaveMelSpectrogram,
  'speechbrain.lobes.models.ECAPA_TDNN.Classifier': EcapaClassifier,
  'speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN': EcapaTdnn,
  'speechbrain.lobes.models.FastSpeech2.AlignmentNetwork': AlignmentNetwork,
  'speechbrain.lobes.models.FastSpeech2.DurationPredictor': DurationPredictor,
  'speechbrain.lobes.models.FastSpeech2.EncoderPreNet': EncoderPreNet,
  'speechbrain.lobes.models.FastSpeech2.FastSpeech2': FastSpeech2,
  'speechbrain.lobes.models.FastSpeech2.FastSpeech2WithAlignment': FastSpeech2WithAlignment,
  'speechbrain.lobes.models.FastSpeech2.Loss': FastSpeech2Loss,
  'speechbrain.lobes.models.FastSpeech2.LossWithAlignment': FastSpeech2LossWithAlignment,
  'speechbrain.lobes.models.FastSpeech2.PostNet': PostNet,
  'speechbrain.lobes.models.FastSpeech2.SPNPredictor': SPNPredictor,
  'speechbrain.lobes.models.FastSpeech2.TextMelCollate': FastSpeech2Collate,
  'speechbrain.lobes.models.FastSpeech2.TextMelCollateWithAlignment': TextMelCollateWithAlignment,
  'speechbrain.lobes.models.FastSpeech2.average_over_durations': averageOverDurations,
  'speechbrain.lobes.models.FastSpeech2.dynamic_range_compression': dynamicRangeCompression,
  'speechbrain.lobes.models.FastSpeech2.maximum_path_numpy': maximumPath,
  'speechbrain.lobes.models.FastSpeech2.mel_spectogram': melSpectrogramWithEnergy,
  'speechbrain.lobes.models.FastSpeech2.mel_spectrogram': melSpectrogramWithEnergy,
  'speechbrain.lobes.models.FastSpeech2.upsample': upsample,
  'speechbrain.lobes.models.MSTacotron2.Loss': MSTacotron2Loss,
  'speechbrain.lobes.models.MSTacotron2.Tacotron2': MSTacotron2,
  'speechbrain.lobes.models.MSTacotron2.TextMelCollate': TextMelCollate,
  'speechbrain.lobes.models.MetricGAN.EnhancementGenerator': EnhancementGenerator,
  'speechbrain.lobes.models.MetricGAN.Learnable_sigmoid': LearnableSigmoid,
  'speechbrain.lobes.models.MetricGAN.MetricDiscriminator': MetricDiscriminator,
  'speechbrain.lobes.models.Xvector.Classifier': XvectorClassifier,
  'speechbrain.lobes.models.Xvector.Xvector': Xvector,
  'speechbrain.lobes.models.conv_tasnet.MaskNet': ConvTasNetMaskNet,
  'speechbrain.lobes.models.dual_path.Decoder': TasNetDecoder,
  'speechbrain.lobes.models.dual_path.Dual_Path_Model': DualPathModel,
  'speechbrain.lobes.models.dual_path.Encoder': TasNetEncoder,
  'speechbrain.lobes.models.dual_path.SBTransformerBlock': SBTransformerBlock,
  'speechbrain.lobes.models.transformer.Transformer.TransformerEncoder': TransformerEncoder,
  'speechbrain.lobes.models.transformer.Transformer.TransformerEncoderLayer': TransformerEncoderLayer,
  'speechbrain.nnet.CNN.GaborConv1d': GaborConv1d,
  'sbts.ConvTasNetMaskNet': ConvTasNetMaskNet,
  'sbts.CtcTransformer': CtcTransformer,
  'sbts.DualPathModel': DualPathModel,
  'sbts.EcapaClassifier': EcapaClassifier,
  'sbts.EcapaTdnn': EcapaTdnn,
  'sbts.FastSpeech2Collate': FastSpeech2Collate,
  'sbts.FastSpeech2Loss': FastSpeech2Loss,
  'sbts.FastSpeech2LossWithAlignment': FastSpeech2LossWithAlignment,
  'sbts.MSTacotron2': MSTacotron2,
  'sbts.MSTacotron2Loss': MSTacotron2Loss,
  'sbts.StftDecoder': StftDecoder,
  'sbts.StftEncoder': StftEncoder,
  'sbts.TasNetDecoder': TasNetDecoder,
  'sbts.TasNetEncoder': TasNetEncoder,
  'sbts.TextMelCollate': TextMelCollate,
  'sbts.XvectorClassifier': XvectorClassifier,
  'sbts.melSpectrogramWithEnergy': melSpectrogramWithEnergy,
};

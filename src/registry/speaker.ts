import { Fbank, MFCC } from '../lobes/features.ts';
import { EcapaClassifier, EcapaTdnn } from '../lobes/models/ecapa-tdnn.ts';
import { Xvector, XvectorClassifier } from '../lobes/models/xvector.ts';
import { ContextWindow, DCT, Deltas } from '../nnet/features/cepstral.ts';
import { Filterbank } from '../nnet/features/filterbank.ts';
import { InputNormalization } from '../nnet/features/input-normalization.ts';
import { STFT, spectralMagnitude } from '../nnet/features/stft.ts';
import { AdditiveAngularMargin, AngularMargin, LogSoftmaxWrapper } from '../nnet/losses/margin.ts';
import { bceLoss, classificationError, l1Loss, mseLoss, nllLoss } from '../nnet/losses/masked.ts';
import { StatisticsPooling } from '../nnet/statistics-pooling.ts';
import { blackmanWindow, hammingWindow, hannWindow } from '../processing/windows.ts';
import type { ComponentTable } from '../support/component.ts';

export const speaker: ComponentTable = {
  'speechbrain.lobes.features.Fbank': Fbank,
  'speechbrain.lobes.features.MFCC': MFCC,
  'speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN': EcapaTdnn,
  'speechbrain.lobes.models.ECAPA_TDNN.Classifier': EcapaClassifier,
  'speechbrain.lobes.models.Xvector.Xvector': Xvector,
  'speechbrain.lobes.models.Xvector.Classifier': XvectorClassifier,
  'sbts.EcapaTdnn': EcapaTdnn,
  'sbts.EcapaClassifier': EcapaClassifier,
  'sbts.XvectorClassifier': XvectorClassifier,
  'speechbrain.processing.features.STFT': STFT,
  'speechbrain.processing.features.spectral_magnitude': spectralMagnitude,
  'speechbrain.processing.features.Filterbank': Filterbank,
  'speechbrain.processing.features.DCT': DCT,
  'speechbrain.processing.features.Deltas': Deltas,
  'speechbrain.processing.features.ContextWindow': ContextWindow,
  'speechbrain.processing.features.InputNormalization': InputNormalization,
  'speechbrain.nnet.pooling.StatisticsPooling': StatisticsPooling,
  'speechbrain.nnet.losses.nll_loss': nllLoss,
  'speechbrain.nnet.losses.mse_loss': mseLoss,
  'speechbrain.nnet.losses.l1_loss': l1Loss,
  'speechbrain.nnet.losses.bce_loss': bceLoss,
  'speechbrain.nnet.losses.classification_error': classificationError,
  'speechbrain.nnet.losses.AngularMargin': AngularMargin,
  'speechbrain.nnet.losses.AdditiveAngularMargin': AdditiveAngularMargin,
  'speechbrain.nnet.losses.LogSoftmaxWrapper': LogSoftmaxWrapper,
  'torch.hamming_window': hammingWindow,
  'torch.hann_window': hannWindow,
  'torch.blackman_window': blackmanWindow,
};

import { CarrierAugment } from '../augment/carriers/augment.ts';
import { EnhancementGenerator, LearnableSigmoid, MetricDiscriminator } from '../lobes/models/metricgan.ts';
import { Conv2d } from '../nnet/conv2d.ts';
import { ISTFT } from '../nnet/features/istft.ts';
import { siSnrLoss } from '../nnet/losses/si-snr.ts';
import { GRU, LSTM, TorchGRU, TorchLSTM } from '../nnet/recurrent.ts';
import { computeAmplitude, dBToAmplitude, meanStdNorm, normalize, rescale } from '../processing/amplitude.ts';
import { convolve1d, reverberate } from '../processing/convolve.ts';
import { gaborImpulseResponse, notchFilter } from '../processing/filters.ts';
import { overlapAndAdd, resynthesize } from '../processing/resynthesis.ts';
import type { ComponentTable } from '../support/component.ts';

export const enhancement: ComponentTable = {
  'sbts.CarrierAugment': CarrierAugment,
  'speechbrain.lobes.models.MetricGAN.EnhancementGenerator': EnhancementGenerator,
  'speechbrain.lobes.models.MetricGAN.Learnable_sigmoid': LearnableSigmoid,
  'speechbrain.lobes.models.MetricGAN.MetricDiscriminator': MetricDiscriminator,
  'speechbrain.nnet.CNN.Conv2d': Conv2d,
  'speechbrain.nnet.RNN.GRU': GRU,
  'speechbrain.nnet.RNN.LSTM': LSTM,
  'speechbrain.nnet.loss.si_snr_loss.si_snr_loss': siSnrLoss,
  'speechbrain.processing.features.ISTFT': ISTFT,
  'speechbrain.processing.signal_processing.compute_amplitude': computeAmplitude,
  'speechbrain.processing.signal_processing.convolve1d': convolve1d,
  'speechbrain.processing.signal_processing.dB_to_amplitude': dBToAmplitude,
  'speechbrain.processing.signal_processing.gabor_impulse_response': gaborImpulseResponse,
  'speechbrain.processing.signal_processing.gabor_impulse_response_legacy_complex': gaborImpulseResponse,
  'speechbrain.processing.signal_processing.mean_std_norm': meanStdNorm,
  'speechbrain.processing.signal_processing.normalize': normalize,
  'speechbrain.processing.signal_processing.notch_filter': notchFilter,
  'speechbrain.processing.signal_processing.overlap_and_add': overlapAndAdd,
  'speechbrain.processing.signal_processing.rescale': rescale,
  'speechbrain.processing.signal_processing.resynthesize': resynthesize,
  'speechbrain.processing.signal_processing.reverberate': reverberate,
  'torch.nn.GRU': TorchGRU,
  'torch.nn.LSTM': TorchLSTM,
};

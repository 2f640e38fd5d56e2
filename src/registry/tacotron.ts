import { ProgressSampleLogger } from '../core/progress-samples.ts';
import { textToSequence } from '../dataio/text/symbols.ts';
import { TextMelCollate } from '../lobes/models/mstacotron2/collate.ts';
import { MSTacotron2Loss } from '../lobes/models/mstacotron2/loss.ts';
import { MSTacotron2 } from '../lobes/models/mstacotron2/model.ts';
import { melSpectrogram } from '../nnet/features/mel-spectrogram.ts';
import { GuidedAttentionLoss } from '../nnet/losses/guided-attention.ts';
import { StepwiseMonotonicMultiheadAttention } from '../nnet/stepwise-attention.ts';
import type { ComponentTable } from '../support/component.ts';

export const tacotron: ComponentTable = {
  'speechbrain.lobes.models.MSTacotron2.Tacotron2': MSTacotron2,
  'speechbrain.lobes.models.MSTacotron2.Loss': MSTacotron2Loss,
  'speechbrain.lobes.models.MSTacotron2.TextMelCollate': TextMelCollate,
  // SpeechBrain has spelled it both ways.
  'speechbrain.lobes.models.Tacotron2.mel_spectogram': melSpectrogram,
  'speechbrain.lobes.models.Tacotron2.mel_spectrogram': melSpectrogram,
  'speechbrain.lobes.models.HifiGAN.mel_spectogram': melSpectrogram,
  'speechbrain.lobes.models.HifiGAN.mel_spectrogram': melSpectrogram,
  'speechbrain.nnet.loss.guidedattn_loss.GuidedAttentionLoss': GuidedAttentionLoss,
  'speechbrain.utils.text_to_sequence.text_to_sequence': textToSequence,
  'speechbrain.utils.train_logger.ProgressSampleLogger': ProgressSampleLogger,
  'sbts.MSTacotron2': MSTacotron2,
  'sbts.MSTacotron2Loss': MSTacotron2Loss,
  'sbts.TextMelCollate': TextMelCollate,
  'sbts.melSpectrogram': melSpectrogram,
  'sbts.StepwiseMonotonicMultiheadAttention': StepwiseMonotonicMultiheadAttention,
};

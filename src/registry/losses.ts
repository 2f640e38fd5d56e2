import { CTCBeamSearcher, ctcGreedyDecode, filterCtcOutput } from '../nnet/ctc-decoding.ts';
import { BinaryAlignmentLoss, ForwardSumLoss } from '../nnet/losses/alignment.ts';
import { ctcLoss } from '../nnet/losses/ctc.ts';
import { GuidedAttentionLoss } from '../nnet/losses/guided-attention.ts';
import { AdditiveAngularMargin, AngularMargin, LogSoftmaxWrapper } from '../nnet/losses/margin.ts';
import { bceLoss, classificationError, l1Loss, mseLoss, nllLoss } from '../nnet/losses/masked.ts';
import { ScheduledLoss } from '../nnet/losses/scheduled.ts';
import {
  calSiSnr,
  calSnr,
  getSiSnrWithPitwrapper,
  getSnrWithPitwrapper,
  PitWrapper,
} from '../nnet/losses/separation.ts';
import { siSnrLoss } from '../nnet/losses/si-snr.ts';
import { SSIMLoss } from '../nnet/losses/ssim.ts';
import type { ComponentTable } from '../support/component.ts';

export const losses: ComponentTable = {
  'speechbrain.decoders.ctc.CTCBeamSearcher': CTCBeamSearcher,
  'speechbrain.decoders.ctc.ctc_greedy_decode': ctcGreedyDecode,
  'speechbrain.decoders.ctc.filter_ctc_output': filterCtcOutput,
  'speechbrain.lobes.models.FastSpeech2.BinaryAlignmentLoss': BinaryAlignmentLoss,
  'speechbrain.lobes.models.FastSpeech2.ForwardSumLoss': ForwardSumLoss,
  'speechbrain.lobes.models.FastSpeech2.SSIMLoss': SSIMLoss,
  'speechbrain.nnet.loss.guidedattn_loss.GuidedAttentionLoss': GuidedAttentionLoss,
  'speechbrain.nnet.loss.si_snr_loss.si_snr_loss': siSnrLoss,
  'speechbrain.nnet.losses.AdditiveAngularMargin': AdditiveAngularMargin,
  'speechbrain.nnet.losses.AngularMargin': AngularMargin,
  'speechbrain.nnet.losses.LogSoftmaxWrapper': LogSoftmaxWrapper,
  'speechbrain.nnet.losses.PitWrapper': PitWrapper,
  'speechbrain.nnet.losses.bce_loss': bceLoss,
  'speechbrain.nnet.losses.cal_si_snr': calSiSnr,
  'speechbrain.nnet.losses.cal_snr': calSnr,
  'speechbrain.nnet.losses.classification_error': classificationError,
  'speechbrain.nnet.losses.ctc_loss': ctcLoss,
  'speechbrain.nnet.losses.get_si_snr_with_pitwrapper': getSiSnrWithPitwrapper,
  'speechbrain.nnet.losses.get_snr_with_pitwrapper': getSnrWithPitwrapper,
  'speechbrain.nnet.losses.l1_loss': l1Loss,
  'speechbrain.nnet.losses.mse_loss': mseLoss,
  'speechbrain.nnet.losses.nll_loss': nllLoss,
  'speechbrain.nnet.schedulers.ScheduledLoss': ScheduledLoss,
};

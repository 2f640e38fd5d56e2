import { ConvTasNetMaskNet } from '../lobes/models/conv-tasnet.ts';
import { DualPathModel, SBTransformerBlock } from '../lobes/models/dual-path.ts';
import { StftDecoder, StftEncoder } from '../lobes/models/stft-filterbank.ts';
import { TasNetDecoder, TasNetEncoder } from '../lobes/models/tasnet.ts';
import { TransformerEncoder, TransformerEncoderLayer } from '../lobes/models/transformer.ts';
import { MultiheadAttention, PositionalwiseFeedForward } from '../nnet/attention.ts';
import { DynChunkTrainConfig, DynChunkTrainConfigRandomSampler } from '../nnet/dynamic-chunks.ts';
import { HyperMixing, HyperNetwork, ParallelMLPs } from '../nnet/hypermixing.ts';
import { CumulativeLayerNorm, GlobalLayerNorm } from '../nnet/layer-norms.ts';
import {
  calSiSnr,
  calSnr,
  getSiSnrWithPitwrapper,
  getSnrWithPitwrapper,
  PitWrapper,
} from '../nnet/losses/separation.ts';
import { PositionalEncoding } from '../nnet/positional-encoding.ts';
import type { ComponentTable } from '../support/component.ts';

export const separation: ComponentTable = {
  'speechbrain.nnet.attention.MultiheadAttention': MultiheadAttention,
  'speechbrain.nnet.attention.PositionalwiseFeedForward': PositionalwiseFeedForward,
  'speechbrain.nnet.hypermixing.HyperMixing': HyperMixing,
  'speechbrain.nnet.hypermixing.HyperNetwork': HyperNetwork,
  'speechbrain.nnet.hypermixing.ParallelMLPs': ParallelMLPs,
  'speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfig': DynChunkTrainConfig,
  'speechbrain.utils.dynamic_chunk_training.DynChunkTrainConfigRandomSampler': DynChunkTrainConfigRandomSampler,
  'speechbrain.lobes.models.transformer.Transformer.PositionalEncoding': PositionalEncoding,
  'speechbrain.lobes.models.transformer.Transformer.TransformerEncoder': TransformerEncoder,
  'speechbrain.lobes.models.transformer.Transformer.TransformerEncoderLayer': TransformerEncoderLayer,

  'speechbrain.lobes.models.dual_path.Encoder': TasNetEncoder,
  'speechbrain.lobes.models.dual_path.Decoder': TasNetDecoder,
  'speechbrain.lobes.models.dual_path.SBTransformerBlock': SBTransformerBlock,
  'speechbrain.lobes.models.dual_path.Dual_Path_Model': DualPathModel,
  'speechbrain.lobes.models.dual_path.GlobalLayerNorm': GlobalLayerNorm,
  'speechbrain.lobes.models.dual_path.CumulativeLayerNorm': CumulativeLayerNorm,
  'speechbrain.lobes.models.conv_tasnet.MaskNet': ConvTasNetMaskNet,
  'sbts.TasNetEncoder': TasNetEncoder,
  'sbts.TasNetDecoder': TasNetDecoder,
  'sbts.StftEncoder': StftEncoder,
  'sbts.StftDecoder': StftDecoder,
  'sbts.DualPathModel': DualPathModel,
  'sbts.ConvTasNetMaskNet': ConvTasNetMaskNet,

  'speechbrain.nnet.losses.PitWrapper': PitWrapper,
  'speechbrain.nnet.losses.cal_si_snr': calSiSnr,
  'speechbrain.nnet.losses.cal_snr': calSnr,
  'speechbrain.nnet.losses.get_si_snr_with_pitwrapper': getSiSnrWithPitwrapper,
  'speechbrain.nnet.losses.get_snr_with_pitwrapper': getSnrWithPitwrapper,
};

export { type SeparateOptions, Separator } from '../inference/separator.ts';
export type { Recording } from '../inference/sliding-windows.ts';
export { ConvTasNetMaskNet } from '../lobes/models/conv-tasnet.ts';
export { DualPathModel, SBTransformerBlock } from '../lobes/models/dual-path.ts';
export { StftDecoder, StftEncoder } from '../lobes/models/stft-filterbank.ts';
export {
  type SeparatorModules,
  separateSources,
  shortestMixture,
  TasNetDecoder,
  TasNetEncoder,
} from '../lobes/models/tasnet.ts';
export { type LeftContext, TransformerEncoder, TransformerEncoderLayer } from '../lobes/models/transformer.ts';
export { type BssEval, bssEval } from '../metrics/sdr.ts';
export { type SeparationScores, separationScores } from '../metrics/separation.ts';
export { siSnr } from '../metrics/si-snr.ts';
export { lookaheadBias, type MixingMasks, MultiheadAttention, PositionalwiseFeedForward } from '../nnet/attention.ts';
export { DynChunkTrainConfig, DynChunkTrainConfigRandomSampler } from '../nnet/dynamic-chunks.ts';
export { HyperMixing, HyperNetwork, ParallelMLPs } from '../nnet/hypermixing.ts';
export { CumulativeLayerNorm, GlobalLayerNorm } from '../nnet/layer-norms.ts';
export {
  calSiSnr,
  calSnr,
  getSiSnrWithPitwrapper,
  getSnrWithPitwrapper,
  type PairLoss,
  PitWrapper,
} from '../nnet/losses/separation.ts';
export { PositionalEncoding } from '../nnet/positional-encoding.ts';
export { integratedLoudness } from '../processing/loudness.ts';
export { scaleToMixture } from '../processing/source-levels.ts';

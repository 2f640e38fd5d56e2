import { CharacterTokenizer } from '../dataio/text/characters.ts';
import { CtcTransformer } from '../lobes/models/ctc-transformer.ts';
import { CTCBeamSearcher, ctcGreedyDecode, filterCtcOutput } from '../nnet/ctc-decoding.ts';
import type { ComponentTable } from '../support/component.ts';

export const asr: ComponentTable = {
  'speechbrain.decoders.ctc.CTCBeamSearcher': CTCBeamSearcher,
  'speechbrain.decoders.ctc.ctc_greedy_decode': ctcGreedyDecode,
  'speechbrain.decoders.ctc.filter_ctc_output': filterCtcOutput,
  'sbts.CharacterTokenizer': CharacterTokenizer,
  'sbts.CtcTransformer': CtcTransformer,
};

export { CharacterTokenizer } from '../dataio/text/characters.ts';
export { Recognizer, type RecognizerParts, type TranscribeOptions } from '../inference/recognizer.ts';
export { CtcTransformer } from '../lobes/models/ctc-transformer.ts';
export { CTCBeamSearcher, type CtcHypothesis, ctcGreedyDecode, filterCtcOutput } from '../nnet/ctc-decoding.ts';

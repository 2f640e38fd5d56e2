import './serve.ts';

export { Wav2Vec2Ctc } from './ctc.ts';
export { Wav2Vec2, WeightedSSLModel } from './model.ts';

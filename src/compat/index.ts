// SpeechBrain's and torch's functions, where their arguments or results differ from ours. YAML alone reaches them.
import './choices.ts';
import './data.ts';
import './diarization.ts';
import './noise.ts';
import './segments.ts';
import './seed.ts';
import './spectrograms.ts';

export { keptNames } from './kept-names.ts';

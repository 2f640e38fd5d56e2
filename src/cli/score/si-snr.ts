import { audioScoreCommand } from '../shared/score-audio.ts';

export default audioScoreCommand(
  'si-snr',
  'Scale-invariant signal-to-noise ratio of audio against its clean reference',
  ' dB',
);

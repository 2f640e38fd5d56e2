import { audioScoreCommand } from '../shared/score-audio.ts';

export default audioScoreCommand('pesq', 'PESQ of audio against its clean reference (needs `sbts setup pesq`)');

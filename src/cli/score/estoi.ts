import { audioScoreCommand } from '../shared/score-audio.ts';

export default audioScoreCommand('estoi', 'Extended STOI of audio against its clean reference');

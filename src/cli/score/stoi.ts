import { audioScoreCommand } from '../shared/score-audio.ts';

export default audioScoreCommand('stoi', 'Short-time objective intelligibility of audio against its clean reference');

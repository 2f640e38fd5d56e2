import { errorRateCommand } from '../shared/transcripts.ts';

export default errorRateCommand('wer');

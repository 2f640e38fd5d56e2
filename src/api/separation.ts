export { type BssEval, bssEval } from '../metrics/sdr.ts';
export { type SeparationScores, separationScores } from '../metrics/separation.ts';
export { siSnr } from '../metrics/si-snr.ts';

export { listLabels } from './layout.ts';
export { prepareVoxceleb } from './prepare.ts';
export { drawTrials, findTrials } from './trials.ts';

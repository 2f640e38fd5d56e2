export { type HostTensor, readSafetensors, writeSafetensors } from '../dataio/safetensors.ts';
export { makeFolder, writeFileAtomic } from '../support/files.ts';
export { type Progress, progress } from '../support/progress.ts';

// The public API. Each file under api/ lists the names of one topic.
export * from './api/asr.ts';
export * from './api/config.ts';
export * from './api/data.ts';
export * from './api/diarization.ts';
export * from './api/enhancement.ts';
export * from './api/export.ts';
export * from './api/layers.ts';
export * from './api/more-layers.ts';
export * from './api/scoring.ts';
export * from './api/separation.ts';
export * from './api/speaker.ts';
export * from './api/synthesis.ts';
export * from './api/tacotron.ts';
export * from './api/tensors.ts';
export * from './api/training.ts';

// The public API. Each file under api/ lists the public names of one folder.
/// <reference types="node" preserve="true" />
import './registry.ts';

export * from './api/augment.ts';
export * from './api/core.ts';
export * from './api/dataio.ts';
export * from './api/engine.ts';
export * from './api/inference.ts';
export * from './api/lobes.ts';
export * from './api/metrics.ts';
export * from './api/nnet.ts';
export * from './api/processing.ts';
export * from './api/support.ts';

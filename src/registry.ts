// The names that a YAML file can use. Each file under registry/ lists those of one topic.
import { config } from './registry/config.ts';
import { data } from './registry/data.ts';
import { diarization } from './registry/diarization.ts';
import { layers } from './registry/layers.ts';
import { losses } from './registry/losses.ts';
import { metrics } from './registry/metrics.ts';
import { models } from './registry/models.ts';
import { signals } from './registry/signals.ts';
import { training } from './registry/training.ts';
import type { ComponentTable } from './support/component.ts';

/** Every built-in component by its YAML name. The loader adds the `sbts.` spellings of the `speechbrain.` names. */
export const registry: ComponentTable = {
  ...config,
  ...data,
  ...diarization,
  ...layers,
  ...losses,
  ...metrics,
  ...models,
  ...signals,
  ...training,
};

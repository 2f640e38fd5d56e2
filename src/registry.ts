// The names that a YAML file can use. Each file under registry/ lists those of one topic.

import { asr } from './registry/asr.ts';
import { config } from './registry/config.ts';
import { data } from './registry/data.ts';
import { enhancement } from './registry/enhancement.ts';
import { layers } from './registry/layers.ts';
import { moreLayers } from './registry/more-layers.ts';
import { scoring } from './registry/scoring.ts';
import { separation } from './registry/separation.ts';
import { speaker } from './registry/speaker.ts';
import { synthesis } from './registry/synthesis.ts';
import { tacotron } from './registry/tacotron.ts';
import { training } from './registry/training.ts';
import type { ComponentTable } from './support/component.ts';

/** Every built-in component by its YAML name. The loader adds the `sbts.` spellings of the `speechbrain.` names. */
export const registry: ComponentTable = {
  ...config,
  ...layers,
  ...moreLayers,
  ...training,
  ...data,
  ...speaker,
  ...separation,
  ...asr,
  ...enhancement,
  ...tacotron,
  ...synthesis,
  ...scoring,
};

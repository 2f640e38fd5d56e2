import { z } from 'zod';
import { seedEverything } from '../engine/index.ts';
import type { ComponentTable } from '../support/component.ts';
import { parseOptions } from '../support/options.ts';

const schema = z.object({ seed: z.int() });

/** SpeechBrain's files pass the seed by position or by name, at times with `verbose` or `deterministic` beside it. */
function setSeed(first: unknown): number {
  const { seed } = parseOptions(
    { name: 'seed_everything', schema },
    typeof first === 'object' ? first : { seed: first },
  );
  seedEverything(seed);
  return seed;
}

export const config: ComponentTable = {
  'speechbrain.utils.seed_everything': setSeed,
  'speechbrain.utils.seed.seed_everything': setSeed,
  'speechbrain.seed_everything': setSeed,
  'torch.manual_seed': setSeed,
};

import { is } from '../engine/arguments.ts';
import { seedEverything } from '../engine/index.ts';
import { declare } from '../support/component.ts';

/** The options ask for what sbts does anyway: its runs are deterministic, and the seed is in their record. */
function seed_everything(seed = 0, _options?: { verbose?: boolean; deterministic?: boolean }): number {
  seedEverything(seed);
  return seed;
}
declare(seed_everything, {
  aliases: [
    'speechbrain.utils.seed_everything',
    'speechbrain.utils.seed.seed_everything',
    'speechbrain.seed_everything',
    'torch.manual_seed',
  ],
  args: { seed: is.integer.default(0) },
  options: { verbose: is.optional.flag, deterministic: is.optional.flag },
});

import { z } from 'zod';
import { declare } from '../support/component.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import type { Stateful } from '../support/state.ts';

/** How many epochs to train, and which one it is. Lower `limit` from a hook to stop early. */
export class EpochCounter implements Stateful<{ current: number }> {
  static readonly schema = z.strictObject({ limit: z.int().nonnegative() });
  limit: number;
  /** The last epoch begun, counted from 1. */
  current = 0;

  constructor(options: OptionsIn<typeof EpochCounter>) {
    this.limit = parseOptions(EpochCounter, options).limit;
  }

  saveState(): { current: number } {
    return { current: this.current };
  }

  loadState({ current }: { current: number }): void {
    this.current = current;
  }
}
declare(EpochCounter, { aliases: ['speechbrain.utils.epoch_loop.EpochCounter'] });

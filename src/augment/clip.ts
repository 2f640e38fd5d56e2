import { z } from 'zod';
import { scope, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, checkWaveforms, ordered } from './common.ts';

const share = z.number().positive().default(0.5);

/** Clips each waveform at a share of its peak, drawn once a batch, and scales it back up to that peak. */
export class DoClip {
  static readonly schema = z.strictObject({ clip_low: share, clip_high: share }).refine(...ordered('clip'));
  readonly options: Options<typeof DoClip>;

  constructor(options: OptionsIn<typeof DoClip> = {}) {
    this.options = parseOptions(DoClip, options);
  }

  /** `[batch, time]` or `[batch, time, channels]`. Silence stays silent. */
  forward(waveforms: Tensor): Tensor {
    checkWaveforms('DoClip', waveforms);
    const level = augmentRandom().uniform(this.options.clip_low, this.options.clip_high);
    return scope(() => {
      const peak = waveforms.abs().max(1, true);
      return waveforms.div(level).minimum(peak).maximum(peak.neg());
    });
  }
}
declare(DoClip, { aliases: ['speechbrain.augment.time_domain.DoClip'] });

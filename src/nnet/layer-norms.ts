/** The layer normalisations of the TasNet family (Luo and Mesgarani, 2019), channels-last. */
import { z } from 'zod';
import { globalNorm, layerNorm, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { init, Module } from './module.ts';

/** One computation, which SpeechBrain's models store under several names and shapes. */
export interface NormLayout {
  /** Statistics over a whole item, or over the channels of each frame. */
  over: 'item' | 'frame';
  eps: number;
  /** The gain's and the offset's name and their shape, where there are any. */
  affine?: { names: [string, string]; shape: number[] };
}

/** Normalises `[batch, ..., channels]`, then scales and shifts each channel. */
export class ChannelNorm extends Module {
  private readonly layout: NormLayout;
  private readonly gain?: Tensor;
  private readonly offset?: Tensor;

  constructor(layout: NormLayout) {
    super();
    this.layout = layout;
    if (!layout.affine) return;
    const { names, shape } = layout.affine;
    this.gain = this.param(names[0], shape, init.ones);
    this.offset = this.param(names[1], shape, init.zeros);
  }

  forward(x: Tensor): Tensor {
    const normalize = this.layout.over === 'item' ? globalNorm : layerNorm;
    return normalize(x, this.gain?.reshape([-1]), this.offset?.reshape([-1]), this.layout.eps);
  }
}

const eps = z.number().positive().default(1e-8);

/** Normalises each item over time and channels together. `shape` is the input's rank. */
export class GlobalLayerNorm extends ChannelNorm {
  static readonly schema = z.strictObject({
    dim: z.int().positive(),
    shape: z.literal([3, 4]).default(3),
    eps,
    elementwise_affine: z.boolean().default(true),
  });

  constructor(options: OptionsIn<typeof GlobalLayerNorm>) {
    const { dim, shape: rank, eps, elementwise_affine } = parseOptions(GlobalLayerNorm, options);
    const shape = rank === 3 ? [dim, 1] : [dim, 1, 1];
    super({ over: 'item', eps, affine: elementwise_affine ? { names: ['weight', 'bias'], shape } : undefined });
  }
}
declare(GlobalLayerNorm, { aliases: ['speechbrain.lobes.models.dual_path.GlobalLayerNorm'] });

/** The causal choice. As in SpeechBrain, and despite its name, it normalises each frame by that frame alone. */
export class CumulativeLayerNorm extends ChannelNorm {
  static readonly schema = z.strictObject({
    dim: z.int().positive(),
    elementwise_affine: z.boolean().default(true),
    eps,
  });

  constructor(options: OptionsIn<typeof CumulativeLayerNorm>) {
    const { dim, eps, elementwise_affine } = parseOptions(CumulativeLayerNorm, options);
    super({ over: 'frame', eps, affine: elementwise_affine ? { names: ['weight', 'bias'], shape: [dim] } : undefined });
  }
}
declare(CumulativeLayerNorm, { aliases: ['speechbrain.lobes.models.dual_path.CumulativeLayerNorm'] });
